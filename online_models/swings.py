"""Notices a cycle that has faded, though its readings stay within the lane's usual range.

Each time the cycle has been due to swing most of its height, that is compared with how far the
readings went meanwhile. Both are smoothed alike, so that noise does not pass for a swing.
"""

import math

from .compiled import Record, larger, layout, part, smaller

# A swing is this share of the cycle's height. Quick ones are taken together, over so many rows.
SWING, FEWEST_ROWS = 0.7, 24
# The smoothing lasts this many bins of the profile, if those are no more than this share of it.
SMOOTHED_BINS, SMOOTHED_SHARE = 4.0, 1 / 24
# A swing of this share of its size is as good as none.
NONE_AT_ALL = 0.01

TRAVEL = layout(("level", "f8"), ("low", "f8"), ("high", "f8"))
SWINGS = layout(
    ("rows", "i8"), ("last_rows", "i8"), ("share", "f8"), ("due", TRAVEL), ("made", TRAVEL)
)


@part
def shortfall(swings: Record, cycle: Record, height: float, due: float, reading: float) -> float:
    """How many times too small the swing that this row completes was, or else zero."""
    memory = cycle.rows_per_bin * smaller(SMOOTHED_BINS, SMOOTHED_SHARE * cycle.bins)
    swings.rows += 1
    rate = 1.0 / larger(smaller(memory, swings.rows + swings.last_rows), 1.0)
    due, made = _travel(swings.due, due, rate), _travel(swings.made, reading, rate)
    if due < SWING * height or swings.rows < FEWEST_ROWS:
        return 0.0
    swings.rows, swings.last_rows = 0, swings.rows
    for travel in (swings.due, swings.made):
        travel.low = travel.high = travel.level
    swings.share = made / due
    return 1.0 / larger(swings.share, NONE_AT_ALL)


def begin(swings: Record) -> None:
    swings.rows = swings.last_rows = 0
    for travel in (swings.due, swings.made):
        travel.level, travel.low, travel.high = 0.0, math.inf, -math.inf


@part
def _travel(travel: Record, value: float, rate: float) -> float:
    travel.level += rate * (value - travel.level)
    travel.low, travel.high = smaller(travel.low, travel.level), larger(travel.high, travel.level)
    return travel.high - travel.low
