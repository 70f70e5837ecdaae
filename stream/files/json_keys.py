"""What each key of a device's JSON is for, going by its name alone.

Nothing here depends on earlier records, so a payload has the same channels wherever it is read.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from . import names, quality, zones

# From the likeliest to be the time, down. A bad value under one of the first is an error.
CLOCKS = ("t", "time", "timestamp", "ts")
_MORE_CLOCKS = (
    *("datetime", "date", "dt", "epoch", "unixtime", "unixtimestamp", "utc", "tst", "clock"),
    *("sourcetimestamp", "eventtime", "measuredat", "recordedat", "observedat", "receivedat"),
    *("localtime", "timeinseconds", "zeit", "datum"),
)
# In a nested object these are about that object, such as the device or its firmware.
_OUTER_CLOCKS = ("lastchanged", "lastupdated", "createdat", "lastseen")
_CLOCKS = CLOCKS + _MORE_CLOCKS + _OUTER_CLOCKS
_COUNTERS = re.compile(
    r"seq(uence)?(no|nr|num|number)?|fcnt(up)?|(msg|message|packet|frame)(no|num|count|counter)"
)
_TRANSPORT = ("qos", "retain", "payloadlen", "fport", "offsetinnanos")
# Digits in quotes under such a key are a name, not a reading.
_IDENTIFYING = re.compile(
    r"(id|name|no|nr|number|serial|sn|version|ver|rev|revision|build|fw|sw|hw|firmware|software"
    r"|hardware|model|type|code|address|addr|mac|ip|imei|imsi|iccid|eui|zip|phone|pin|key|token"
    r"|label|batch|lot|order|data|payload|raw|crc|checksum|port|stream)"
)


class Keys(NamedTuple):
    """`quality` and `unit` give, for a reading, the key that says so of it."""

    clocks: tuple[str, ...]
    readings: tuple[str, ...]
    quality: dict[str, str]
    unit: dict[str, str]
    zones: tuple[str, ...]


@lru_cache(256)
def sort_keys(keys: tuple[str, ...]) -> Keys:
    """Nested keys are joined with dots."""
    clocks = sorted(
        filter(_is_clock, keys),
        key=lambda key: (key.count("."), _CLOCKS.index(names.key(leaf(key)))),
    )
    values = {_branch(key): key for key in reversed(keys) if names.is_value(leaf(key))}
    values |= {"": "value"} if "value" in keys else {}
    # Home Assistant keeps what it knows of a state among its attributes.
    branches = {key: _branch(key).removesuffix("attributes").rstrip(".") for key in keys}
    beside = [(values[branch], key) for key, branch in branches.items() if branch in values]
    marking = [(value, key) for value, key in beside if _marks_quality(key, value)]
    marks = dict(sorted(marking, key=lambda pair: quality.can_say_bad(leaf(pair[1]))))
    units = {value: key for value, key in beside if names.is_unit(leaf(key)) and leaf(key) != "u"}
    zoned = tuple(key for key in keys if zones.is_zone_title(leaf(key)))
    taken = {key for _, key in marking} | {key for key in zoned if "offset" in key.casefold()}
    radio = {"id", "model"} <= set(keys)  # whose `channel` tells transmitters apart
    readings = [
        key
        for key in keys
        if key not in taken and not _is_bookkeeping(leaf(key)) and not (radio and key == "channel")
    ]
    return Keys(tuple(clocks), tuple(readings), marks, units, zoned)


def leaf(key: str) -> str:
    return key.rpartition(".")[2]


@lru_cache(4096)
def identifies(key: str) -> bool:
    last = "".join(names.words(leaf(key))[-1:])
    return bool(_IDENTIFYING.fullmatch(last)) or names.names_sensor(leaf(key))


@lru_cache(4096)
def mentions_time(key: str) -> bool:
    return names.mentions_time(leaf(key)) or names.key(leaf(key)) in _CLOCKS


def _is_clock(key: str) -> bool:
    name = names.key(leaf(key))
    return name in _CLOCKS and not ("." in key and name in _OUTER_CLOCKS)


def _branch(key: str) -> str:
    return key.rpartition(".")[0]


def _marks_quality(key: str, value: str) -> bool:
    """Beside a meter's "v" for volts, "q" is its reactive power; see `records` for gateways."""
    return quality.is_title(leaf(key)) and leaf(value).casefold() in ("value", "val")


def _is_bookkeeping(name: str) -> bool:
    counts = names.is_uptime(name) or bool(_COUNTERS.fullmatch(names.key(name)))
    is_clock = names.key(name) in ("timestamp", "time", "epoch", "unixtime", "clock")
    # "Id" alone may be a motor's current.
    return (
        counts or is_clock or names.key(name) in _TRANSPORT or (names.is_id(name) and name != "Id")
    )
