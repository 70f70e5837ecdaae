"""What happens to a stream's models between an alarm and its verdict.

An alarm holds its lanes still. If it was no change they go on as they were. If it was one, the
lanes that moved take a new baseline.
"""

import numpy as np
from numpy.typing import NDArray

from . import halves, lane, predictor, scores, statistic
from .compiled import Floats, Record, Records, kernel
from .lane import WINDOW
from .monitor import LONGEST_LEAP
from .predictor import SLOPE_DOUBT

# An alarm is looked into after the first many rows. A faint one waits for twice the rows that it
# took to raise, up to the second.
SOONEST_LOOK, LATEST_LOOK = 24, 96
# After a change, what was known of the noise counts as this many observations.
SCALE_PRIOR, RANK_PRIOR = 32.0, 256.0
# A new baseline expects deviations of up to this many errors, if the old one had them.
MOST_WANDER = 8.0

_SLOTS = np.arange(2 * WINDOW) % WINDOW


def suspects(monitor: Record, lanes: Records) -> list[int]:
    """The lanes that took the statistic past its threshold, the most to blame first."""
    evidence = lanes["evidence"] if monitor.leapt else lanes["evidence"] * ~lanes["accused"]
    evidence, threshold = evidence.tolist(), float(monitor.threshold)
    if sum(evidence) < threshold * len(evidence):
        return []
    blamed = (lane for lane, own in enumerate(evidence) if own >= threshold)
    return sorted(blamed, key=evidence.__getitem__, reverse=True)


def likeliest_start(monitor: Record, one: Record) -> int:
    """The first row of the change that a lane's errors point to."""
    count = int(monitor.count)
    if one.long_steps.found > max(count - SOONEST_LOOK, 0):
        return int(one.long_steps.start)
    slots = recent_rows(monitor, min(max(count - int(one.origin) - 1, 1), WINDOW - 1))
    with np.errstate(all="ignore"):
        errors = one.misses / (predictor.SD_PER_SIZE * halves.whole(one.scales))
    return count - statistic.likeliest_age(errors[slots])


def next_look(monitor: Record, start: int) -> int:
    count = int(monitor.count)
    return count + min(max(2 * (count - start), SOONEST_LOOK), LATEST_LOOK)


def recent_rows(monitor: Record, rows: int) -> NDArray[np.intp]:
    """Where the last `rows` observations lie in the window's rings."""
    end = WINDOW + int(monitor.count) % WINDOW
    return _SLOTS[end - rows : end]


def recent_clocks(monitor: Record, rows: int) -> Floats:
    gaps = np.diff(monitor.times[recent_rows(monitor, rows)])
    gaps = np.ones_like(gaps) if monitor.by_row else gaps.clip(0, LONGEST_LEAP * monitor.cadence)
    return monitor.clock - np.append(np.cumsum(gaps[::-1])[::-1], 0.0)


@kernel
def rebase(
    lanes: Records, index: int, clocks: Floats, values: Floats, rescale: bool, drifting: bool
) -> None:
    """Gives a lane the baseline of these values, and their spread too if `rescale`."""
    one = lanes[index]
    model = one.predictor
    wander = min(model.spread / model.scale, MOST_WANDER)
    model.wander = 4.0 * (wander * wander - 1.0) if wander > 1.0 else 0.0
    # A few rows after a step often seem to slope, and a baseline that believed them would run away.
    model.wander += 0.0 if drifting or model.slope else SLOPE_DOUBT
    predictor.start(model, clocks, values, rescale)
    if rescale:  # a few rows show the size of the errors, but not how far the lane wanders
        model.spread = max(model.spread, wander * model.scale)
    model.scale_count = min(model.scale_count, SCALE_PRIOR + len(values))
    scores.tabulate(one.scores, RANK_PRIOR)
    statistic.restart(one.statistic, 0)


@kernel
def set_limits(monitors: Records, lanes: Records, index: int) -> None:
    lane.set_limits(lanes[index], monitors[0])


@kernel
def acquit(lanes: Records, index: int, misfit_rows: int) -> None:
    """Clears a lane's evidence. The rows of an alarm that was nothing count as its misfit."""
    statistic.restart(lanes[index].statistic, misfit_rows)
