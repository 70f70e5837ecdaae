"""Looking at a table before reading it: its header, its columns, and how it writes numbers."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

from .cells import Kind, kind_of, kind_of_column
from .column import Column
from .errors import FileError, quoted
from .footer import MARKERS, Footer
from .grid import Block, Grid, Row, Shape, is_blank
from .header import find_header
from .names import is_value, tidy
from .numbers import is_missing, marks_that_fit
from .options import ReadOptions
from .units import split_cell

# Guesses rest on this many rows, or on fewer of a wide table. Every later cell is still checked.
SAMPLE_ROWS, SAMPLE_CELLS = 500, 10_000
_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt")


class Survey:
    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid, self._options = grid, options
        self.header = find_header(grid.rows(), grid.header_line or options.header_line)
        self.shape = Shape(self.header.first_data_line, len(self.header.names))
        self.footer = Footer(self.header.kinds)
        self.summary_lines: list[int] = []
        spellings = [(word, word.title(), word.upper(), f"{word.title()}:") for word in _SUMMARIES]
        self._summaries = set(chain.from_iterable(spellings))
        self._odd_starts = {"", " ", "```", self.header.names[0], *self._summaries, *MARKERS}
        rows = chain.from_iterable(block.rows() for block in self.ahead())
        size = min(SAMPLE_ROWS, max(SAMPLE_CELLS // self.shape.width, 20))
        self.sample = Block.of(list(islice(rows, size)))

    def ahead(self) -> Iterator[Block]:
        """The data as far as it has arrived."""
        return self._data(self.shape, peek=True)

    def read(self, needed: int) -> Iterator[Block]:
        """All the data, whose rows need so many cells at the least."""
        return self._data(self.shape._replace(needed=needed), peek=False)

    def _data(self, shape: Shape, *, peek: bool) -> Iterator[Block]:
        """Without blank rows, totals, repeats of the header, and the footer."""
        blocks = self.footer.left_off(self.grid.pieces(shape, peek=peek), shape)
        held: list[Row] = []  # a total, if nothing follows it
        named = set[str]()
        for block in blocks:
            if held or block.holds_any(0, self._odd_starts):
                rows, held = [*held, *filter(self._is_data, block.rows())], []
                named |= self._summaries.intersection(row.cells[0] for row in rows[:-1])
                if rows and rows[-1].cells[0] not in named and self._may_be_total(rows[-1]):
                    held = [rows.pop()]
                block = Block.of(rows)
            if block.lines:
                yield block
        for row in held:
            self._skip_total(row)

    def columns(self) -> list[Column]:
        titled = zip(self.header.names, self.sample.columns, strict=True)
        columns = [
            Column(position, title, kind_of_column(self._filled(cells)), cells)
            for position, (title, cells) in enumerate(titled)
        ]
        # A column that starts empty may be a sensor that was fitted later, or may be for remarks.
        empty = {c.position for c in columns if c.kind == Kind.MISSING and c.title}
        for block in self.ahead() if empty else ():
            for position in list(empty):
                if cells := self._filled(dict.fromkeys(block.columns[position])):
                    kind = kind_of_column(cells[:SAMPLE_ROWS])
                    columns[position] = replace(columns[position], kind=kind)
                    empty.remove(position)
            if not empty:
                break
        return columns

    def decimal_mark(self, columns: list[Column]) -> str:
        """The mark of the first numbers that can be read only one way, unlike "1,234"."""
        if self._options.decimal:
            return self._options.decimal
        numeric = [c.position for c in columns if c.kind == Kind.NUMBER or is_value(c.title)]
        doubts: dict[str, Row] = {}
        # Where commas are decimal marks, semicolons separate; elsewhere a point needs no proof.
        point_is_usual = self.grid.separator != ";"
        for block in chain([self.sample], self.ahead()):
            votes: Counter[str] = Counter()
            for line, cell in _with_marks(block, numeric):
                marks = marks_that_fit(cell) or marks_that_fit((split_cell(cell) or ("",))[0])
                votes[marks] += 1
                if marks == ".,":
                    doubts.setdefault("," if "," in cell else ".", Row(line, [cell]))
            if votes["."] or votes[","]:
                return "." if votes["."] >= votes[","] else ","
            if (
                "," not in doubts
                and point_is_usual
                and (doubts or self.grid.separator in (",", None))
            ):
                break
        if doubt := doubts.get(",") or (None if point_is_usual else doubts.get(".")):
            cause = f"the mark in {quoted(doubt.cells[0])} could be for decimals or for thousands"
            raise FileError(f"{cause}; say --decimal . or --decimal ,", doubt.line)
        return "."

    def _filled(self, cells: Iterable[str]) -> list[str]:
        words = {word.strip().casefold() for word in self._options.missing}
        return [c for c in cells if not is_missing(c) and c.strip().casefold() not in words]

    def _is_data(self, row: Row) -> bool:
        first = row.cells[0]
        if first not in self._odd_starts:
            return True
        may_be_name = self._options.stream_columns or self.header.names[0].casefold() == "stream"
        if first in self._summaries and not (
            (may_be_name or _is_dated(row)) and all(row.cells[:2])
        ):
            self._skip_total(row)
            return False
        if is_blank(row):
            return len(row.cells) == 1  # a lone pair of quotes is a missing value
        return first not in ("```", *MARKERS) and list(map(tidy, row.cells)) != self.header.names

    def _may_be_total(self, row: Row) -> bool:
        return row.cells[0] in self._summaries and not (self.grid.live or _is_dated(row))

    def _skip_total(self, row: Row) -> None:
        self.summary_lines = sorted({*self.summary_lines[:9], row.line})


def _is_dated(row: Row) -> bool:
    return Kind.DATE in map(kind_of, row.cells)


def _with_marks(block: Block, positions: list[int]) -> Iterator[tuple[int, str]]:
    for position in positions:
        cells = block.columns[position]
        if "." in (joined := "".join(cells)) or "," in joined:
            pairs = zip(block.lines, cells, strict=True)
            yield from ((line, cell) for line, cell in pairs if "." in cell or "," in cell)
