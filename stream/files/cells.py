"""What a single cell holds, and what a column of them mostly holds."""

from collections import Counter
from collections.abc import Sequence
from enum import IntEnum

from .calendar import is_clock, is_iso, split_moment
from .numbers import are_plain, is_missing, marks_that_fit


class Kind(IntEnum):
    """Those from `NUMBER` on are values."""

    MISSING = 0
    TEXT = 1
    NUMBER = 2
    CLOCK = 3
    DATE = 4  # with or without a time of day


def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.MISSING
    if is_iso(cell):
        return Kind.DATE
    if marks_that_fit(cell):
        return Kind.NUMBER
    if is_clock(cell):
        return Kind.CLOCK
    return Kind.DATE if split_moment(cell) else Kind.TEXT


def kind_of_column(cells: Sequence[str]) -> Kind:
    """Words make a column text only if they outdo its values in both number and variety."""
    if are_plain(cells):
        return Kind.NUMBER
    counts: Counter[Kind] = Counter()
    varieties: Counter[Kind] = Counter()
    for cell, count in Counter(cells).items():
        counts[kind := kind_of(cell)] += count
        varieties[kind] += 1
    values = max((Kind.DATE, Kind.CLOCK, Kind.NUMBER), key=counts.__getitem__)
    if counts[Kind.TEXT] > counts[values] and varieties[Kind.TEXT] > varieties[values]:
        return Kind.TEXT
    return values if counts[values] else Kind.MISSING
