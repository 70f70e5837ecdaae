"""Tables in Parquet files and Excel workbooks."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import chain, islice
from typing import IO, Any

from .errors import FileError, listed, quoted
from .grid import BLOCK_CELLS, Block, Row, Shape, is_blank
from .header import SEARCHED_ROWS, holds_values


class Parquet:
    """Lines count as in the same table saved as text: the names are line 1."""

    description = "Parquet"
    separator: str | None = None
    header_line: int | None = 1
    is_sparse = live = False

    def __init__(self, file: IO[bytes]) -> None:
        self._arrow = _optional("pyarrow")
        with _damage_reported("Parquet file"):
            self._file = _optional("pyarrow.parquet").ParquetFile(file, buffer_size=1 << 16)
            self._names: list[str] = self._file.schema_arrow.names

    def rows(self) -> Iterator[Row]:
        yield Row(1, self._names)
        for block in self.pieces(Shape(2, len(self._names)), peek=True):
            yield from block.rows()

    def pieces(self, shape: Shape, *, peek: bool) -> Iterator[Block]:
        line, rows = 2, BLOCK_CELLS // max(shape.width, 1) + 1
        with _damage_reported("Parquet file"):
            for batch in self._file.iter_batches(rows, use_threads=False):
                columns = [self._as_text(column) for column in batch.columns[: shape.width]]
                yield Block(range(line, line + len(batch)), columns)
                line += len(batch)

    def _as_text(self, column: Any) -> list[str]:
        types = self._arrow.types
        if types.is_duration(column.type):
            return list(map(_cell, column.to_pylist()))
        if types.is_timestamp(column.type) and column.type.tz:
            column = column.cast(self._arrow.timestamp(column.type.unit, "UTC"))
        try:
            return column.cast("string").fill_null("NA").to_pylist()
        except (self._arrow.ArrowNotImplementedError, self._arrow.ArrowInvalid):
            return ["neither number nor text"] * len(column)


class Workbook:
    separator: str | None = None
    header_line: int | None = None
    is_sparse = live = False

    def __init__(self, file: IO[bytes], sheet: str | None) -> None:
        load = _optional("openpyxl").load_workbook
        with _damage_reported("xlsx workbook"), warnings.catch_warnings(action="ignore"):
            sheets = load(file, read_only=True, data_only=True).worksheets
            self._sheet = _chosen(sheets, sheet)
        self.description = f"xlsx sheet {quoted(self._sheet.title)}"

    def rows(self) -> Iterator[Row]:
        return _rows(self._sheet)

    def pieces(self, shape: Shape, *, peek: bool) -> Iterator[list[Row]]:
        # A sheet does not store the empty cells at the end of a row.
        rows = (Row(line, cells + [""] * (shape.width - len(cells))) for line, cells in self.rows())
        while some := list(islice(rows, BLOCK_CELLS // shape.width + 1)):
            yield some


def _chosen(sheets: list[Any], wanted: str | None) -> Any:
    titles = listed([sheet.title for sheet in sheets])
    if wanted is None:
        filled = list(filter(_has_data, sheets))
        if len(filled) > 1:
            raise FileError(f"it has the sheets {titles}; choose one with --sheet")
        return (filled or sheets)[0]
    by_title = (sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold())
    by_number = (sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted)
    for sheet in chain(by_title, by_number):
        return sheet
    raise FileError(f"it has no sheet {quoted(wanted)}, only {titles}")


def _has_data(sheet: Any) -> bool:
    """A sheet of notes may hold one date or number, but not rows of them."""
    return sum(map(holds_values, islice(_rows(sheet), SEARCHED_ROWS))) > 1


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs store a wrong size, which would cut the table short
    with _damage_reported("xlsx workbook"):
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if not is_blank(row := Row(line, list(map(_cell, values)))):
                yield row


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return "" if value is None else str(value)


def _optional(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise FileError("this needs the 'tables' extra: pip install 'shiftwatch[tables]'") from None


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # these libraries raise a different type for each kind of damage
        raise FileError(f"not a readable {kind} ({str(error)[:200]!r})") from None
