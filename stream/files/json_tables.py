"""Rows that a database's answer gives as lists, turned into the objects that they stand for."""

from typing import Any

from . import json_keys

_HEADINGS = ("columns", "column_names", "headers", "fields")
_EARLIEST_PAIR = 5e8  # the time in a pair is told from its value by its size


def with_rows_named(fields: dict[str, Any]) -> dict[str, Any]:
    """Rows are named by a list of columns beside them, or are pairs of a time and a value."""
    headings = {
        len(v): v for key, v in fields.items() if json_keys.leaf(key) in _HEADINGS and _is_text(v)
    }
    named = {}
    for key, rows in fields.items():
        is_table = type(rows) is list and rows and all(type(row) is list for row in rows)
        if is_table and (titles := headings.get(len(rows[0])) or _titles_of_pair(rows[0])):
            named[key] = [dict(zip(titles, row, strict=False)) for row in rows]
    return fields | named


def _is_text(value: object) -> bool:
    return type(value) is list and all(type(entry) is str for entry in value)


def _titles_of_pair(row: list[Any]) -> list[str]:
    is_time = [type(cell) in (int, float) and cell >= _EARLIEST_PAIR for cell in row]
    if len(row) != 2 or not any(is_time):
        return []
    return ["time", "value"] if is_time[0] else ["value", "time"]
