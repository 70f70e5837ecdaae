"""Turns what a lane's gauges remember into the limits of its usual range."""

import math

from .compiled import Record, larger, part, smaller
from .gauge import BLOCKS
from .predictor import SD_PER_SIZE
from .ranges import (
    ABOVE,
    BELOW,
    BRANCHING,
    DAY,
    FADE,
    LEAP,
    NOISE,
    REACH,
    RECENT,
    SHIFT,
    STILL,
    STUCK,
)

# A limit lies this many times as far out as the clean peaks. A count of rows has it twice over.
MARGIN = 1.36
# That margin is doubled at this age, as a short life has shown few extremes.
YOUTH = 70.0
# The span is this many mean deviations, which is 98% of a normal law.
SPAN_IN_DEVIATIONS = 5.8
# A move matters from this share of the span, counting this share of the height of the habits.
MATTERS, HABIT_SHARE = 0.25, 0.4
# A rung's limit is also this many typical shifts, and twice that while it has seen only so many.
TYPICAL_SHIFTS, FEW_MEANS = 6.2, 7.0
# Heavy tails are carried forward to a leap that comes once in this many days, or in the budget.
RARE_DAYS = 30.0
# The limit grows as a power of the tail's weight, which counts up to this many normal ones.
TAIL_GROWTH, HEAVIEST = 0.3, 6.0
# A feed with fewer seconds than this between its readings is fast, and at one a second wholly so.
SLOW = 300.0
# On a fast feed, a wandering lane's limits of level are about doubled at this age.
EXPLORING_HOURS = 3.0
# Those of a cycle that is never twice the same are half as wide again at this age.
EXPLORING_DAYS = 10.0
# Under heavy tails the highest peak is up to this many times the middle one.
SHOWN = 3.0
# Normal noise seems up to this heavy by chance.
TAME = 1.15
# A lane is spiky if its clean leaps pass this share of its extent.
SPIKY = 0.7
# Shorter runs of equal readings, and of nearly equal ones, are never news.
SHORTEST_STUCK, SHORTEST_STILL = 8.0, 48.0
# Less than one swing of a sixth of the usual size, or three of a third, is never news.
FADED = math.log(3.0)
# While a lane is known to be noisier than it was, a limit is this many of its new deviations.
ROUGH = 7.0


@part
def set_limits(ranges: Record, monitor: Record, height: float, floor: float, doubt: float) -> None:
    """`height` is that of the habits, `floor` a move that means nothing; `doubt` adds margin."""
    gauges, leap = ranges.gauges, ranges.gauges[LEAP]
    above, below = gauges[ABOVE].typical, gauges[BELOW].typical
    # A lane that keeps to one side of its anchor is on a trend, and has covered only that distance.
    either_way = larger(2.0 * math.sqrt(above) * math.sqrt(below), leap.typical)
    ranges.span = SPAN_IN_DEVIATIONS * either_way + abs(above - below)
    ranges.extent, ranges.strictness = ranges.span + height, monitor.strictness
    least = larger(floor, MATTERS * (ranges.span + HABIT_SHARE * height))
    least = ranges.least = larger(least, monitor.min_change * SD_PER_SIZE * either_way)
    ranges.leash = larger(ranges.extent / 2.0, floor) if monitor.min_change else math.inf
    quantum = ranges.quantum if ranges.quantum < math.inf else 0.0

    rare = ranges.block * smaller(1.0 / monitor.threshold, monitor.cadence / (RARE_DAYS * DAY))
    growth = smaller(TAIL_GROWTH * math.log(larger(2.0 / BLOCKS / rare, 1.0)), 2.0)
    # A fast feed has more chances in a day to pass a limit, so all of its limits are wider.
    fast = smaller(math.log(larger(SLOW / monitor.cadence, 1.0)) / math.log(SLOW), 1.0)
    caution = monitor.strictness * (1.0 + fast / 5.0)
    margin = MARGIN * caution * (1.0 + doubt * YOUTH / ranges.rows)
    weight = heaviness(leap)
    # Heavy tails show in most blocks, where a few faults that went unseen show only in the highest.
    shown = smaller(weight, larger(SHOWN * weight * leap.usual / (leap.high + 1e-300), 1.0))
    tail = shown ** (growth + fast / 2.0)
    # Where clean spikes already dwarf the lane's extent, the larger ones that recur are their like.
    spiky = smaller(weight / TAME, leap.high / (SPIKY * ranges.extent + 1e-300)) ** 2
    # In a lane that is mostly habit, they would rather be faults that fell at an unsure moment.
    mostly_habit = height > 2.0 * ranges.span
    spiky = smaller(spiky, 1.0 if mostly_habit else HEAVIEST)

    # A wandering lane shows its range over hours, however many readings those hold.
    hours = ranges.rows * monitor.cadence / 3600.0
    unexplored = fast * larger(doubt - 1.0, 0.0) * EXPLORING_HOURS / (hours + EXPLORING_HOURS / 4.0)
    # So does one whose swing varies as much as the weather does, over weeks.
    varied = 2.0 * smaller(height, ranges.span) / (larger(height, ranges.span) + 1e-300)
    unexplored += smaller(varied, 1.0) * EXPLORING_DAYS / (hours / 24.0 + EXPLORING_DAYS)

    for k in range(STUCK):
        one = gauges[k]
        if k == LEAP:
            ranges.unlikely = larger(one.high * larger(margin, tail) + quantum, floor)
            limit = larger(2.0 * least, ranges.unlikely)
        elif k < NOISE:
            limit = larger(
                least, margin * larger(one.high, ranges.span / 2.0 + height / 3.0) + quantum
            )
        elif k == NOISE:
            limit = larger(least / 2.0, margin * one.high + quantum / RECENT)
        elif one.count > BRANCHING:
            shifts = TYPICAL_SHIFTS * caution * (1.0 + FEW_MEANS / one.count)
            usual = larger(TAME * margin * one.high, shifts * one.typical)
            limit = larger(least, usual + quantum / BRANCHING)
        else:
            limit = math.inf
        if k == SHIFT:  # a mean of a few rows is all one burst
            limit *= larger(tail, 1.0)
        elif LEAP < k < SHIFT + 2:  # a median of three has a tail half as heavy
            limit *= larger(smaller(math.sqrt(tail), spiky), 1.0)
        limit *= 1.0 if k in (LEAP, NOISE) else 1.0 + smaller(unexplored, 1.0)
        one.limit = larger(limit, smaller(spiky * limit, MARGIN * one.repeated))
    for k in range(STUCK, FADE):
        gauges[k].limit = larger(SHORTEST_STUCK, MARGIN * margin * gauges[k].high)
    fade = gauges[FADE]
    fade.limit = larger(FADED, MARGIN * margin * fade.high) if fade.count > BRANCHING else math.inf
    # Between its spikes, a spiky lane is often still.
    gauges[STILL].limit = larger(gauges[STILL].limit, SHORTEST_STILL) * larger(spiky, 1.0)
    # Whatever the tails, a reading beyond all that the lane remembers is news on a slow feed.
    beyond = monitor.strictness * (1.0 + 3.0 * fast**2) * (margin / MARGIN) ** 0.25
    reach = gauges[REACH]
    furthest = smaller(reach.record, margin * reach.high if mostly_habit else math.inf)
    reach.limit = larger(beyond * furthest + quantum, ranges.extent)


@part
def heaviness(one: Record) -> float:
    """How many times further a gauge's peaks go than they would under normal noise."""
    normal = one.typical * math.sqrt(2.5 * math.log(one.count + 2.0))
    return smaller(one.high / normal, HEAVIEST) if normal > 0.0 else 1.0


@part
def allow_for_noise(ranges: Record, deviation: float) -> None:
    """Widens the limits to a new noise, though no further than the latest rows bear out."""
    deviation = smaller(deviation, 2.0 * larger(ranges.gauges[NOISE].value, ranges.noise))
    for k in range(STUCK):
        rows = BRANCHING ** (k - SHIFT + 1) if k >= SHIFT else RECENT // 2 if k == NOISE else 1
        ranges.gauges[k].limit = larger(ranges.gauges[k].limit, ROUGH * deviation / math.sqrt(rows))
    reach = ranges.gauges[REACH]
    reach.limit = larger(reach.limit, ROUGH * deviation)
