"""Columns of numbers that are not readings: row numbers, ids, uptimes and copies of the clock."""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from . import date_parts, names
from .cells import Kind
from .column import ONE_WAY_SHARE, Column, direction, is_ordered, row_labels
from .time_columns import RECENT_EPOCH, may_be_heat

_SPREADSHEET_DAY = re.compile(r"\s*[3-5]\d{4}[.,]\d+\s*")
_SPREADSHEET_EPOCH, _DAY_SECONDS = 25_569, 86_400


def is_bookkeeping(
    column: Column,
    time: list[Column],
    stream: list[Column],
    seconds: Callable[[], NDArray[np.float64] | None],
    *,
    alone: bool,
) -> bool:
    """`seconds` gives the sample's times. A column that is `alone` has the benefit of the doubt."""
    if column.states:
        return False
    if names.key(column.title) in names.TIME_NAMES and not (alone or may_be_heat(column)):
        if is_ordered(column, stream):
            return True
    elif _numbers_rows(column, stream, alone):
        return True
    if alone or column.kind == Kind.MISSING:
        return False
    if names.is_uptime(column.title):
        return direction(column.numbers(), row_labels(stream, len(column.sample))) != 0
    if names.is_sequence(column.title) and column.is_whole() and _counts_up(column, stream):
        return True
    if not time:
        return False
    if names.is_id(column.title):
        return column.is_whole()
    dated = time[0].kind == Kind.DATE or bool(RECENT_EPOCH.fullmatch(time[0].sample[0]))
    if dated and (date_parts.is_part(column) or _is_milliseconds(column, time)):
        return True
    return _copies_clock(column, seconds)


def describes_values(column: Column, values: Column, stream: list[Column]) -> bool:
    """Whether it repeats the column of values, or says where or how they were taken."""
    if column.position == values.position or column.kind == Kind.MISSING:
        return column.position != values.position and names.describes_value(column.title)
    if not stream:
        return False
    if names.key(column.title).endswith("value") and _same_numbers(column, values):
        return True
    labels = row_labels(stream, len(column.sample))
    fixed = len(set(zip(labels, column.sample, strict=True))) == len(set(labels))
    return names.describes_value(column.title) and (
        fixed or names.key(column.title) in ("ns", "ms")
    )


def _same_numbers(column: Column, other: Column) -> bool:
    return np.array_equal(column.numbers(), other.numbers(), equal_nan=True)


def _numbers_rows(column: Column, stream: list[Column], alone: bool) -> bool:
    if column.position > 0 and not (column.title and names.is_index(column.title)):
        return False
    cells = column.filled()
    if len(set(cells)) < len(column.sample) or not (
        column.is_whole() and "".join(cells).isdecimal()
    ):
        return False
    numbers = list(map(int, cells))
    counts = all(abs(b - a) == 1 for a, b in pairwise(numbers))
    if column.title and names.is_index(column.title):
        return counts or not alone
    if alone:
        return False
    return (counts and numbers[0] <= 1 and len(cells) > 2) or (
        not column.title and is_ordered(column, stream)
    )


def _counts_up(column: Column, stream: list[Column]) -> bool:
    """Whether it runs one way, in the table or in each stream, and mostly by one."""
    values = column.numbers()
    for labels in (row_labels([], len(values)), row_labels(stream, len(values))):
        last: dict[object, float] = {}
        steps = []
        for value, label in zip(values, labels, strict=True):
            steps += [abs(value - last[label])] if label in last else []
            last[label] = value
        one_way = steps and direction(values, labels) != 0
        if one_way and (steps.count(1) >= ONE_WAY_SHARE * len(steps) or _is_row_id(column, steps)):
            return True
    return False


def _is_row_id(column: Column, steps: list[float]) -> bool:
    """An id may skip as many as other feeds of the same database have taken."""
    return names.is_id(column.title) and 0 not in steps


def _is_milliseconds(column: Column, time: list[Column]) -> bool:
    """Under "ms" may be a latency, which is not always 0 and does not order each second's rows."""
    key = names.key(column.title)
    if key not in ("ms", "msec", "millitm") or not column.is_whole():
        return False
    values, seconds = column.numbers(), row_labels(time, len(column.sample))
    orders = 2 * len(set(seconds)) <= len(seconds) and direction(values, seconds) == 1
    return max(values) < 1000 and (key == "millitm" or orders or not any(values))


def _copies_clock(column: Column, seconds: Callable[[], NDArray[np.float64] | None]) -> bool:
    """Whether it keeps step with the time. A steady meter does too, so that is not enough."""
    named, first = names.mentions_time(column.title), column.sample[0]
    if not (named or RECENT_EPOCH.fullmatch(first) or _SPREADSHEET_DAY.fullmatch(first)):
        return False
    t, values = seconds(), np.array(column.numbers())
    if t is None or not (np.abs(values) < 1e30).all() or not (np.ptp(t) and np.ptp(values)):
        return False
    if named:
        line = np.polynomial.Polynomial.fit(t - t[0], values, 1)
        straight = np.abs(line(t - t[0]) - values).max() <= np.ptp(values) / 100
        return bool(straight and len(t) > 3 and line(1) > line(0))
    as_seconds = [values / 1000**power for power in range(4)]
    as_seconds.append((values - _SPREADSHEET_EPOCH) * _DAY_SECONDS)
    gaps = [other - t for other in as_seconds]
    return any(np.abs(gap).max() < _DAY_SECONDS and np.ptp(gap) < np.ptp(t) / 10 for gap in gaps)
