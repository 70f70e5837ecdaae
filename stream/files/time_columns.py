"""Guessing which of a table's columns hold its time."""

import re

from . import date_parts, names
from .calendar import split_moment
from .cells import Kind
from .column import Column, is_ordered

# Seconds, or thousandths of them and so on, from 2001 to 2039.
RECENT_EPOCH = re.compile(r"\s*(1\d|2[01])\d{8}((\d{3}){0,3}|[.,]\d+)\s*")
_LONGEST_ELAPSED = 1e9


def find_time(columns: list[Column], stream: list[Column]) -> list[Column]:
    """Dates by their look, then numbers by their name, then a leading column that counts up."""
    ranked = sorted(columns, key=_time_rank)
    dates = [column for column in ranked if column.kind == Kind.DATE or _is_compact_date(column)]
    clocks = [column for column in ranked if column.kind == Kind.CLOCK]
    named = [column for column in ranked if _is_named_time(column, stream, len(columns) == 1)]
    if dates and (dates[0] in named or not named or not _outranks_dates(named[0], dates[0])):
        return _from_dates(dates, clocks, columns)
    if (date := date_parts.of_date(columns)) and not _has_whole_time(named, date, columns):
        has_day = len(date) == 3 or not date_parts.is_month(date[1])
        return date + ((clocks[:1] or date_parts.of_clock(columns, date)) if has_day else [])
    if named or clocks:
        return (named or clocks)[:1]
    if len(columns) < 2:
        return []
    hinted = [column for column in columns if names.hints_at_time(column.title)]
    headless = not any(column.title for column in columns)
    if headless or _is_epoch(columns[0]):
        hinted.append(columns[0])
    hinted += [c for c in columns if names.mentions_time(c.title) and _could_be_dates(c)]
    hinted = [column for column in hinted if not names.is_uptime(column.title)] + hinted
    return [column for column in hinted if is_ordered(column, stream)][:1]


def may_be_heat(column: Column) -> bool:
    """Whether it is "T" with no unit of time, which is as often a temperature."""
    title = column.title
    return title[:1] == "T" and names.key(title) == "t" and not names.time_unit(title)


def _from_dates(dates: list[Column], clocks: list[Column], columns: list[Column]) -> list[Column]:
    date = dates[0]
    timed = any((split_moment(cell) or ("", ""))[1].strip("0:") for cell in date.sample)
    if clock := [] if timed else clocks[:1] or date_parts.of_clock(columns, [date]):
        return [date, *clock]
    # A date that never changes says when the export was made, or where its range begins.
    return [next((column for column in dates if len(set(column.sample)) > 1), date)]


def _outranks_dates(named: Column, date: Column) -> bool:
    """A number called the time does, unless it is on a scale of the exporter's own."""
    if named.kind != Kind.NUMBER:
        return False
    own_scale = not _is_epoch(named) and named.numbers()[0] > _LONGEST_ELAPSED
    return not (own_scale and len(set(date.sample)) > 1)


def _has_whole_time(named: list[Column], date: list[Column], columns: list[Column]) -> bool:
    parts = date + date_parts.of_clock(columns, date)
    return any(column.kind != Kind.CLOCK and column not in parts for column in named)


def _is_epoch(column: Column) -> bool:
    return all(map(RECENT_EPOCH.fullmatch, column.sample))


def _could_be_dates(column: Column) -> bool:
    """Whether it is epoch times, however they are grouped, or a spreadsheet's days with times."""
    if column.kind != Kind.NUMBER:
        return False
    values = column.numbers()
    days = all(3e4 < day < 6e4 for day in values) and any(round(day, 4) != day for day in values)
    return days or all(RECENT_EPOCH.fullmatch(f"{value:.0f}") for value in values)


def _time_rank(column: Column) -> int:
    key = names.key(column.title)
    return names.TIME_NAMES.index(key) if key in names.TIME_NAMES else len(names.TIME_NAMES)


def _is_named_time(column: Column, stream: list[Column], alone: bool) -> bool:
    if names.key(column.title) not in names.TIME_NAMES or column.states:
        return False
    if may_be_heat(column) and column.title != "T":
        return False
    # A lone column of times that go up and down holds durations.
    doubtful = (alone or may_be_heat(column)) and column.kind == Kind.NUMBER
    return not doubtful or is_ordered(column, stream)


def _is_compact_date(column: Column) -> bool:
    key = names.key(column.title)
    named = (key in names.TIME_NAMES and key != "t") or key.startswith("yyyymmdd")
    named = named or key.endswith(("date", "datum"))
    return named and column.kind == Kind.NUMBER and all(map(split_moment, column.sample))
