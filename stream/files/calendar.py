"""Dates and times of day as people write them. Everything here counts in microseconds."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

SECOND = 1_000_000
DAY = 86_400 * SECOND

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]{{0,6}}"
# Hours east of Greenwich. Names with two meanings, such as CST and IST, are left out.
ZONES: dict[str, float] = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
}
ZONES |= {"eest": 3, "jst": 9, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
ZONES |= {"mez": 1, "mesz": 2, "msk": 3, "sast": 2, "sgt": 8, "hkt": 8, "kst": 9, "awst": 8}
ZONES |= {"acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10}
ZONES |= {"akst": -9, "akdt": -8}
_FRACTION = r"(?:[.,]|:(?=\d{3}))"  # some instruments put a colon before the milliseconds
_CLOCK = re.compile(
    rf"(\d\d?):(\d\d)(?::(\d\d)(?:{_FRACTION}(\d+))?)?\s*(?:([ap])\.?m\.?)?"
    rf"\s*({'|'.join(ZONES)})?\s*(?:([+-])(\d\d?):?(\d\d)?)?(?:\[[\w/+-]+\])?",
    re.IGNORECASE,
)
_DATES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        r"(?P<first>\d\d?)([-/.])(?P<second>\d\d?)\2(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})[-/](?P<month>\d\d)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)",
        rf"(?P<day>\d\d?)\.?[-/ ]?(?P<month>{_MONTH})[-/ .,]*(?P<year>\d{{4}}|\d\d)",
        rf"(?:(?P<month>{_MONTH})\.?[- ])(?:(?P<day>\d\d?),?[- ])?(?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})[-/ ](?P<month>{_MONTH})[-/ ](?P<day>\d\d?)",
    )
]
# Unknown zones too, so that they can be named in an error; but no readings after a space.
_ZONE_LIKE = r" *(?!.{0,40}(?: \d|\d\.\d))[a-z+-][\w :./+\[\]-]{0,40}"
_MOMENT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(.{6,24}?)(?:(?:T|_|,? +)"
    rf"(\d\d?:\d\d(?::\d\d(?:{_FRACTION}\d+)?)?(?:{_ZONE_LIKE})?))?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"(\d{8})[T_ ]?(\d\d)(\d\d)?(\d\d)?(Z?)")
_ISO_SHAPE = re.compile(r"(0000-00-00(?:[T ]00:00(?::00(?:\.0{1,9})?)?)?)(Z|[+-]00:?00)?")
_TO_SHAPE = str.maketrans("123456789", "0" * 9)
_EPOCH = date(1970, 1, 1).toordinal()


def is_iso(cell: str) -> bool:
    """A quick test for the commonest form of date."""
    return cell[4:5] == "-" and bool(_ISO_SHAPE.fullmatch(cell.translate(_TO_SHAPE)))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.strip()))


def split_moment(cell: str) -> tuple[str, str] | None:
    """The date and the time of day (which may be empty), if the cell looks like a date."""
    cell = cell.strip() if cell.isascii() else " ".join(cell.split())
    if compact := _COMPACT.fullmatch(cell):
        cell = "{} {}:{}:{}{}".format(*compact.groups("00"))
    parts = _MOMENT.fullmatch(cell)
    return (parts[1], parts[2] or "") if parts and _date_fields(parts[1]) else None


def has_zone(cell: str) -> bool:
    clock = _CLOCK.fullmatch((split_moment(cell) or ("", cell.strip()))[1])
    return bool(clock and (clock[6] or clock[7]))


def by_shape(cells: Sequence[str]) -> list[list[str]]:
    """In groups that differ only in their digits."""
    groups: dict[str, list[str]] = {}
    for cell in cells:
        groups.setdefault(cell.translate(_TO_SHAPE), []).append(cell)
    return list(groups.values())


def day_and_month(cell: str) -> tuple[int, int] | None:
    """The first two numbers of a date such as 01/02/2024, whose order the text does not give."""
    fields = _date_fields((split_moment(cell) or ("",))[0]) or {}
    return (int(fields["first"]), int(fields["second"])) if "first" in fields else None


def puts_day_first(cell: str) -> bool | None:
    """The order of day and month, if this date alone settles it."""
    if not (numbers := day_and_month(cell)):
        return None
    dotted = f"{numbers[0]}." in cell.strip()[:4]  # no country writes the month first with dots
    return numbers[1] <= 12 if dotted or max(numbers) > 12 else None


def full_year(digits: str) -> int:
    """Two digits stand for 1969 to 2068, as POSIX has it."""
    year = int(digits)
    return year + (1900 if year >= 69 else 2000) if len(digits) == 2 else year


def read_moment(cell: str, day_first: bool | None) -> int:
    """The time since the epoch. Raises ValueError with the cause."""
    day, _, clock = cell.partition(" ")
    if not (_date_fields(day) and ":" in clock[:3] and cell.isascii()):
        day, clock = split_moment(cell) or ("", "")
    return _read_date(day, day_first) + (read_clock(clock) if clock else 0)


@lru_cache(4096)
def read_clock(cell: str) -> int:
    """The time since midnight, in UTC if the cell has a zone."""
    if not (clock := _CLOCK.fullmatch(cell.strip())):
        raise ValueError("the time of day or its zone is in no known form")
    hour, minute, second, fraction, half, zone, sign, east_hours, east_minutes = clock.groups("")
    hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + int(second or 0)
    if int(minute) > 59 or int(second or 0) > 60 or seconds > 86_400 or (half and int(hour) > 12):
        raise ValueError("there is no such time of day")
    east = 3600 * int(east_hours or 0) + 60 * int(east_minutes or 0)
    east = int(f"{sign}{east}") if sign else int(3600 * ZONES.get(zone.lower(), 0))
    return (seconds - east) * SECOND + int(fraction[:6].ljust(6, "0"))


def read_regular(cells: Sequence[str], day_first: bool | None) -> NDArray[np.int64] | None:
    """The quick way, for a column of valid times whose times of day all have the same shape."""
    if (ticks := _read_iso(cells)) is not None:
        return ticks
    parts = " \n ".join(cells).split(" ")
    if len(parts) != 3 * len(cells) - 1 or parts[2::3].count("\n") != len(cells) - 1:
        return None
    clocks = _read_iso(["1970-01-01 " + clock for clock in parts[1::3]])
    if clocks is None:
        return None
    try:
        ticks_of = {day: _read_date(day, day_first) for day in set(parts[::3])}
    except ValueError:
        return None
    return clocks + np.fromiter(map(ticks_of.__getitem__, parts[::3]), np.int64)


def _read_iso(cells: Sequence[str]) -> NDArray[np.int64] | None:
    shape = cells[0].translate(_TO_SHAPE)
    iso = _ISO_SHAPE.fullmatch(shape)
    if not iso or "".join(cells).translate(_TO_SHAPE) != shape * len(cells):
        return None
    end = iso.end(1)
    try:
        local = np.array([cell[:end] for cell in cells] if iso[2] else cells, "datetime64[us]")
        zones = 0 if iso[2] in (None, "Z") else [read_clock("00:00" + c[end:]) for c in cells]
    except ValueError:
        return None
    return None if np.isnat(local).any() else local.astype(np.int64) + zones


@lru_cache(1024)
def _date_fields(text: str) -> dict[str, str] | None:
    matches = (pattern.fullmatch(text) for pattern in _DATES)
    return next((match.groupdict("1") for match in matches if match), None)


@lru_cache(1024)
def _read_date(text: str, day_first: bool | None) -> int:
    if not (fields := _date_fields(text)):
        raise ValueError("it is not a date in any known form")
    if "first" in fields:
        if day_first is None:
            raise ValueError(
                "it is unlike the earlier dates, and needs --day-first or --month-first"
            )
        day, month = (fields["first"], fields["second"])[:: 1 if day_first else -1]
    else:
        day, month = fields.get("day", "1"), fields["month"]
    year = full_year(fields["year"])
    number = int(month) if month.isdigit() else MONTHS.index(month[:3].lower()) + 1
    try:
        return (date(year, number, int(day)).toordinal() - _EPOCH) * DAY
    except ValueError:
        order = f" with the {'day' if day_first else 'month'} first" if "first" in fields else ""
        raise ValueError(f"there is no such date{order}") from None
