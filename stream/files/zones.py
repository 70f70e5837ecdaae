"""The time zone that a table names outside its times: in a heading, a remark or a column."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from . import names
from .calendar import ZONES
from .errors import FileError, quoted
from .grid import Row

_AMBIGUOUS = ("cst", "cdt", "ist", "bst", "ast", "adt")
_REGIONS = {"eastern": "America/New_York", "pacific": "America/Los_Angeles"}
_REGIONS |= {"mountain": "America/Denver", "cet/cest": "Europe/Berlin", "mez/mesz": "Europe/Berlin"}
_OFFSET = re.compile(
    r"(?:(?<![a-z])(?:utc|gmt)\s*|(?<![\w:-]))([-+\u2212])\s*(\d\d?)(?::?(\d\d)|(\.\d+))?(?![\w:])",
    re.IGNORECASE,
)
_UNSIGNED = re.compile(r"\b(utc|gmt) ?(?!0+:?0*\b)\d\d?(:\d\d)?$", re.IGNORECASE)
_PLACE = re.compile(r"(?<![A-Za-z])[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}")
_REGION = re.compile(r"(?:eastern|pacific|mountain)(?= time)|cet/cest|mez/mesz", re.IGNORECASE)
_ANNOUNCED = re.compile(
    r"\b(?:time[ _]?zone|tz|zeitzone|(?:utc|gmt)[ _]offset|all times|time(?:stamp)?s (?:are|in))\b",
    re.IGNORECASE,
)
_FIRST_DAY = datetime(1970, 1, 1)


@lru_cache(256)
def named_in(text: str) -> tzinfo | None:
    """Raises FileError for an abbreviation that several zones share."""
    text = text[:200]
    for place in _PLACE.findall(text):
        with suppress(LookupError, ValueError, OSError):
            return ZoneInfo(place)
    offset = _OFFSET.search(text)
    # Without "UTC" or minutes, "(-1)" could be anything, unless it is all there is.
    if offset and (offset[0][0].isalpha() or offset[3] or offset[0] == text.strip()):
        hours = int(offset[2]) + int(offset[3] or 0) / 60 + float(offset[4] or 0)
        if hours <= 14:
            return timezone(timedelta(hours=hours if offset[1] == "+" else -hours))
    if unsigned := _UNSIGNED.search(text):
        raise FileError(
            f"{quoted(unsigned[0])} could be east or west; name the zone with --timezone"
        )
    if region := _REGION.search(text):
        return ZoneInfo(_REGIONS[region[0].lower()])
    for word in re.findall(r"[^\W\d_]{3,}", text):
        # In lower case these are ordinary words.
        if word.lower() in ZONES and (word.isupper() or word.lower() not in ("west", "wet", "est")):
            return timezone(timedelta(hours=ZONES[word.lower()]))
        if word.isupper() and word.lower() in _AMBIGUOUS:
            cause = f"several zones are called {quoted(word)}"
            raise FileError(f"{cause}; name the place, as in --timezone America/Chicago")
    return None


def in_header(headings: Sequence[str], preamble: Sequence[Row]) -> tzinfo | None:
    """`headings` is whatever stands above the time columns."""
    return next(filter(None, map(named_in, [*headings, *_announcements(preamble)])), None)


def is_zone_title(title: str) -> bool:
    return names.key(title) in ("tz", "tzcd", "timezone", "zeitzone", "utcoffset", "gmtoffset")


def offsets(local: float, zone: tzinfo) -> list[float]:
    """The zone's offset the first and the second time that its clocks show this."""
    try:
        shown = _FIRST_DAY + timedelta(seconds=local)
        moments = [shown.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
        return [shown.replace(tzinfo=UTC).timestamp() - moment.timestamp() for moment in moments]
    except OverflowError:
        return [0, 0]


def _announcements(preamble: Sequence[Row]) -> Iterator[str]:
    """What follows words such as "Time zone", on their line or in the cell below."""
    for position, row in enumerate(preamble):
        if found := _ANNOUNCED.search(text := " ".join(row.cells)):
            yield text[found.end() :].lstrip(" :=")
        for below in preamble[position + 1 : position + 2]:
            cells = zip(row.cells, below.cells, strict=False)
            yield from (cell for title, cell in cells if is_zone_title(title))
