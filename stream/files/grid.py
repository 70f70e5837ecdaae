"""Cells of text in rows and columns: the form that every kind of table is brought to."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import compress, count, islice
from operator import ne
from typing import NamedTuple, Protocol

from .errors import FileError

# Keeps a block's memory the same for a narrow table and a wide one.
BLOCK_CELLS = 1 << 16


class Row(NamedTuple):
    line: int
    cells: list[str]


class Block(NamedTuple):
    """Rows of equal width, by column, with the line that each came from."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]

    def row(self, index: int) -> Row:
        return Row(self.lines[index], [column[index] for column in self.columns])

    def rows(self) -> Iterator[Row]:
        for line, *cells in zip(self.lines, *self.columns, strict=True):
            yield Row(line, cells)

    def holds_any(self, position: int, words: Collection[str]) -> bool:
        return not set(words).isdisjoint(self.columns[position])

    def changes(self, position: int, most: int) -> list[int]:
        """The first rows after which a column's cell changes."""
        cells = self.columns[position]
        return list(islice(compress(count(), map(ne, cells, cells[1:])), most))

    def distinct(self, positions: Sequence[int]) -> Iterable[tuple[str, ...]]:
        """The different combinations in these columns, in the order in which they first come."""
        return dict.fromkeys(zip(*(self.columns[position] for position in positions), strict=True))

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Block":
        columns = list(zip(*(row.cells for row in rows), strict=True))
        return cls([row.line for row in rows], columns)


class Shape(NamedTuple):
    """Where a table's data starts, its width, and how many cells a row needs at the least."""

    first_line: int
    width: int
    needed: int = 0


class Grid(Protocol):
    description: str
    separator: str | None  # None where numbers are stored as numbers
    header_line: int | None  # where the format itself fixes it
    is_sparse: bool  # whether its streams have different channels

    @property
    def live(self) -> bool:
        """Whether more rows may still arrive."""
        ...

    def rows(self) -> Iterator[Row]:
        """A look at the rows from the top, as they are."""
        ...

    def pieces(self, shape: Shape, *, peek: bool) -> Iterator[Block | list[Row]]:
        """The data: as a block where its rows are known to fit, and otherwise as they are."""
        ...


def squared(rows: Iterable[Row], shape: Shape) -> Iterator[Block]:
    """The rows of data, brought to the table's width."""
    fitted = (
        row if len(row.cells) == shape.width else _fitted(row, shape)
        for row in rows
        if row.line >= shape.first_line
        and (len(row.cells) == shape.width or not (is_blank(row) or is_remark(row)))
    )
    while some := list(islice(fitted, BLOCK_CELLS // shape.width + 1)):
        yield Block.of(some)


def is_blank(row: Row) -> bool:
    return not any(map(str.strip, row.cells))


def is_remark(row: Row) -> bool:
    """Whether a row that does not fit the table is a comment or a code fence."""
    return row.cells[0].startswith(("#", "```"))


def _fitted(row: Row, shape: Shape) -> Row:
    line, cells = row
    if len(cells) < shape.needed or any(map(str.strip, cells[shape.width :])):
        raise FileError(f"the table has {shape.width} columns, but this row has {len(cells)}", line)
    return Row(line, cells[: shape.width] + [""] * (shape.width - len(cells)))
