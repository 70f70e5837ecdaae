"""A table's time columns as seconds since the epoch."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import tzinfo
from statistics import median
from typing import TypeVar, cast
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ..messages import LATEST_SECONDS
from . import calendar, names, zones
from .cells import Kind
from .column import Column, direction
from .date_parts import Parts
from .errors import FileError, quoted
from .grid import Block
from .numbers import Numbers, is_missing, marks_that_fit
from .options import ReadOptions

Seconds = NDArray[np.float64]
_Times = TypeVar("_Times", float, Seconds)

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_SECONDS_PER = {"min": 60, "h": 3600, "d": 86_400}
# Read as seconds this would be the year 5138, and as milliseconds it is 1973.
TOO_MANY_SECONDS = 1e11
_EXCEL_EPOCH, _EXCEL_1982_TO_2064 = 25_569, (30_000, 60_000)
_DAY_SECONDS, _YEAR_SECONDS = 86_400, 31_556_952
_YEAR = re.compile(r"(1[6-9]|20)\d\d([.,]\d+)?")
_EXCEL_DAY = re.compile(r"[3-5]\d{4}([.,]\d+)?")
_UNIT_NOTES = {"s": "in seconds", "year": "in years", "excel": "in Excel's days"}


class Times:
    """`ahead` goes through the whole table, in case its first dates leave the order open.

    `zone` is the one that the table names, or the column that names one for each row.
    """

    def __init__(
        self,
        columns: list[Column],
        numbers: Numbers,
        options: ReadOptions,
        ahead: Callable[[], Iterable[Block]],
        zone: tzinfo | Column | None = None,
    ) -> None:
        self._columns, self._numbers = columns, numbers
        self._name = " and ".join(column.name for column in columns)
        numbered = [
            c for c in columns if c.kind == Kind.NUMBER and not calendar.split_moment(c.sample[0])
        ]
        self._parts = Parts(columns) if len(columns) > 1 and numbered else None
        sample = self._joined([column.sample for column in columns])
        self._unit, self._clock_only = None, len(columns) == 1 and columns[0].kind == Kind.CLOCK
        if len(columns) == 1 and columns[0].kind == Kind.NUMBER:
            self._unit = options.time_unit or _unit_of(columns[0], numbers)
        self._may_be_years = self._unit == "s" and bool(_YEAR.fullmatch(sample[0]))
        guessed_seconds = self._unit == "s" and not options.time_unit
        self._may_be_days = guessed_seconds and bool(_EXCEL_DAY.fullmatch(sample[0]))
        self._day_first = options.day_first
        shapes = calendar.by_shape(sample) if self._unit in (None, "excel") else []
        forms = [alike[-1] for alike in shapes]
        if self._day_first is None and not self._unit and any(map(calendar.day_and_month, forms)):
            self._day_first = self._find_order(ahead())
        self._naive = self._unit in (None, "excel") and not any(map(calendar.has_zone, forms))
        self.is_wall_clock = self._naive and not self._clock_only
        zone = (ZoneInfo(options.timezone) if options.timezone else zone) if self._naive else None
        self._zone = zone if isinstance(zone, tzinfo) else None
        self._zones = zone if isinstance(zone, Column) and not self._clock_only else None
        self._days, self._last = 0, -np.inf
        self._in_repeated_hour: dict[int, float] = {}

    def describe(self) -> str:
        how = [_UNIT_NOTES.get(self._unit, f"in {self._unit}")] if self._unit else []
        how += ["for calendar years, say --time-unit year"] if self._may_be_years else []
        how += ["for spreadsheet dates, say --time-unit excel"] if self._may_be_days else []
        how += [] if self._day_first is None else [f"{'day' if self._day_first else 'month'} first"]
        zone = f"the zone in {quoted(self._zones.name)}" if self._zones else self._zone or "UTC"
        how += [f"in {zone}"] if self.is_wall_clock else []
        columns = " and ".join(quoted(column.name) for column in self._columns)
        return f"{columns} ({', '.join(how)})" if how else columns

    def read(self, block: Block) -> Seconds:
        """The times as they are written, which `settle` completes."""
        t = self._as_written(block)
        if self._zones:
            cells = block.columns[self._zones.position]
            t -= list(map(_offset, t.tolist(), cells, block.lines))
        return t

    def _as_written(self, block: Block) -> Seconds:
        cells = self._joined([block.columns[column.position] for column in self._columns])
        if self._unit:
            return self._read_numbers(cells, block.lines, self._unit)
        ticks = calendar.read_regular(cells, self._day_first)
        if ticks is None:
            ticks = np.fromiter(map(self._read_text, cells, block.lines), np.int64)
        return ticks / calendar.SECOND

    def direction(self, sample: Block, streams: NDArray[np.int64]) -> int:
        t = self.read(sample)
        t = np.unwrap(t, period=_DAY_SECONDS) if self._clock_only else t
        return direction(t.tolist(), streams.tolist())

    def settle(self, t: Seconds, streams: NDArray[np.int64]) -> Seconds:
        """Resolves what only the order of rows can: midnights, and the hour that is repeated."""
        if self._clock_only:
            days = self._days + np.cumsum(np.diff(t, prepend=self._last) < -_DAY_SECONDS / 2)
            self._days, self._last = days[-1], t[-1]
            return t + _DAY_SECONDS * days
        return self._from_local(t, streams, self._zone) if self._zone else t

    def _joined(self, columns: Sequence[Sequence[str]]) -> Sequence[str]:
        if len(columns) == 1:
            return columns[0]
        if self._parts:
            return list(map(self._parts.join, zip(*columns, strict=True)))
        # A spreadsheet stores a date as its midnight.
        days = {day: day.strip().removesuffix(" 00:00:00") for day in set(columns[0])}
        return list(
            map(" ".join, zip(map(days.__getitem__, columns[0]), *columns[1:], strict=True))
        )

    def _read_numbers(self, cells: Sequence[str], lines: Sequence[int], unit: str) -> Seconds:
        try:
            t = self._numbers.read(cells, lines, self._name)
        except FileError as error:
            cell = cells[lines.index(error.line)]
            raise self._not_a_time(cell, error.line, "the others are numbers") from None
        if unit == "ns" and all(c.isdecimal() and len(c) < 30 for c in cells):
            t = np.array([int(cell) / 10**9 for cell in cells])  # too many digits for a float
        else:
            t = in_seconds(t.clip(-1e30, 1e30), unit)
        if not (usable := np.abs(t) <= LATEST_SECONDS).all():
            row = int(usable.argmin())
            raise self._not_a_time(cells[row], lines[row], "it is out of range")
        return t

    def _read_text(self, cell: str, line: int) -> int:
        try:
            if self._clock_only:
                return calendar.read_clock(cell)
            return calendar.read_moment(cell, self._day_first)
        except ValueError as error:
            raise self._not_a_time(cell, line, str(error)) from None

    def _not_a_time(self, cell: str, line: int | None, why: str) -> FileError:
        if is_missing(cell):
            return FileError(f"the time in column {quoted(self._name)} is missing", line)
        cause = f"{quoted(cell)} in column {quoted(self._name)} is not a time: {why}"
        return FileError(f"{cause} (see --time-column)", line)

    def _find_order(self, blocks: Iterable[Block]) -> bool:
        """Whether the day comes first, from the first date that can be read only one way."""
        doubt = None
        for block in blocks:
            cells = block.columns[self._columns[0].position]
            for cell, line in zip(cells, block.lines, strict=True):
                if (day_first := calendar.puts_day_first(cell)) is not None:
                    return day_first
                if not doubt and calendar.day_and_month(cell):
                    doubt = FileError(order_unknown(cell), line)
        raise doubt or FileError("the order of its dates is unknown; see --day-first")

    def _from_local(self, local: Seconds, streams: NDArray[np.int64], zone: tzinfo) -> Seconds:
        # Offsets only ever change on the quarter hour.
        quarters, which = np.unique(local // 900, return_inverse=True)
        offsets = np.array([zones.offsets(900 * n, zone) for n in quarters.tolist()])[which]
        t, second_time = local - offsets[:, 0], local - offsets[:, 1]
        for row in np.flatnonzero(second_time > t):
            before = self._in_repeated_hour.get(streams[row], -np.inf)
            hourly = t[row] == before and local[row] % 3600 == 0
            if hourly or t[row] < before <= second_time[row]:
                t[row] = second_time[row]
            self._in_repeated_hour[streams[row]] = t[row]
        return t


def _unit_of(column: Column, numbers: Numbers) -> str | None:
    """None for dates written as digits alone, such as 20240131."""
    cells = [cell for cell in column.sample if numbers.mark in marks_that_fit(cell)]
    key = names.key(column.title)
    if unit := names.time_unit(column.title):
        return unit
    if cells and key != "t" and all(map(calendar.split_moment, cells)):
        return None
    values = np.nan_to_num(numbers.read(cells, range(len(cells)), column.name)).clip(-1e30, 1e30)
    size = median(np.abs(values).tolist() or [0])
    if _EXCEL_1982_TO_2064[0] < size < _EXCEL_1982_TO_2064[1] and key != "t":
        # Hours and minutes are endless fractions of a day; a logger's seconds are short ones.
        endless = bool((np.round(values, 4) != values).any())
        if "dat" in key or (endless and np.ptp(values) < len(values)):
            return "excel"
    return unit_by_size(size)


def unit_by_size(t: float) -> str:
    return next((unit for unit, per in _PER_SECOND.items() if t / per < TOO_MANY_SECONDS), "ns")


def in_seconds(t: _Times, unit: str) -> _Times:
    if unit == "excel":
        return cast(_Times, np.round((t - _EXCEL_EPOCH) * _DAY_SECONDS, 3))
    if unit == "year":
        return (t - 1970) * _YEAR_SECONDS
    return t / _PER_SECOND[unit] if unit in _PER_SECOND else t * _SECONDS_PER[unit]


def _offset(local: float, cell: str, line: int) -> float:
    try:
        zone = zones.named_in(cell)
    except FileError as error:
        raise FileError(error.cause, line) from None
    if zone is None:
        raise FileError(f"{quoted(cell)} is no known zone; name one with --timezone", line)
    return zones.offsets(local, zone)[0]


def order_unknown(cell: str) -> str:
    cause = f"{quoted(cell)} could have the day or the month first, and no other date settles it"
    return f"{cause}; say --day-first or --month-first"
