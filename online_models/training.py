"""Setting up a stream's models, and teaching a lane again after it has been given a habit."""

import math

import numpy as np

from . import cycles, habits, halves, history, known_regimes, lane, ranges, scores, swings
from .alarms import recent_clocks, recent_rows, set_limits
from .compiled import Floats, Record, Records, kernel
from .lane import LANE, WINDOW
from .monitor import MONITOR, USUAL_BUDGET, configure, step


def blank_monitor(false_alarm_every: float = USUAL_BUDGET) -> Records:
    monitors = np.zeros(1, MONITOR)
    monitors[0].armed, monitors[0].history.widths = True, history.WIDTHS
    configure(monitors[0], false_alarm_every, 1)
    known_regimes.begin(monitors[0])
    return monitors


def blank_lanes(count: int) -> Records:
    lanes = np.zeros(count, LANE)
    lanes["readings"] = lanes["misses"] = lanes["history"]["cells"] = math.nan
    lanes["scales"], lanes["habits"]["schedule"] = halves.NAN, habits.NO_SCHEDULE
    lanes["regime_spreads"] = lanes["habits"]["weight"] = lanes["habits"]["liveliness"] = 1.0
    lanes["scores"]["random"] = np.arange(count, dtype=np.uint64) << np.uint64(48)
    lanes["scores"]["cells_each"] = scores.CELLS
    for one in lanes:
        ranges.forget(one.ranges)
    return lanes


def add_cycle(
    own: Record,
    schedules: Records,
    period: float,
    origin: float,
    profile: Floats,
    cadence: float,
    taught: float,
) -> Record:
    """Adds to a lane's habits. `taught` is how many rows each bin of the profile is worth."""
    schedule = schedules[own.schedule]
    cycle = schedule.cycles[own.cycle_count]
    cycle.frequency, cycle.origin, cycle.bins = 1.0 / period, origin, len(profile)
    cycle.unit = max(float(np.abs(profile).max()), 1e-300)
    cycle.profile[: len(profile)] = profile / cycle.unit
    cycle.pull = cycle.stiffness = cycle.steered_rows = 0.0
    cycle.rows_per_bin, cycle.taught = period / max(cadence, 1e-300) / len(profile), taught
    own.cycle_count += 1
    restart_phases(own, schedules)
    return cycle


def restart_phases(own: Record, schedules: Records) -> None:
    """For a lane whose cycles have changed, so that what it knew of each phase no longer holds."""
    schedule = schedules[own.schedule]
    schedule.longest = schedule.cycles["frequency"][: own.cycle_count].argmin()
    schedule.sizes, schedule.moves, schedule.mean_size, schedule.phase_count = 0.0, 1.0, 0.0, 0.0
    swings.begin(schedule.swings)
    habits.note_progress(own, schedule.cycles[schedule.longest])
    measure_height(own, schedules)


def drop_cycles(own: Record, schedules: Records, dropped: list[int]) -> None:
    kept = [k for k in range(own.cycle_count) if k not in dropped]
    known = schedules[own.schedule].cycles
    known[: len(kept)], own.cycle_count = known[kept], len(kept)


def measure_height(own: Record, schedules: Records) -> None:
    own.height = own.switching * np.ptp(own.states["offset"])
    if own.cycle_count:
        schedule = schedules[own.schedule]
        longest = schedule.cycles[schedule.longest]
        times = longest.origin + np.arange(longest.bins) / longest.bins / longest.frequency
        due = sum(cycles.offsets(cycle, times) for cycle in schedule.cycles[: own.cycle_count])
        # Bins that share an edge overshoot it, each in the other direction.
        shared = longest.rows_per_bin > cycles.SHARED_BIN
        own.height += np.ptp(due / 2 + np.roll(due, 1) / 2 if shared else due)


def relearn(
    monitors: Records,
    lanes: Records,
    schedules: Records,
    index: int,
    level: float,
    reach: float,
    since: int = 0,
) -> None:
    """Has one lane learn its baseline, noise and ranges afresh, from its last readings.

    It keeps its habits and history. `level` is about where its baseline lies, and readings further
    from that than `reach` are faults, which teach nothing.
    """
    monitor, rows = monitors[0], min(int(monitors[0].count) - since, WINDOW)
    slots, clocks = recent_rows(monitor, rows), recent_clocks(monitor, rows)
    scratch, pupil = blank_monitor(), blank_lanes(1)
    settings = "threshold", "certainty", "forgiveness", "strictness", "min_change"
    for field in (*settings, "zone", "by_row", "cadence"):
        scratch[field] = monitors[field]
    scratch[0].armed, scratch[0].count = False, monitor.count - rows
    scratch[0].t, scratch[0].clock = monitor.times[slots[0]], clocks[0] - monitor.by_row
    for field in ("habits", "history", "readings"):
        pupil[field] = lanes[field][index]
    pupil[0].scores.random, pupil[0].predictor.level = lanes[index].scores.random, level
    pupil[0].predictor.resolution = cycles.PRECISION * pupil[0].habits.height
    # What is within reach is the lane's own behaviour, however tight its first limits are.
    own = pupil[0].habits
    trial = own.trial_height, own.trial_rows
    if reach < math.inf:
        own.trial_height, own.trial_rows = reach, rows + 2
    times, readings = monitor.times[slots], lanes[index].readings[slots]
    offsets, _ = habits.offsets(own, schedules, times + monitor.zone, readings - level)
    readings = np.where(np.abs(readings - offsets - level) > reach, np.nan, readings)
    teach(scratch, pupil, schedules, times, readings)
    own.trial_height, own.trial_rows = trial
    if pupil[0].seen > lane.OPENING:
        set_limits(monitors, pupil, 0)
        pupil[0].predictor.centre += monitor.clock - scratch[0].clock
        for field in ("gauges", "memories"):  # the faults that were left out were not missing
            pupil[0].ranges[field][ranges.BLANK] = lanes[index].ranges[field][ranges.BLANK]
        pupil[0].origin = monitor.count - rows
        lanes[index] = pupil[0]


@kernel
def teach(
    monitors: Records, lanes: Records, schedules: Records, times: Floats, readings: Floats
) -> None:
    for i in range(len(readings)):
        lanes[0].reading = readings[i]
        step(monitors[0], lanes, schedules, times[i])
