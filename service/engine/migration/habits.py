"""Gives a lane the habits that format 1 knew as cycles and as routine regimes."""

import math

import numpy as np

from ....offline_models.structure.switching import APART, find_switching
from ....online_models import training
from ....online_models.compiled import Floats
from ....online_models.lane import OPENING
from ..flow.retraining import TRIAL_SHARE
from ..refits.lessons import FIRST_TURNS
from ..state.stream import Stream
from .format_1 import Old, carry

# A lane that repeats this share of its readings may rest at phases that the kept ones do not show.
RESTING = 0.02
# Rows that a machine may take from one state to the other.
TRANSIT = 8


def carry_cycles(old: Old, stream: Stream, lane: int, times: Floats, readings: Floats) -> None:
    """`times` and `readings` are those that the lane is about to be taught."""
    before, own = old.lanes[lane], stream.state.lanes[lane].habits
    if not before["cycle_count"]:
        return
    stream.make_schedule(lane)
    own.cycle_count, schedule = before["cycle_count"], stream.schedules[own.schedule]
    for k in range(own.cycle_count):
        carry(before["cycles"][k], schedule.cycles[k])
    training.restart_phases(own, stream.schedules)
    cycle = schedule.cycles[schedule.longest]
    bins = int(cycle.bins)
    schedule.sizes[:bins] = schedule.mean_size = min(
        before["predictor"]["spread"] / cycle.unit, 1e6
    )
    schedule.phase_count = cycle.rows_per_bin

    phases = ((times[1:] - cycle.origin) * cycle.frequency % 1.0 * bins).astype(int) % bins
    steps = np.diff(readings)
    phases, moved = phases[~np.isnan(steps)], steps[~np.isnan(steps)] != 0
    seen, resting = np.bincount(phases, minlength=bins), before["repeats"]["share"] > RESTING
    schedule.moves[:bins] = np.where(seen, np.bincount(phases, moved, bins) / seen, not resting)
    # The profile is known all the way round, but not how noisy the other phases are.
    if (turn := math.ceil(cycle.rows_per_bin * bins)) > len(times):
        own.trial_height, own.trial_rows = TRIAL_SHARE * own.height, turn


def carry_switching(old: Old, stream: Stream, lane: int, times: Floats, readings: Floats) -> float:
    """Returns the level of the lower state, or NaN if the lane does not switch between two."""
    values = (readings - stream.past(lane).cycle_offsets(times))[~np.isnan(readings)]
    routine = old.monitor["regimes"]["routine"]
    levels, sizes = (old.lanes[name][lane, routine] for name in ("regime_levels", "regime_spreads"))
    found = find_switching(values) if len(values) >= 2 * OPENING else None
    if found and found.turns >= FIRST_TURNS:
        (low, high), sizes, spells = found.levels, np.array(found.sizes), found.spells
    elif len(levels) == 2 and np.ptp(levels) > APART * sizes.mean():
        # Its spells are too long or uneven for the kept readings to show the longest.
        (low, high), sizes, spells = sorted(levels), sizes[levels.argsort()], 2 * len(old.rows)
    else:
        return math.nan
    own = stream.state.lanes[lane].habits
    own.switching, own.longest_transit = True, TRANSIT
    own.states["offset"], own.states["spell"] = (0.0, high - low), spells
    own.states["scale"] = np.maximum(sizes, 1e-3 * (high - low))
    own.states["count"], own.states["liveliness"] = OPENING, 1.0
    training.measure_height(own, stream.schedules)
    return float(low)
