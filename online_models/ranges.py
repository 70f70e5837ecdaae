"""A lane's usual range, at every time scale: the gauges that find what anyone would see on a chart.

They assume nothing about the noise, and follow no baseline that a slow fault could lead astray.
Their blocks lengthen as the lane ages, so its memory is its whole life, up to about a month.
"""

import math

from . import gauge
from .compiled import Record, clip, larger, layout, part, smaller
from .gauge import BLOCKS

# Each rung of the ladder watches means of this many times as many rows as the one below.
BRANCHING, RUNGS = 4, 8
# The gauges: of one reading's error, of the distance from the anchor on either side, of the noise,
# and of each rung's shift. From STUCK on they count rows: of equal readings, of nearly equal ones,
# of missing ones, and of a switching machine's spell in either state. The next adds up how far
# a cycle's swings have fallen short. The last is of the reading itself, habits and all.
LEAP, ABOVE, BELOW, NOISE, SHIFT = range(5)
STUCK, STILL, BLANK, SPELL = range(SHIFT + RUNGS, SHIFT + RUNGS + 4)
FADE, REACH = SPELL + 2, SPELL + 3
GAUGES = REACH + 1
NONE = -1

FIRST_BLOCK, DAY = 8, 86_400.0
# No alarm is raised before the first many readings, which are judged after the second many.
WARM_UP, HINDSIGHT = 48, 160
# A rung compares each mean with about this many before it. The noise is read from as many rows.
RECENT = 16
# Readings far out belong together unless this many rows lie between them. So many are signalled.
COOLING, BURST = 64, 4
# After a change has been confirmed, a rung's next few means need only be this many typical shifts.
PRIMED_SHIFTS, PRIMED_MEANS = 5.2, 4
# On the first few rungs, a shift is startling beyond its record and so many typical ones.
SHORT_RUNGS, RECORD_SHIFTS = 3, 5.0
# Readings within this many of the lane's usual steps are nearly equal.
STILL_STEPS = 1.3
# A swing falls short by what it has beyond this many times too small, in logarithms.
SMALL_SWING = 2.0

RUNG = layout(
    ("total", "f8"),
    ("parts", "i4"),
    ("primed", "i4"),
    ("recent", "f8"),
    ("means", "f8"),
    ("gap", "f8"),
)
RANGES = layout(
    ("passed", "i8"),  # the gauge that the newest reading took past its limit
    ("ended", "?"),  # it ended a run of rows that had passed its limit
    ("startled", "?"),  # it was beyond all chance, though it may not matter
    ("loud", "?"),  # a gauge's alarm is being looked into, so nothing is clean
    ("rough", "?"),  # the lane is noisier than it was, and is judged by its new noise
    ("leaps", "i4"),  # that have been signalled in this burst
    ("rows", "f8"),
    ("in_block", "i8"),
    ("block", "i8"),
    ("slot", "i8"),
    ("anchor", "f8"),
    ("anchored", "i8"),  # the row of the change to which it was last moved
    ("least", "f8"),  # a smaller move does not matter
    ("unlikely", "f8"),  # a larger error is no chance, though it may not matter
    ("leash", "f8"),  # a move that goes further from the anchor is not followed, even if untold
    ("strictness", "f8"),
    ("span", "f8"),
    ("extent", "f8"),  # the span with the lane's habits
    ("quantum", "f8"),  # the least that the readings have moved
    ("previous", "f8", 2),
    ("noise", "f8"),
    ("noise_rows", "i8"),
    ("last_error", "f8"),
    ("last", "f8"),
    ("step", "f8"),  # the usual one from a reading to the next
    ("run", "i8"),  # of equal readings
    ("still_low", "f8"),
    ("still_high", "f8"),
    ("still_run", "i8"),
    ("still_offset", "f8"),
    ("gauges", gauge.GAUGE, GAUGES),
    ("rungs", RUNG, RUNGS),
    ("memories", gauge.MEMORY, GAUGES),
)


def rows_behind(which: int) -> int:
    """How many rows make one value of a gauge."""
    if SHIFT <= which < STUCK:
        return BRANCHING ** (which - SHIFT + 1)
    return RECENT if which == NOISE else 1


@part
def count(ranges: Record, which: int, going_on: bool, rows: float) -> None:
    """Adds rows to a gauge that counts them, or starts it again."""
    one = ranges.gauges[which]
    length = one.value + rows * going_on
    if one.heat == 0.0:
        # A run teaches only once it has ended within its limit, unless it is all there has been.
        teaches = (not going_on) | (one.value + RECENT >= ranges.rows)
        if gauge.read(one, smaller(length, math.inf if going_on else one.limit), teaches, 1):
            ranges.passed = which
        one.peak = larger(one.peak, length)
    elif not going_on:
        one.peak = larger(one.peak, length)  # a long run counts once, in the block where it ends
        gauge.read(one, 0.0, True, 1)
        ranges.ended = True
    one.value = length * going_on


@part
def watch_stillness(ranges: Record, reading: float, habits: Record) -> bool:
    """Returns whether the sensor is stuck. A row counts as much as it usually brings a move."""
    low, high = smaller(ranges.still_low, reading), larger(ranges.still_high, reading)
    band = STILL_STEPS * ranges.step * (2.0 if ranges.gauges[STILL].heat else 1.0)
    still, same = high - low <= band, reading == ranges.last
    if ranges.still_run < RECENT * BRANCHING and not (ranges.loud or ranges.rough) and ranges.rows:
        step = abs(reading - ranges.last)
        step = smaller(step, BRANCHING * ranges.step) if ranges.step else step
        ranges.step += (step - ranges.step) / smaller(ranges.rows, ranges.block * (BLOCKS / 4))
    ranges.still_low, ranges.still_high = (low, high) if still else (reading, reading)
    ranges.still_run = ranges.still_run * still + 1
    ranges.still_offset = ranges.still_offset if still else habits.offset
    ranges.last, ranges.run = reading, ranges.run + 1 if same else 1
    if ranges.gauges[STUCK].heat == 0.0:
        # A cycle has its calm hours, which count only once it is due to have moved on.
        calm = abs(habits.offset - ranges.still_offset) < (habits.height - ranges.span) / 8.0
        count(ranges, STILL, still, 0.0 if calm else habits.liveliness)
    count(ranges, STUCK, same, habits.liveliness)
    return ranges.gauges[STUCK].heat > 0.0


@part
def watch_swing(ranges: Record, shortfall: float, paused: bool) -> None:
    """A cycle that is already known to have stopped has nothing to teach or to tell."""
    halted = paused or ranges.gauges[STUCK].heat + ranges.gauges[STILL].heat > 0.0
    if ranges.gauges[FADE].heat > 0.0 or not halted:
        count(ranges, FADE, shortfall > SMALL_SWING, math.log(shortfall / SMALL_SWING))


@part
def watch(ranges: Record, reading: float, value: float, error: float) -> None:
    """Takes a value without the lane's habits, and the error of its prediction."""
    gauges, older, newer = ranges.gauges, ranges.previous[0], ranges.previous[1]
    ranges.previous[0], ranges.previous[1] = newer, value
    # A lone spike is the first gauge's business. The others see the median of three.
    steady = larger(smaller(older, newer), smaller(larger(older, newer), value))
    leap = gauges[LEAP]
    ranges.startled = ranges.unlikely < abs(error) < leap.limit
    ranges.leaps *= leap.cooling > 0
    if leap.cooling < COOLING and abs(error) > leap.limit and ranges.leaps < BURST:
        ranges.passed, ranges.leaps = LEAP, ranges.leaps + 1
    _read(ranges, LEAP, abs(error), COOLING)
    calm = not (ranges.loud or ranges.rough or leap.cooling)
    furthest = gauge.read(gauges[REACH], abs(reading - ranges.anchor), calm, COOLING)
    if furthest and abs(error) > leap.usual + ranges.least:
        ranges.passed, leap.tainted = LEAP, True
    away = steady - ranges.anchor
    if ranges.leash < abs(away) < ranges.least:
        return
    _read(ranges, ABOVE, larger(away, 0.0), COOLING)
    _read(ranges, BELOW, larger(-away, 0.0), COOLING)

    # Errors that all lie to one side are a move of the level, so noise is how they differ.
    scatter, ranges.last_error = abs(error - ranges.last_error) * math.sqrt(0.5), error
    ranges.noise += smaller(scatter, gauges[LEAP].limit) / RECENT
    ranges.noise_rows += 1
    if ranges.noise_rows == RECENT:
        # A spike or a step is no noise, so while one is looked into this gauge only keeps warm.
        passed = ranges.passed
        _read(ranges, NOISE, ranges.noise, COOLING // RECENT)
        ranges.passed = passed if ranges.loud else ranges.passed
        ranges.noise, ranges.noise_rows = 0.0, 0
    if ranges.loud or ranges.passed != NONE:
        return
    if value != newer and gauges[LEAP].cooling == 0:
        ranges.quantum = smaller(ranges.quantum, abs(value - newer))
    reach = smaller(gauges[ABOVE].limit, gauges[BELOW].limit)
    ranges.anchor += clip(away, reach) / smaller(ranges.rows + 1.0, ranges.block * (BLOCKS / 4))
    if gauges[ABOVE].cooling < COOLING and gauges[BELOW].cooling < COOLING:
        _climb(ranges, steady)


@part
def _read(ranges: Record, which: int, value: float, cooling: int) -> None:
    news = gauge.read(ranges.gauges[which], value, not (ranges.loud or ranges.rough), cooling)
    if news and ranges.passed == NONE:
        ranges.passed = which


@part
def _climb(ranges: Record, mean: float) -> None:
    """Hands a value up the ladder. Each rung costs a quarter of the one below."""
    for k in range(RUNGS):
        rung = ranges.rungs[k]
        rung.total += mean / BRANCHING
        rung.parts += 1
        if rung.parts < BRANCHING:
            return
        mean, rung.total, rung.parts = rung.total, 0.0, 0
        rung.gap = mean - rung.recent
        if rung.means > 0.0:
            shift = abs(rung.gap) / math.sqrt(1.0 + 1.0 / rung.means)
            one = ranges.gauges[SHIFT + k]
            if rung.primed > 0 and one.limit < math.inf:
                one.limit = smaller(
                    one.limit,
                    larger(ranges.least, PRIMED_SHIFTS * larger(one.typical, one.high / 4)),
                )
            ranges.startled |= (
                k < SHORT_RUNGS
                and shift
                > ranges.strictness
                * larger(larger(one.record, one.peak), RECORD_SHIFTS * one.typical)
                and one.count > RECENT
                and not one.heat
            )
            _read(ranges, SHIFT + k, shift, 2)
        rung.primed -= rung.primed > 0
        rung.means = smaller(rung.means + 1.0, RECENT)
        rung.recent += rung.gap / rung.means


@part
def tick(ranges: Record, monitor: Record) -> bool:
    """Counts a reading. Returns whether it closed a block, after which limits are to be set."""
    ranges.rows += 1.0
    ranges.in_block += 1
    if ranges.in_block < ranges.block:
        return False
    for k in range(STUCK if ranges.rows == HINDSIGHT else 0):
        gauge.doubt_opening(ranges.memories[k], WARM_UP // FIRST_BLOCK)
    for k in range(GAUGES):
        settled = SHIFT + SHORT_RUNGS <= k < STUCK and ranges.gauges[k].count >= RECENT / 2
        slight = ranges.extent / 2.0 if k < STUCK else 0.0
        gauge.close_block(ranges.gauges[k], ranges.memories[k], ranges.slot, slight, settled)
    ranges.in_block, ranges.slot = 0, (ranges.slot + 1) % BLOCKS
    short = ranges.block * monitor.cadence < DAY or ranges.block * BLOCKS < monitor.threshold / 2
    if ranges.slot == 0 and short:
        for k in range(GAUGES):
            gauge.merge_blocks(ranges.memories[k])
        ranges.block, ranges.slot = 2 * ranges.block, BLOCKS // 2
    return True


@part
def move_anchor(ranges: Record, level: float, row: int) -> None:
    """After a change has been told, what follows is measured from the new level."""
    ranges.anchor, ranges.anchored = level, row
    for k in range(RUNGS):
        rung = ranges.rungs[k]
        rung.total, rung.parts, rung.primed, rung.means = 0.0, 0, 0, 0.0
    for k in range(LEAP, NOISE):
        ranges.gauges[k].heat, ranges.gauges[k].cooling = 0.0, 0


def forget(ranges: Record) -> None:
    """Starts learning the ranges afresh."""
    gauge.forget(ranges.gauges, ranges.memories)
    ranges.rows = ranges.in_block = ranges.slot = ranges.span = 0
    ranges.block = FIRST_BLOCK
    ranges.quantum = ranges.unlikely = ranges.leash = math.inf
    ranges.passed, ranges.ended = NONE, False
    move_anchor(ranges, ranges.anchor, 0)
