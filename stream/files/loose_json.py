"""Whatever JSON a device sends, as observation messages. Files and MQTT both read it here."""

import re
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from math import nan
from typing import Any

import msgspec

from .. import messages
from ..batch import Batch
from ..clocks import Stamp
from . import json_keys, json_times, quality, units, words
from .errors import quoted
from .json_records import Fields, Record
from .json_times import RecordTimes
from .numbers import is_missing
from .options import ReadOptions, wants

Message = dict[str, Any]

# What is remembered of streams is dropped past this many, which only a runaway feed reaches.
_MOST_STREAMS = 200_000
_DECIMAL = re.compile(r"\s*[-+]?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?\s*")


class NoReadings(ValueError):
    """The record is sound, but has nothing to watch."""

    def __init__(self) -> None:
        super().__init__("it has no field that is a number")


class LooseJson:
    """Remembers each stream's channels, so that a word in place of a reading is a missing one."""

    def __init__(
        self, options: ReadOptions, kept: units.Units | None = None, *, arriving: bool = False
    ) -> None:
        self.times, self.tally = RecordTimes(options, arriving=arriving), words.Tally()
        self.units = units.Units() if kept is None else kept
        self.channels: dict[str, dict[str, None]] = {}
        chooses = options.value_columns or options.ignore_columns
        self._wanted = partial(wants, options) if chooses else None
        self._missing = set(map(words.folded, options.missing))
        self._codes = {float(word) for word in options.missing if _DECIMAL.fullmatch(word)}
        self._opc_streams = set[str]()

    def message(self, record: Record, stream: str, labels: Collection[str] = ()) -> Message:
        """`labels` is the keys that named the stream. Raises NoReadings or ValueError."""
        fields = record.fields
        keys = json_keys.sort_keys(tuple(fields))
        clock = json_times.time_key(record, keys.clocks)
        message: Message = {"stream": stream, "t": self.times.read(record, clock, keys.clocks)}
        if len(self.channels) > _MOST_STREAMS:
            for memory in (self.channels, self.units, self._opc_streams):
                memory.clear()
        if "value" in fields:
            if type(value := fields["value"]) is list:
                return message | {"value": value}
            values = self._lone_value(record, stream)
        elif type(given := fields.get("values")) is dict:
            if list in map(type, given.values()):
                return message | {"values": given}
            values = self._values({k: nan if v is None else v for k, v in given.items()}, stream)
        elif fields.get("event") is True:
            return message | {"event": True}
        else:
            readings = {
                key: fields[key]
                for key in keys.readings
                if key != clock
                and key not in labels
                and not (json_keys.mentions_time(key) and json_times.is_moment(fields[key]))
            }
            values = self._values(readings, stream)
        if not values:
            raise NoReadings
        self._annotate(values, fields, keys, stream)
        return message | {"values": values}

    def _lone_value(self, record: Record, stream: str) -> dict[str, float]:
        value = record.fields["value"]
        if isinstance(value, str):
            with suppress(ValueError):
                value = float(value)
        if isinstance(value, str) and self._number(value, stream, "value") is None:
            # A gateway also lists tags that hold text.
            is_tag = record.tag or any(map(json_keys.identifies, record.fields.keys() - {"stream"}))
            known = stream in self.channels and units.split_cell(value)
            if known or words.says_no_reading(value) or self._absent(value):
                self.channels.setdefault(stream, {})["value"] = None
            elif not is_tag:
                raise ValueError(f"{quoted(value)} is neither a number nor a JSON object")
        return self._values({"value": nan if value is None else value}, stream)

    def _values(self, readings: Fields, stream: str) -> dict[str, float]:
        known, values = self.channels.get(stream, {}), dict[str, float]()
        for key, value in readings.items():
            if self._wanted and not self._wanted(key):
                continue
            if type(value) in (float, int, bool):
                values[key] = nan if value in self._codes else float(value)
            elif type(value) is str and (number := self._number(value, stream, key)) is not None:
                values[key] = nan if number in self._codes else number
            elif key in known and (value is None or type(value) is str):
                values[key] = nan
                if value is not None and not self._absent(value):
                    self.tally.add(value)
        if not known.keys() >= values.keys() and len(known) <= messages.MAX_CHANNELS:
            self.channels[stream] = known | dict.fromkeys(values)
        return values

    def _absent(self, word: str) -> bool:
        return is_missing(word) or not self._missing.isdisjoint((words.folded(word), "*"))

    def _number(self, text: str, stream: str, key: str) -> float | None:
        if (state := words.SWITCHES.get(words.folded(text))) is not None:
            return state
        if json_keys.identifies(key):
            return None
        number, unit = units.split_cell(text) or (text, "")
        if not _DECIMAL.fullmatch(number) or (unit and not units.is_unit(unit)):
            return None
        scale = units.factor(unit, self.units.keep(stream, key, unit)) if unit else 1
        return None if scale is None else float(number) * scale

    def _annotate(
        self, values: dict[str, float], fields: Fields, keys: json_keys.Keys, stream: str
    ) -> None:
        """Applies what the record says of each value's quality, and keeps its unit."""
        for channel, key in keys.quality.items():
            if fields[key] == quality.OPC_GOOD:
                self._opc_streams.add(stream)
            is_opc = stream in self._opc_streams
            if channel in values and quality.is_bad(
                json_keys.leaf(key), str(fields[key]), is_opc=is_opc
            ):
                self.tally.bad_quality += values[channel] == values[channel]
                values[channel] = nan
        for channel, key in keys.unit.items():
            if channel in values and type(unit := fields[key]) is str and unit:
                self.units.keep(stream, channel, unit[:20])


def to_batch(found: list[Message], stamp: Stamp) -> Batch:
    """Checks them as the daemon would. Raises ValueError if any is refused."""
    try:
        batch, rejected = messages.decode([msgspec.json.encode(found)], stamp)
    except (RecursionError, OverflowError, msgspec.EncodeError) as error:
        raise ValueError(messages.explain(error)) from None
    if rejected:
        raise ValueError(re.sub(r" - at `\$\[0\]`$", "", rejected[0].reason))
    return batch
