"""Lengths of time as people write them: 90, "15m", "2h" or "1h30m"."""

import math
import re

_UNITS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_PART = re.compile(r"\s*(\d{1,15}(?:\.\d+)?|\.\d+)\s*(ms|min|[smhdw])\s*", re.ASCII)


def seconds_in(duration: str | float) -> float:
    """A bare number is seconds. Raises ValueError for anything else that is no duration."""
    try:
        if math.isfinite(seconds := float(duration)):
            return seconds
    except ValueError:
        text = str(duration)
        if text and not _PART.sub("", text):
            return sum(float(number) * _UNITS[unit] for number, unit in _PART.findall(text))
    shown = str(duration)[:40]
    raise ValueError(f"{shown!a} is not a duration such as 90s, 15m, 2h, 1h30m or 7d")


def spell(seconds: float) -> str:
    """In its two largest units, in a form that `seconds_in` reads."""
    if seconds < _UNITS["m"]:
        return f"{seconds:.3g}s"
    left, parts = round(seconds), []
    for unit in "dhms":
        count, left = divmod(left, _UNITS[unit])
        if count or parts:
            parts.append(f"{count}{unit}" if count else "")
    return "".join(parts[:2])
