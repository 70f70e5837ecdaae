"""Measures what a lane did at a change, in values that were read or truly expected."""

import numpy as np

from ....offline_models.structure.changes import JUMP, SHORTEST, jitter
from ....offline_models.structure.dependence import autocorrelation, in_order, mean, middle, slope
from ....offline_models.structure.shifts import NEARLY_INDEPENDENT, Aspect
from ....online_models import predictor
from ....online_models.compiled import Floats, Record
from ....online_models.past import Stretch
from .job import Level, Move

# A wandering series is described by this many values on either side of a change.
NEARBY = 16
# A row whose habit is this many times less certain than usual, as at an edge, is left out.
BLURRED = 3.0
# A cycle has stopped if it was due to move this share of its height, and the readings moved less
# than this share of that.
DUE, FOLLOWED = 1 / 3, 0.35


def measure(lane: int, one: Record, stretch: Stretch, place: int, aspect: Aspect) -> Move:
    """`stretch` holds the rows between the neighbouring changes, and `place` is this one."""
    after = stretch.only(slice(place, None))
    old = stretch.values[:place] if place else np.array([one.predictor.level])
    duration = after.times[-1] - after.times[0]
    rate = slope(after.values) * (len(after) - 1) / duration if duration > 0 else 0.0
    if aspect == "slope" and _is_sudden(old, after.values):
        aspect = "level"
    elif aspect == "spread" and (rows := _excursion(old, after.values)):
        aspect, after = "level", after.only(slice(rows))
    if aspect == "slope":
        old, after = old[-NEARBY:], after.only(slice(-max(len(after) // 8, 3), None))
    elif aspect == "level" and _wanders_off(one, old):
        old, after = old[-NEARBY:], after.only(slice(NEARBY))
    centre = mean if aspect == "rate" else _centre
    level, habitual = centre(after.values), np.count_nonzero(after.offsets) > 0
    moved, shown = level - centre(old), centre(after.readings) if habitual else level
    spreads = _spread(old), _spread(after.values)
    size = abs(spreads[1] - spreads[0]) if aspect == "spread" else abs(moved)
    weight = size / (predictor.SD_PER_SIZE * float(one.predictor.spread) + predictor.SMALLEST)
    due = shown - moved
    if habitual:
        due = expected(one, due)
        shown = shown if stretch.width == 1 else _within(shown, one.readings)
    levels = Level(due, spreads[0]), Level(shown, spreads[1])
    parts = (
        stretch.only(slice(max(first, 0), None)) for first in (place, 2 * place - len(stretch))
    )
    stopped = one.habits.cycle_count and any(
        has_stopped(one, part, one.ranges.anchor) for part in parts
    )
    return Move(
        lane, "cycle" if stopped else aspect, *levels, level, moved, float(rate), min(weight, 1e12)
    )


def expected(one: Record, value: float) -> float:
    """A model's figure, kept within what the lane has been known to read."""
    return float(min(max(value, one.lowest), one.highest))


def follows_cycle(one: Record, stretch: Stretch) -> bool:
    """Whether the readings have made at least half of the last large move that was due."""
    backwards = stretch.cycles[::-1]
    large = (
        np.maximum.accumulate(backwards) - np.minimum.accumulate(backwards) >= one.habits.height / 2
    )
    if not large.any():
        return False
    last = stretch.only(slice(-int(large.argmax()) - NEARBY // 2, None))
    due, readings = last.cycles - last.cycles.mean(), last.readings
    return bool(np.sign(due) @ (readings - readings.mean()) > np.abs(due).sum() / 2)


def has_stopped(one: Record, stretch: Stretch, centre: float) -> bool:
    """Whether readings that should swing about `centre` stay still, somewhere within that swing."""
    own, stretch = one.habits, stretch.only(stretch.weights < BLURRED)
    if (
        not own.cycle_count
        or own.paused
        or own.trial_rows
        or own.switching
        or len(stretch) < NEARBY
    ):
        return False
    if own.height < one.ranges.span / 2 or np.ptp(stretch.cycles) < DUE * own.height:
        return False
    readings = stretch.readings
    within = abs(middle(readings) - centre) < own.height + one.ranges.span / 2
    return within and _size(readings) < FOLLOWED * _size(stretch.cycles)


def _wanders_off(one: Record, values: Floats) -> bool:
    """Whether only the values near a change show the level there."""
    steady = one.long_steps.steady[-1]
    return not steady and autocorrelation(values - middle(values)) > NEARLY_INDEPENDENT


def _is_sudden(before: Floats, after: Floats) -> bool:
    """Whether most of a move was made at once, whatever the lane did afterwards."""
    before = before[-NEARBY:]
    jump, whole = (abs(middle(part) - middle(before)) for part in (after[:SHORTEST], after))
    return jump > max(whole / 2, JUMP * _spread(before)) and len(after) > 2 * SHORTEST


def _excursion(before: Floats, after: Floats) -> int:
    """How many rows stayed far to one side, if that is all that widened a spread."""
    gaps = after - middle(before[-NEARBY:])
    first = middle(gaps[:SHORTEST])
    if len(after) <= 2 * SHORTEST or abs(first) <= JUMP * max(jitter(after), _spread(before)):
        return 0
    rows = 1 + int(np.append(gaps[1:] / first < 0.5, True).argmax())
    return rows * (rows > SHORTEST)


def _within(value: float, readings: Floats) -> float:
    return float(np.fmin(np.fmax(value, np.fmin.reduce(readings)), np.fmax.reduce(readings)))


def _centre(values: Floats) -> float:
    """The mean of the middle half, which outliers do not sway and counts do not make jump."""
    ordered = in_order(values)[len(values) // 4 : len(values) - len(values) // 4]
    return ordered.item(0) + mean(ordered - ordered[0])


def _size(values: Floats) -> float:
    return mean(np.abs(values - middle(values)))


def _spread(values: Floats) -> float:
    sizes = in_order(np.abs(values - middle(values)))
    return predictor.SD_PER_SIZE * mean(np.minimum(sizes, sizes[-1 - len(sizes) // 16]))
