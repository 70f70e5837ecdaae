"""Holds readings against the limits that a user has set."""

import math

from ....online_models.compiled import Record, Records, larger, layout, part, smaller
from ....online_models.ranges import ABOVE, DAY

# A channel is within its limits again after the first many readings that clear them by more than
# it usually moves. Clearing them by less takes the second many, and as long as it was past them,
# from an hour to a day. So a value that hovers at a limit has passed it once.
CLEAR_ROWS, INSIDE_ROWS = 8, 128

BOUNDS = layout(
    ("low", "f8"),
    ("high", "f8"),
    ("side", "i8"),  # 1 while it is held to be above the high limit, and -1 below the low one
    ("first_passed", "f8"),
    ("last_passed", "f8"),
    ("inside_rows", "i4"),
    ("clear_rows", "i4"),
)


@part
def watch(taps: Records, lanes: Records, channels: int, clock: float) -> bool:
    """Returns whether any channel has changed its `side`."""
    crossed = False
    for i in range(channels):
        reading, turn = lanes[i].reading, taps[i].wraps_at
        if not math.isnan(reading):
            reading = reading % turn if turn else reading
            usual = lanes[i].ranges.gauges[ABOVE].limit + lanes[i].habits.height
            crossed |= _watch(taps[i].bounds, reading, usual, clock)
    return crossed


@part
def _watch(own: Record, reading: float, usual: float, clock: float) -> bool:
    was, room = own.side, smaller(own.high - reading, reading - own.low)
    if room < 0.0:
        own.first_passed = own.first_passed if was else clock
        own.side, own.last_passed = 1 if reading > own.high else -1, clock
        own.inside_rows = own.clear_rows = 0
    elif was:
        own.inside_rows += 1
        own.clear_rows = own.clear_rows + 1 if room > usual else 0
        patience = smaller(larger(own.last_passed - own.first_passed, DAY / 24.0), DAY)
        long = own.inside_rows >= INSIDE_ROWS and clock - own.last_passed >= patience
        if long or own.clear_rows >= CLEAR_ROWS:
            own.side = 0
    return own.side != was
