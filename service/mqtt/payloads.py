"""What devices publish, as observations of the stream that is named after the topic."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import msgspec

from ...stream import messages
from ...stream.batch import Batch
from ...stream.clocks import Stamp

LARGEST_PAYLOAD = 1 << 20
_TIME_KEYS = ("t", "time", "timestamp", "ts")
_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
# As seconds this would be the year 5138, so a larger time is in a finer unit.
_LATEST_SECONDS = 1e11


def to_batch(topic: str, payload: bytes, stamp: Stamp) -> Batch:
    """Raises ValueError, with the reason, if the payload holds no readings."""
    if len(payload) > LARGEST_PAYLOAD:
        raise ValueError(f"it has over {LARGEST_PAYLOAD:,} bytes")
    try:
        parsed = _parse(payload)
        entries = parsed if isinstance(parsed, list) else [parsed]
        frame = msgspec.json.encode([_message(entry) for entry in entries])
    except (RecursionError, OverflowError, msgspec.EncodeError) as error:
        raise ValueError(messages.explain(error)) from None
    batch, rejected = messages.decode([frame], stamp, [topic])
    if rejected:
        raise ValueError(rejected[0].reason)
    return batch


def _parse(payload: bytes) -> Any:
    try:
        return messages.parse_lenient_json(payload)
    except ValueError:
        return payload.decode(errors="replace")


def _message(entry: Any) -> dict[str, Any]:
    """A `stream` in the payload is ignored, so that the broker's access rules still hold."""
    if not isinstance(entry, dict):
        return {"value": _required(entry)}
    clocks = [key for name in _TIME_KEYS for key in entry if key.casefold() == name]
    message = {"t": _seconds(entry[clocks[0]])} if clocks else {}
    if "value" in entry:
        value = entry["value"]
        return message | {"value": value if isinstance(value, list) else _required(value)}
    if isinstance(entry.get("values"), dict):
        return message | {"values": entry["values"]}
    if entry.get("event") is True:
        return message | {"event": True}
    channels = dict(_numbers({key: entry[key] for key in entry if key not in clocks}))
    if not channels:
        raise ValueError("it has no field that is a number")
    return message | {"values": channels}


def _numbers(fields: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    """Text is left out even if it looks like a number: serial numbers and versions often do."""
    for key, value in fields.items():
        if isinstance(value, dict):
            yield from _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, int | float):
            yield prefix + key, float(value)


def _required(value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, str) and value.strip().casefold() in _SWITCH:
        return _SWITCH[value.strip().casefold()]
    with suppress(TypeError, ValueError):
        return float(value)
    raise ValueError("it is neither a number nor a JSON object")


def _seconds(t: Any) -> Any:
    if isinstance(t, list):
        return [_seconds(one) for one in t]
    if isinstance(t, str) and t.replace(".", "", 1).isdecimal():
        t = float(t)
    for _ in ("ms", "us", "ns"):
        if isinstance(t, int | float) and t >= _LATEST_SECONDS:
            t /= 1000
    return t
