"""Columns of text that hold readings all the same: states, units, or numbers that start late."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

from . import names, units, words
from .cells import Kind, kind_of_column
from .census import Census
from .column import Column
from .labels import is_named
from .numbers import is_missing

_FEW_WORDS = 6  # two states, each in two spellings, and some reasons for having neither
_JUDGED_VALUES = 500
_ONE_UNIT_SHARE = 0.8


def is_unsettled(column: Column) -> bool:
    """Whether later rows could change what the column is taken for."""
    return column.kind == Kind.TEXT and len(set(column.sample)) <= _FEW_WORDS


def settled(columns: list[Column], census: Census, missing: Sequence[str]) -> list[Column]:
    absent = set(map(words.folded, missing))
    others = [c.kind for c in columns if c.kind in (Kind.TEXT, Kind.NUMBER) and not _is_time(c)]
    only_text, alone = Kind.NUMBER not in others, len(others) == 1

    def settle(column: Column) -> Column:
        cells = islice(census.values.get(column.position) or column.sample, _JUDGED_VALUES)
        filled = [cell for cell in cells if not (is_missing(cell) or words.folded(cell) in absent)]
        return _settled(column, filled, only_text, alone)

    return [settle(column) if column.kind == Kind.TEXT else column for column in columns]


def _settled(column: Column, cells: list[str], only_text: bool, alone: bool) -> Column:
    title = column.title
    switches = any(words.folded(cell) in words.SWITCHES for cell in cells)
    if names.names_sensor(title) and not (only_text or switches or _unit_of(cells)):
        return column
    if is_unsettled(column) and kind_of_column(cells) == Kind.NUMBER:
        return replace(column, kind=Kind.NUMBER)
    # One that never changes is a setting, such as "5 min", unless there is nothing else to watch.
    varies = len(set(cells)) > 1
    if (unit := _unit_of(cells)) and (varies or (only_text and units.is_unit(unit))):
        return replace(column, kind=Kind.NUMBER, unit=unit)
    recurs = len(set(column.sample)) < len(column.sample)
    any_pair = recurs and (names.names_state(title) or (alone and not is_named(column)))
    states = words.two_states(cells, any_pair=any_pair) if varies or only_text else {}
    return replace(column, kind=Kind.NUMBER, states=states) if states else column


def _is_time(column: Column) -> bool:
    return column.kind == Kind.NUMBER and names.key(column.title) in names.TIME_NAMES


def _unit_of(cells: Iterable[str]) -> str:
    """The commonest unit, if nearly all the cells with a number have it, or one of another size."""
    numbered = [cell for cell in cells if not words.is_status(cell)]
    found = [parts[1] for parts in map(units.split_cell, numbered) if parts]
    if not found:
        return ""
    unit = Counter(found).most_common(1)[0][0]
    alike = sum(units.factor(other, unit) is not None for other in found)
    return unit if alike >= _ONE_UNIT_SHARE * len(numbered) else ""
