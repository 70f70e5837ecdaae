"""The lines under a table's last row: counts, totals, rules and the exporter's signature."""

import re
from collections.abc import Iterable, Iterator, Sequence

from .cells import Kind, kind_of
from .grid import Block, Row, Shape, is_blank, squared
from .words import says_no_reading

# Operator panels log their own stops and faults as if they were tags.
MARKERS = frozenset(("$RT_OFF$", "$RT_DIS$", "$RT_ERR$", "$RT_COUNT$"))
_MOST_LINES = 100
_SUMMARY = re.compile(
    r".*\b(totals?|sum|summe|gesamt|average|avg|mean|median|min(imum)?|max(imum)?|std\w*"
    r"|deviation|count|rows?|records?|samples?|lines|points|readings|checksum)\b.*|.*:",
    re.IGNORECASE,
)
_ROW_COUNT = re.compile(r"\(?\d[\d,. ]* (rows?|records?|lines|samples)\b.*", re.IGNORECASE)
_RULE = re.compile(r"[-=*_~#`+| ]{4,}")


class Footer:
    """`kinds` is what each column holds in the data, and `rows` what was last left off."""

    def __init__(self, kinds: Sequence[Kind]) -> None:
        self.rows: list[Row] = []
        self._kinds = kinds
        self._valued = [place for place, kind in enumerate(kinds) if kind >= Kind.NUMBER]
        self._anchor = max(self._valued, key=kinds.__getitem__, default=None)

    def left_off(self, pieces: Iterable[Block | list[Row]], shape: Shape) -> Iterator[Block]:
        """The table without its footer. Such a line with data below it is as bad as any other."""
        held: list[Row] = []
        for piece in pieces:
            if isinstance(piece, Block) and not held and not self._takes(piece.row(-1)):
                yield piece
                continue
            rows = held + (list(piece.rows()) if isinstance(piece, Block) else piece)
            rows, held = [row for row in rows if row.line >= shape.first_line], []
            while rows and len(held) < _MOST_LINES and self._takes(rows[-1]):
                held.insert(0, rows.pop())
            yield from squared(rows, shape)
        self.rows = [row for row in held if not is_blank(row)]

    def _takes(self, row: Row) -> bool:
        """Whether the row is plainly not data; a row that is damaged or cut short is."""
        filled = [cell.strip() for cell in row.cells if cell.strip()]
        if self._anchor is None or not filled:
            return not filled and len(row.cells) > 1
        fitting = [
            place
            for place in self._valued
            if place < len(row.cells) and kind_of(row.cells[place]) == self._kinds[place]
        ]
        if not MARKERS.isdisjoint(filled):
            return True
        label, text = filled[0], " ".join(filled)[:200]
        if len(fitting) < len(self._valued) and (
            _ROW_COUNT.fullmatch(text) or _RULE.fullmatch(text)
        ):
            return True
        if self._anchor in fitting or kind_of(label) != Kind.TEXT or label[0].isdigit():
            return False
        dated = self._kinds[self._anchor] > Kind.NUMBER
        if self._kinds[0] < Kind.NUMBER:  # the row starts with a name, as the others do
            whole = len(row.cells) == len(self._kinds) and bool(row.cells[0].strip())
            sums_up = len(fitting) == 1 and bool(_SUMMARY.fullmatch(label[:200]))
            return (dated or not whole) and (not fitting or sums_up)
        if _SUMMARY.fullmatch(label[:200]):
            return True
        if len(self._valued) == 1 and not dated and " " not in text:
            return False
        return not says_no_reading(label) and (not fitting or len(row.cells) != len(self._kinds))
