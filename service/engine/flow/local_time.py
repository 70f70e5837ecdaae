"""What a time zone adds to UTC, and for how long that stays so."""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

# Zones change their clocks on a quarter of an hour, and never twice in a day.
QUARTER, DAY = 900, 86_400
# Python's calendar ends in the year 9999.
FIRST_DAY, LAST_DAY = 0, 2_900_000


def offset_at(zone: str, t: float) -> tuple[float, float, float]:
    """The offset at `t`, and the start and end of a span around `t` in which it holds."""
    day = int(t // DAY)
    if not FIRST_DAY <= day < LAST_DAY:
        return (0.0, float("-inf"), FIRST_DAY) if day < 0 else (0.0, LAST_DAY * DAY, float("inf"))
    return next(span for span in _spans(zone, day) if t < span[2])


@lru_cache(maxsize=256)
def _spans(zone: str, day: int) -> list[tuple[float, float, float]]:
    def offset(t: int) -> float:
        delta = datetime.fromtimestamp(t, ZoneInfo(zone)).utcoffset()
        return delta.total_seconds() if delta else 0.0

    start, end = day * DAY, (day + 1) * DAY
    first, last = offset(start), offset(end)
    turn = (
        end
        if first == last
        else next(t for t in range(start, end + 1, QUARTER) if offset(t) == last)
    )
    return [(first, start, turn), (last, turn, end)]
