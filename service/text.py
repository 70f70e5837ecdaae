"""Wording and layout for the lines that people read in a terminal."""

from collections.abc import Sequence
from datetime import datetime, timedelta

# Seconds this far either side of 1970 are dates; others are row numbers, years or elapsed time.
CALENDAR = (1e8, 7.3e9)


def inert(text: str) -> str:
    """The text with whatever a terminal would act on (escapes, line ends, bidi) spelt out."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def readable_time(t: float) -> str:
    if CALENDAR[0] <= abs(t) < CALENDAR[1]:
        return f"{datetime(1970, 1, 1) + timedelta(seconds=t):%Y-%m-%d %H:%M:%SZ}"
    return f"t={t:.10g}"


def local_time(t: float) -> str:
    """For times on the wall, which people plan by in their own zone."""
    return f"{datetime.fromtimestamp(t).astimezone():%Y-%m-%d %H:%M:%S %Z}"


def counted(count: int, noun: str) -> str:
    plural = noun + ("es" if noun.endswith("s") else "s")
    return f"{count:,} {noun if count == 1 else plural}"


def aligned(rows: Sequence[Sequence[object]], sides: str = "") -> list[str]:
    """A line for each row. `sides` has < or > for the first columns, and the rest go left."""
    cells = [list(map(str, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    formats = [f"{sides[k : k + 1]}{width}" for k, width in enumerate(widths)]
    return ["  ".join(map(format, row, formats)).rstrip() for row in cells]
