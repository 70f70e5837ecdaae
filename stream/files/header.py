"""Finding a table's header and its first row of data, among titles, remarks and units."""

import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from . import names, units
from .cells import Kind, kind_of, kind_of_column
from .errors import FileError
from .grid import Row, is_blank, is_remark

# The header is looked for in this many rows, the last few of which show what data looks like.
SEARCHED_ROWS, BODY_ROWS = 200, 20
_UNIT = re.compile(r"[(\[].*[)\]]|.{0,4}[°%/].{0,4}|TS|k?(Pa|Wh?|Hz)|m?(bar|[VAs])|rpm|psi|ppm")

_COMMENT = re.compile(r"(#+|//|[%;!](?= |$)) ?((columns?|fields|header|units): ?)?", re.IGNORECASE)


class Header(NamedTuple):
    """`names` has an empty one for each column without a name; `line` is 0 with no header.

    `preamble` is the rows above it and `captions` those between it and the data. `kinds` is what
    the data mostly holds in each column. `usual_width` is the number of cells in most rows.
    """

    names: list[str]
    line: int
    first_data_line: int
    preamble: Sequence[Row] = ()
    captions: Sequence[Row] = ()
    kinds: Sequence[Kind] = ()
    usual_width: int | None = None

    @property
    def skipped(self) -> list[int]:
        return [row.line for row in (*self.preamble, *self.captions)]

    def headings(self, position: int) -> list[str]:
        """A column's name, and what stands under it."""
        rows = (_names(row, len(self.names)) for row in self.captions)
        return [self.names[position], *(row[position] for row in rows if len(row) > position)]

    def unit(self, position: int) -> str:
        name, *below = self.headings(position)
        given = [cell.strip("()[] ") for cell in below if _is_unit(cell)]
        return units.split_title(name)[1] or next(iter(given), "")


def find_header(rows: Iterator[Row], given_line: int | None) -> Header:
    if given_line:
        return _header_at(given_line, rows)
    top = list(islice((row for row in rows if not is_blank(row)), SEARCHED_ROWS))
    if not top:
        raise FileError("the file is empty")
    body = top[len(top) // 2 :][-BODY_ROWS:]
    widths = Counter(len(row.cells) for row in body if holds_values(row))
    if not widths:
        return _header_at(top[0].line, iter(top))
    width = max(widths, key=lambda width: (widths[width], width))
    body = [row for row in body if len(row.cells) == width]
    kinds = _kinds_of_columns(body, width)
    valued = [column for column, kind in enumerate(kinds) if kind >= Kind.NUMBER]
    # Export details can look like data, but not above a header that is plainly one.
    plain = next((i for i, row in enumerate(top) if _is_plain_header(row, valued)), 0)
    clean = next((i for i in range(plain, len(top)) if _is_clean(top[i], valued)), len(top))
    if clean < len(top) and _is_numbering(top[clean]):
        return _header_at(top[clean].line, iter(top))
    candidates = [row for row in top[:clean] if _could_be_header(row, valued)]
    if given_line == 0 or not candidates:
        data = (row for row in top if len(row.cells) == width and holds_values(row))
        first = next(data).line
        return Header([""] * width, 0, first, [r for r in top if r.line < first], (), kinds)
    header = max(candidates, key=lambda row: _likeness_to_header(row, valued))
    below = (row for row in top if row.line > header.line and not _is_caption(row, width))
    first = next((row.line for row in below), top[-1].line + 1)
    preamble = [row for row in top if row.line < header.line]
    captions = [row for row in top if header.line < row.line < first]
    found = _names(header, width)
    if len(found) + 1 == width and all(map(_is_row_name, body)):
        found = ["", *found]  # R writes no name above its row names
    kinds = _opening_kinds([row for row in top if row.line >= first], len(found))
    return Header(found, header.line, first, preamble, captions, kinds, width)


def _header_at(line: int, rows: Iterator[Row]) -> Header:
    above: deque[Row] = deque(maxlen=SEARCHED_ROWS)
    for row in rows:
        if row.line == line:
            width = len(row.cells)
            kinds = _opening_kinds(list(islice(rows, 2 * BODY_ROWS)), width)
            return Header(_names(row, width), line, line + 1, list(above), (), kinds)
        above.append(row)
    raise FileError("there is no header on this line", line)


def _kinds_of_columns(rows: list[Row], width: int) -> list[Kind]:
    return [kind_of_column([r.cells[n] for r in rows if len(r.cells) > n]) for n in range(width)]


def _opening_kinds(data: list[Row], width: int) -> list[Kind]:
    """Of the first rows only, since the rest of a short table may be its footer."""
    return _kinds_of_columns(data[: min(BODY_ROWS, (len(data) + 1) // 2)], width)


def _names(header: Row, width: int) -> list[str]:
    """The cells without the mark that makes the line a comment, as in "# Columns: t value"."""
    found = list(map(names.tidy, header.cells))
    for cells in (2, 1):
        if len(found) - cells >= width and _COMMENT.fullmatch(" ".join(found[:cells])):
            return found[cells:]
    if (mark := _COMMENT.match(found[0])) and found[0][mark.end() :][:1].isalpha():
        found[0] = found[0][mark.end() :]
    return found


def _is_row_name(row: Row) -> bool:
    return row.cells[0] == str(row.line - 1) and bool(row.cells[-1].strip())


def holds_values(row: Row) -> bool:
    return any(kind_of(cell) >= Kind.NUMBER for cell in row.cells)


def _kinds(row: Row, columns: list[int]) -> list[Kind]:
    return [kind_of(row.cells[c]) if c < len(row.cells) else Kind.TEXT for c in columns]


def _is_clean(row: Row, valued: list[int]) -> bool:
    """Whether the row has values, and no words, where the data has values."""
    kinds = _kinds(row, valued)
    return Kind.TEXT not in kinds and max(kinds, default=Kind.MISSING) >= Kind.NUMBER


def _is_plain_header(row: Row, valued: list[int]) -> bool:
    return any(map(names.is_known, row.cells)) and set(_kinds(row, valued)) == {Kind.TEXT}


def _is_numbering(row: Row) -> bool:
    """Whether the row is the header ",0,1,2" of a data frame whose columns had no names."""
    return row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _could_be_header(row: Row, valued: list[int]) -> bool:
    """A header may hold numbers, such as ages or wavelengths, but does not start with one."""
    kinds = _kinds(row, valued)
    filled = sum(bool(row.cells[c].strip()) for c in valued if c < len(row.cells))
    if not kinds or kinds[0] >= Kind.NUMBER or row.cells[0].startswith(("```", "sep=")):
        return False
    named = any(map(names.is_known, row.cells)) and not holds_values(row)
    full = filled >= len(valued) - 1 and (len(row.cells) > 1 or len(valued) == 1)
    return Kind.TEXT in kinds and (full or named)


def _likeness_to_header(row: Row, valued: list[int]) -> tuple[int, ...]:
    cells = [cell.strip() for cell in row.cells if cell.strip()]
    wordy = sum(kind_of(cell) == Kind.TEXT for cell in cells) == len(cells)
    of_units = 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= len(cells)
    known = list(filter(units.is_unit, cells))
    of_units |= len(set(known)) < len(known)  # names do not repeat
    # Many units are also short names, so these count for less. The first columns may be a date's.
    last = cells[len(cells) // 2 :][-max(len(cells) - 5, 1) :]
    ends_in_units = all(map(_is_unit, last)) or 2 * sum(map(_is_unit, cells)) > len(cells)
    spans = valued[-1] < len(row.cells) and bool(row.cells[valued[-1]].strip())
    return spans, wordy, not of_units, any(map(names.is_known, cells)), not ends_in_units, row.line


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell := cell.strip()) and cell != "TS") or units.is_unit(cell)


def _is_caption(row: Row, width: int) -> bool:
    """Whether a row under the header is units or a rule, and not a row without readings."""
    if len(row.cells) != width and is_remark(row):
        return True
    if not "".join(row.cells).strip("- "):
        return True
    wordy = max(map(kind_of, row.cells)) == Kind.TEXT
    return wordy and (width > 1 or bool(_UNIT.fullmatch(row.cells[0].strip())))
