"""The time of a JSON record, under whichever key and in whichever form a device gives it."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from .. import messages
from . import calendar, json_keys, names, zones
from .errors import FileError, quoted
from .json_records import Record
from .options import ReadOptions
from .times import in_seconds, order_unknown, unit_by_size

_EARLIEST_EPOCH = 5e8  # 1985; a smaller number counts from the device's start, or is no time
_LARGEST = 1e30


def is_moment(value: object) -> bool:
    """Whether it tells a date, by itself."""
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value) >= _EARLIEST_EPOCH
        return calendar.split_moment(value) is not None
    return isinstance(value, int | float) and value >= _EARLIEST_EPOCH


def time_key(record: Record, clocks: Sequence[str]) -> str:
    """The first key with a date. Failing that, one that is plainly meant for the time."""
    fields = record.fields
    if "t" in fields and record.is_message:
        return "t"
    for key in clocks:
        if is_moment(fields[key]):
            return key
    # "T" with a small number is a temperature.
    plain = (key for key in clocks if key.casefold() in json_keys.CLOCKS)
    return next((key for key in plain if key != "T" or record.is_message), "")


class RecordTimes:
    """Records that are `arriving` have a time anyway, which a doubtful key must not replace."""

    def __init__(self, options: ReadOptions, *, arriving: bool) -> None:
        self._arriving = arriving
        self.day_first, self._unit = options.day_first, options.time_unit
        self._zone = ZoneInfo(options.timezone) if options.timezone else None
        self._last = 0.0

    def read(self, record: Record, key: str, clocks: Sequence[str]) -> float | list[Any] | None:
        """Raises ValueError with the cause. A time of day counts only beside a date."""
        value, zone = record.fields.get(key), self._zone or self._own_zone(record)
        if isinstance(value, list):
            return [self._one(entry, key, zone) for entry in value]
        if value is None or (isinstance(value, str) and calendar.is_clock(value)):
            return None
        if isinstance(value, str) and ":" not in value and len(clocks) > 1:
            others = (record.fields[other] for other in clocks)
            clock = next((v for v in others if isinstance(v, str) and calendar.is_clock(v)), "")
            value = f"{value} {clock}".strip()
        if not self._arriving or key.casefold() in json_keys.CLOCKS:
            return self._one(value, key, zone)
        with suppress(ValueError):
            date_alone = isinstance(value, str) and (calendar.split_moment(value) or ())[1:] == (
                "",
            )
            return None if date_alone else self._one(value, key, zone)
        return None

    def _own_zone(self, record: Record) -> tzinfo | None:
        for key in json_keys.sort_keys(tuple(record.fields)).zones:
            with suppress(FileError):  # for a name that several zones share
                if isinstance(name := record.fields[key], str) and (zone := zones.named_in(name)):
                    return zone
        return None

    def _one(self, value: object, key: str, zone: tzinfo | None) -> float:
        if isinstance(value, str):
            compact = len(value) in (8, 14) and calendar.split_moment(value)
            if compact or not value.replace(".", "", 1).isdecimal():
                return self._from_text(value, key, zone)
        elif isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError(f"the time in {quoted(key)} is neither a number nor text")
        t = float(value)
        if not abs(t) < _LARGEST:
            raise ValueError(f"the time in {quoted(key)} is out of range")
        return float(in_seconds(t, self._unit or names.time_unit(key) or unit_by_size(t)))

    def _from_text(self, text: str, key: str, zone: tzinfo | None) -> float:
        try:
            t = messages.seconds(text)
        except ValueError:
            t = self._from_calendar(text.strip(), key)
        if zone is None or calendar.has_zone(text):
            return t
        first, second = (t - offset for offset in zones.offsets(t, zone))
        # In the hour that occurs twice, a step back of over half an hour starts its second time.
        self._last = second if first + 1800 < self._last <= second + 1800 else first
        return self._last

    def _from_calendar(self, text: str, key: str) -> float:
        day_first = calendar.puts_day_first(text) if self.day_first is None else self.day_first
        if day_first is None and calendar.day_and_month(text):
            raise ValueError(order_unknown(text))
        try:
            return calendar.read_moment(text, day_first) / calendar.SECOND
        except ValueError as error:
            forms = "give ISO 8601, or a number since 1970"
            raise ValueError(
                f"{quoted(text)} in {quoted(key)} is no time: {error}; {forms}"
            ) from None
