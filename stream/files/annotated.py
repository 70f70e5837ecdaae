"""InfluxDB's CSV, whose tables may each have other columns, as one table with a stream column."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from .cells import Kind, kind_of
from .delimited import Delimited
from .errors import FileError
from .grid import Block, Row, Shape, is_blank

_ANNOTATIONS = ("#datatype", "#group", "#default")
_BOOKKEEPING = ("", "result", "table", "_start", "_stop")
_NUMERIC = ("double", "long", "unsignedLong", "boolean", "field")
_TEXT = ("string", "tag", "measurement")
_SEARCHED_ROWS = 20


class _Schema(NamedTuple):
    """Positions in a row, but for `defaults`, which stand in for its empty cells."""

    header: list[str]
    defaults: list[str]
    time: int
    names: list[int]
    values: dict[str, int]


def is_annotated(text: Delimited) -> bool:
    rows = islice(text.rows(), _SEARCHED_ROWS)
    return any(row.cells[0].startswith("#datatype") or _is_header(row) for row in rows)


class Annotated:
    """A stream is named as in line protocol, and then after its field if that is a column."""

    header_line: int | None = 1
    is_sparse = True
    description = "InfluxDB's annotated CSV"

    def __init__(self, text: Delimited, name: str) -> None:
        self._text, self._name, self.separator = text, name, text.separator
        channels: dict[str, None] = {}
        results = set[str]()
        for schema, row in _Tables().data(text.rows()):
            channels |= dict.fromkeys(schema.values)
            results.add(_result(schema, row))
        self._channels, self._by_result = list(channels) or ["value"], len(results) > 1

    @property
    def live(self) -> bool:
        return self._text.live

    def rows(self) -> Iterator[Row]:
        yield Row(1, ["_time", "stream", *self._channels])

    def pieces(self, shape: Shape, *, peek: bool) -> Iterator[Block]:
        tables = _Tables()
        for rows in self._text.rows_by_piece(peek=peek):
            if some := [self._uniform(schema, row) for schema, row in tables.data(rows)]:
                yield Block.of(some)

    def _uniform(self, schema: _Schema, row: Row) -> Row:
        if not schema.values.keys() <= set(self._channels):
            raise FileError(
                "this table has other fields than the first; save it to a file", row.line
            )
        parts = [row.cells[position] for position in schema.names]
        parts += [_result(schema, row)] if self._by_result else []
        values = [row.cells[schema.values[c]] if c in schema.values else "" for c in self._channels]
        name = "/".join(filter(None, map(str.strip, parts))) or self._name
        return Row(row.line, [row.cells[schema.time], name, *values])


class _Tables:
    """Follows the annotations and headers, from the top of the file."""

    def __init__(self) -> None:
        self._notes: dict[str, list[str]] = {}
        self._header: Row | None = None
        self._schema: _Schema | None = None

    def data(self, rows: Iterable[Row]) -> Iterator[tuple[_Schema, Row]]:
        for row in rows:
            word, _, rest = row.cells[0].strip().partition(" ")
            # Annotations are for the next header only.
            notes = {} if self._header else self._notes
            if word in _ANNOTATIONS:
                self._notes = notes | {word: [rest, *row.cells[1:]]}
                self._header = self._schema = None
            elif is_blank(row) or word.startswith(("#", "```")) or self._repeats_header(row):
                continue
            elif notes or _is_header(row):
                self._notes, self._header, self._schema = notes, row, None
            elif self._header and not (word and self._is_closing_remark(row, self._header)):
                self._schema = self._schema or _schema(self._header, self._notes, row)
                yield self._schema, _completed(row, self._schema)

    def _repeats_header(self, row: Row) -> bool:
        return bool(self._schema and self._header and row.cells == self._header.cells)

    @staticmethod
    def _is_closing_remark(row: Row, header: Row) -> bool:
        """A query's rows start with an empty cell."""
        return not header.cells[0].strip() and Kind.DATE not in map(kind_of, row.cells[1:])


def _completed(row: Row, schema: _Schema) -> Row:
    width = len(schema.header)
    if len(row.cells) < width or any(row.cells[width:]):
        raise FileError(
            f"the table has {width} columns, but this row has {len(row.cells)}", row.line
        )
    cells = zip(row.cells, schema.defaults, strict=False)
    return Row(row.line, [cell or default for cell, default in cells])


def _is_header(row: Row) -> bool:
    cells = {cell.strip() for cell in row.cells[:40]}
    return {"result", "table"} <= cells and not cells.isdisjoint(("_time", "_value", "_field"))


def _result(schema: _Schema, row: Row) -> str:
    return row.cells[schema.header.index("result")] if "result" in schema.header else ""


def _schema(header: Row, notes: dict[str, list[str]], first: Row) -> _Schema:
    titles = [cell.strip() for cell in header.cells]
    types, grouped, defaults = (
        [cell.strip() for cell in notes.get(word, [])] + [""] * len(titles) for word in _ANNOTATIONS
    )
    if "error" in titles and "reference" in titles:
        raise FileError(f"the query failed: {' '.join(first.cells).strip()[:200]!r}", first.line)
    dates = [n for n, kind in enumerate(types) if kind.startswith("dateTime") and n < len(titles)]
    times = [titles.index(title) for title in ("_time", "_stop") if title in titles] + dates
    if not times:
        raise FileError("the table has no time; keep the column _time in the query", header.line)
    tags, values = list[int](), dict[str, int]()
    for n, (title, cell) in enumerate(zip(titles, first.cells, strict=False)):
        kind = types[n].partition(":")[0]
        if title in _BOOKKEEPING or n in times or (any(types) and kind not in _NUMERIC + _TEXT):
            continue
        if title == "_value" or (kind in _NUMERIC and grouped[n].lower() != "true"):
            values["value" if title == "_value" else title] = n
        elif not kind and "_value" not in titles and kind_of(cell) in (Kind.NUMBER, Kind.MISSING):
            values[title] = n
        elif grouped[n].lower() == "true" or kind != "string" or "_value" in titles:
            tags.append(n)

    def place(n: int) -> tuple[bool, bool, str]:
        is_measurement = titles[n] == "_measurement" or types[n] == "measurement"
        return not is_measurement, titles[n] == "_field", titles[n]

    return _Schema(titles, defaults[: len(titles)], times[0], sorted(tags, key=place), values)
