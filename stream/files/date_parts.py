"""A time that is spread over columns: year, month and day, then hour, minute and second."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from . import names
from .calendar import MONTHS, full_year, split_moment
from .cells import Kind
from .column import Column, without

_TITLES = {
    "year": "year|yr|yyyy|yy|jahr|année|annee|año|ano|anno",
    "month": "month|mo|mon|mm|mth|monat|mois|mes|mese",
    "day": "day|dy|dd|da|dom|dayofmonth|tag|jour|día|dia|giorno",
    "ordinal": "doy|dayofyear|jday|yday|julianday",
    "hour": "hour|hr|hh|hhmm|hhmmss|hrmn|stunde|heure|hora|ora",
    "minute": "minute|min|mn|mm|mi|minuto",
    "second": "second|sec|ss|sekunde|seconde|segundo",
}
# A "min" or "sec" that is a reading does not stand right after the hour, and is seldom in range.
_LARGEST = {"month": 12, "day": 31, "ordinal": 366, "hour": 240_000, "minute": 59, "second": 60.999}
_PACKED = re.compile(r"\d{1,2}|[012]?\d([0-5]\d){1,2}")


def of_date(columns: list[Column]) -> list[Column]:
    """A year with its month and perhaps its day, or with the day of the year; or nothing."""
    if not (year := _find(columns, "year")):
        return []
    month = _find(columns, "month")
    day = _find(columns, "day") if month else []
    if not day and (ordinal := _find(columns, "ordinal")):
        return year + ordinal
    return year + month + day if month else []


def of_clock(columns: list[Column], date: list[Column]) -> list[Column]:
    """The hour, minute and second that go with a date, as far as none is lacking."""
    columns = without(columns, date)
    found = _find(columns, "hour") or _packed_time(columns, date)
    for part in ("minute", "second") if found and not _packed_digits(found[0]) else ():
        near = [c for c in columns if c.position == found[-1].position + 1 or _is(c, part, part)]
        if not (more := _find(near, part)):
            break
        found += more
    return found


def is_month(column: Column) -> bool:
    return _is(column, "month")


def is_part(column: Column) -> bool:
    """Whether a column beside a full time only repeats a piece of it."""
    spelt_out = any(_is(column, part, part) for part in _TITLES)
    others = "doy|dayofyear|dayofweek|weekday|hourofday|yyyy|yr|hh|dd"
    return (spelt_out or bool(re.fullmatch(others, names.key(column.title)))) and column.is_whole()


class Parts:
    """Joins the cells of a row into one time. The first column is a whole date, or a year."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._dated = bool(split_moment(columns[0].sample[0]))
        self._ordinal = not self._dated and _is(columns[1], "ordinal")
        self._date_width = 1 if self._dated else 2 if self._ordinal else 3
        clock = columns[self._date_width :]
        self._packed = _packed_digits(clock[0]) if len(clock) == 1 else 0

    def join(self, cells: Sequence[str]) -> str:
        given = [(cell.strip().removesuffix(" 00:00:00") or "?").zfill(2) for cell in cells]
        given = [re.sub(r"^(\d+)[.,]0+$", r"\1", cell).zfill(2) for cell in given]
        date, clock = given[: self._date_width], given[self._date_width :]
        if self._packed and clock:
            clock = re.findall("..?", clock[0].zfill(self._packed))
        if len(clock) == 3:
            clock[2] = re.sub(r"^(?=\d[.,])", "0", clock[2])
        whole = len(clock) == 1 and ":" in clock[0]
        return f"{self._date(date)} {clock[0] if whole else ':'.join([*clock, *['00'] * 3][:3])}"

    def _date(self, cells: list[str]) -> str:
        if self._dated:
            return cells[0]
        year, month, day = [*cells, "01"][:3]
        year = str(full_year(year)) if len(year) == 2 and year.isdecimal() else year
        if self._ordinal:
            return _from_ordinal(year, month)
        if month[:3].lower() in MONTHS:
            month = f"{MONTHS.index(month[:3].lower()) + 1:02}"
        return f"{year}-{month}-{day}"


def _from_ordinal(year: str, day: str) -> str:
    try:
        found = date(int(year), 1, 1) + timedelta(int(day) - 1)
    except (ValueError, OverflowError):
        found = None
    return found.isoformat() if found and found.year == int(year) else f"day {day} of {year}"


def _is(column: Column, part: str, titles: str = "") -> bool:
    return bool(re.fullmatch(titles or _TITLES[part], names.key(column.title)))


def _find(columns: list[Column], part: str) -> list[Column]:
    """One that is spelt out is taken at its word; one that is abbreviated must look right."""
    spelt_out = [column for column in columns if _is(column, part, part)]
    return (spelt_out or [c for c in columns if _is(c, part) and _fits(c, part)])[:1]


def _fits(column: Column, part: str) -> bool:
    if part == "month" and column.kind == Kind.TEXT:
        return all(cell[:3].lower() in MONTHS for cell in column.filled())
    if part == "year":
        return column.is_whole() and {len(cell) for cell in column.filled()} <= {2, 4}
    whole = column.is_whole() or (part == "second" and column.kind == Kind.NUMBER)
    least = 1 if part in ("month", "day", "ordinal") else 0
    return whole and all(least <= value <= _LARGEST[part] for value in column.numbers())


def _packed_time(columns: list[Column], date: list[Column]) -> list[Column]:
    """A column of times like 1405, which tell apart the rows of one date."""
    dates = list(zip(*(column.sample for column in date), strict=True))
    timed = [c for c in columns if names.key(c.title) in ("time", "zeit", "uhrzeit")]
    return [c for c in timed if _packed_digits(c) and 2 * len(set(dates)) <= len(dates)][:1]


def _packed_digits(column: Column) -> int:
    """4 for times like 1405, 6 for times like 140500, and otherwise 0."""
    cells = column.filled()
    digits = max(map(len, cells), default=0)
    return digits + digits % 2 if digits > 2 and all(map(_PACKED.fullmatch, cells)) else 0
