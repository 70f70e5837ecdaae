"""Looks for a cycle that a lane's online model does not yet allow for."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....offline_models.structure.dependence import middle
from ....offline_models.structure.periods import Cycle, find_cycle, fit_cycle
from ....online_models import alarms
from ....online_models.compiled import Floats, Record
from ....online_models.cycles import MAX_BINS, MAX_CYCLES, PRECISION
from .job import Lesson
from .window import Window, standardised

Mask = NDArray[np.bool_]
Wanted = str | tuple[float, ...]

# A cycle that spans fewer of the sketch's bins than this is better seen in the window.
SKETCH_BINS = 8
# A period within this share of a turn of a multiple of another holds that one.
SAME_PERIOD = 0.03
# A known cycle is fitted again if what is left of it is this share of the variance.
REFITTING_SHARE = 0.25
# A cycle whose standard deviation is under this many sizes of the error misleads nobody.
LEAST_HEIGHT = 0.2
# A cycle replaces routine regimes unless it leaves deviations this many times as large.
WORSE = 1.5


def find_lesson(window: Window, lane: int) -> Lesson | None:
    one, wanted = window.job.lanes[lane], window.job.settings.cycles
    if one.repeats.stuck or wanted == ():
        return None
    present = ~np.isnan(window.readings[lane])
    times, left = window.times[present], (window.readings[lane] - window.offsets[lane])[present]
    known, cadence = _periods(one), float(window.monitor.cadence)
    cycle = _search(times, left, wanted, known, 0.0)
    if cycle is None and len(times) and one.sketch.width * one.sketch.bin > 1.2 * np.ptp(times):
        cycle = _search_sketch(one, wanted, known, cadence)
    if cycle is None or not _is_worth_learning(window, lane, cycle):
        return None
    if any(_is_harmonic(cycle, old, cadence) for old in one.cycles[: one.cycle_count]):
        return None
    return _lesson(window, lane, cycle, present, left)


def _lesson(window: Window, lane: int, fresh: Cycle, present: Mask, left: Floats) -> Lesson | None:
    """Makes room for a cycle that was found in what the known ones had `left` of the readings."""
    one, times, cycle = window.job.lanes[lane], window.times[present], fresh
    known, cadence = _periods(one), float(window.monitor.cadence)
    dropped = [k for k, period in enumerate(known) if _holds(cycle, period, cadence)]
    if len(known) - len(dropped) == MAX_CYCLES:
        dropped = [min(range(len(known)), key=lambda k: _strength(one.cycles[k]))]
        if _strength(one.cycles[dropped[0]]) >= np.ptp(cycle.profile):
            return None
        left = left + alarms.cycle_offset(one.cycles[dropped[0]], times) - cycle.at(times)
    else:
        left = left - cycle.at(times)
        cycle = _absorbing(cycle, [one.cycles[k] for k in dropped], float(times[-1]))
    # A machine that switches at fairly even times is better left to its routine regimes.
    size = np.abs(left - middle(left)).mean()
    if window.monitor.regimes.routine.any() and size > WORSE * one.predictor.spread:
        return None
    window.floors[lane] = max(window.floors[lane], PRECISION * np.abs(cycle.profile).max())
    window.offsets[lane][present] = window.readings[lane][present] - left
    levelled = _levelled(window, cycle, window.start + np.flatnonzero(present), left)
    return Lesson(lane, cycle, fresh, dropped, window.clocks[present], levelled)


def _periods(one: Record) -> list[float]:
    return [1 / float(frequency) for frequency in one.cycles["frequency"][: one.cycle_count]]


def _levelled(window: Window, cycle: Cycle, rows: NDArray[np.intp], left: Floats) -> Floats:
    """What is left without the cycle, with the changes that stand taken out too."""
    pieces = [p for p in np.split(left, np.searchsorted(rows, window.job.changes)) if len(p)]
    level = middle(pieces[-1])
    # The profile was fitted to these very rows, and will miss new ones by this much more.
    optimism = cycle.rows_per_bin / max(cycle.rows_per_bin - 1.0, 1.0)
    return np.concatenate([level + optimism * (piece - middle(piece)) for piece in pieces])


def _is_worth_learning(window: Window, lane: int, cycle: Cycle) -> bool:
    if not isinstance(window.job.settings.cycles, str) and not window.job.lanes[lane].cycle_count:
        return True
    model = window.job.lanes[lane].predictor
    return bool(cycle.profile.std() > max(LEAST_HEIGHT * model.scale, 10 * window.floors[lane]))


def _is_harmonic(cycle: Cycle, known: Record, cadence: float) -> bool:
    """Whether a cycle is part of a longer one, whose profile will learn it in time."""
    turns = 1 / float(known.frequency) / cycle.period
    detailed = known.bins * cadence * known.frequency >= 0.9
    return bool(detailed and turns > 1.5 and abs(turns - round(turns)) <= SAME_PERIOD * turns)


def _holds(cycle: Cycle, period: float, cadence: float) -> bool:
    """Whether a cycle can stand in for a known one, as a multiple of it with no less detail."""
    turns = cycle.period / period
    detailed = turns < 1.5 or len(cycle.profile) * cadence >= 0.9 * cycle.period
    return detailed and turns > 0.5 and abs(turns - round(turns)) <= SAME_PERIOD


def _absorbing(cycle: Cycle, known: list[Record], now: float) -> Cycle:
    bins, last_turn = len(cycle.profile), (now - cycle.origin) // cycle.period - 1
    times = cycle.origin + cycle.period * (last_turn + np.arange(bins) / bins)
    return replace(
        cycle, profile=sum((alarms.cycle_offset(c, times) for c in known), cycle.profile)
    )


def _strength(known: Record) -> float:
    return float(known.unit * np.ptp(known.profile[: known.bins]))


def _search_sketch(one: Record, wanted: Wanted, known: list[float], cadence: float) -> Cycle | None:
    sketch = one.sketch
    means = sketch.means[: sketch.bin]
    present = ~np.isnan(means)
    times = sketch.start + sketch.width * (np.flatnonzero(present) + 0.75) - cadence / 2
    means = means[present]
    cycle = _search(times, means, wanted, known, SKETCH_BINS * float(sketch.width))
    if cycle is None or any(abs(1 / cycle.period - 1 / p) * np.ptp(times) < 1.5 for p in known):
        return None
    bins = max(min(round(cycle.period / max(cadence, 1e-300)), MAX_BINS), len(cycle.profile))
    profile = cycle.at(cycle.origin + cycle.period * np.arange(bins) / bins)
    return replace(cycle, profile=profile, rows_per_bin=float(sketch.rows) / bins)


def _search(
    times: Floats, values: Floats, wanted: Wanted, known: list[float], shortest: float
) -> Cycle | None:
    def is_known(period: float) -> bool:
        return any(abs(period - other) <= SAME_PERIOD * other for other in known)

    standard, _, unit = standardised(values)
    if isinstance(wanted, str):
        cycles = iter([find_cycle(times, standard, MAX_BINS, shortest)])
    else:
        periods = [period for period in sorted(wanted) if period >= shortest]
        cycles = (fit_cycle(times, standard, MAX_BINS, period) for period in periods)
    for cycle in cycles:
        if cycle and (cycle.share >= REFITTING_SHARE or not is_known(cycle.period)):
            return replace(cycle, profile=unit * cycle.profile)
    return None
