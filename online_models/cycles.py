"""A cycle of any shape: a profile over the phase of the timestamp, refined as readings arrive."""

import math

import numpy as np

from .compiled import Floats, Record, clip, layout, part

MAX_CYCLES = 3
# A week in half hours.
MAX_BINS = 336
# A profile remembers this many turns, or this many rows if that is longer.
TURN_MEMORY = 12.0
ROW_MEMORY = 2048.0
# Shares of a measured phase error that correct the phase and the frequency.
PHASE_GAIN, FREQUENCY_GAIN = 0.4, 0.04
# The phase is corrected once a turn, from at least this many rows.
STEERING_ROWS = 128
# More turns than this have no fraction left, and their floor would overflow an integer.
MOST_TURNS = 2.0**52

# With more rows a turn than this, a bin stands for a span of time and not for one reading.
SHARED_BIN = 1.5
# A profile is taken to be right to no better than this share of its height.
PRECISION = 1e-4

CYCLE = layout(
    ("frequency", "f8"),
    ("origin", "f8"),  # a time at which the phase is zero
    ("unit", "f8"),  # of the profile, which is kept in single precision
    ("bins", "i8"),
    ("rows_per_bin", "f8"),  # in one turn
    ("taught", "f8"),  # rows that each bin has seen
    ("exact", "?"),  # a calendar or declared period, which needs no steering
    ("bin", "i8"),
    ("share", "f8"),  # of the way from `bin` to the next
    ("pull", "f8"),
    ("stiffness", "f8"),
    ("steered_rows", "f8"),
    ("profile", "f4", MAX_BINS),
)


@part
def locate(cycle: Record, t: float) -> float:
    """Moves to the phase of `t`, and returns the profile there."""
    turns = clip((t - cycle.origin) * cycle.frequency, MOST_TURNS)
    position = (turns - math.floor(turns)) * cycle.bins
    cycle.bin = min(int(position), cycle.bins - 1)
    cycle.share = position - cycle.bin
    here, there = cycle.profile[cycle.bin], cycle.profile[around(cycle, 1)]
    return cycle.unit * (here + cycle.share * (there - here))


def offsets(cycle: Record, times: Floats) -> Floats:
    """The profile at each of these times."""
    bins = int(cycle.bins)
    position = (times - cycle.origin) * cycle.frequency % 1.0 * bins
    profile = np.append(cycle.profile[:bins], cycle.profile[0])
    return cycle.unit * np.interp(position, np.arange(bins + 1), profile)


@part
def learn(cycle: Record, t: float, deviation: float, on_trial: bool) -> None:
    """Teaches the phase last located that its reading lay `deviation` above the profile.

    A profile that is on trial stays as ready to learn as it began.
    """
    memory = max(TURN_MEMORY * cycle.rows_per_bin, ROW_MEMORY / cycle.bins)
    cycle.taught = min(cycle.taught + (not on_trial) / cycle.bins, memory)
    miss = clip(deviation / cycle.unit, 1e6)
    step = miss / (cycle.taught + 1.0)
    cycle.profile[cycle.bin] += (1.0 - cycle.share) * step
    cycle.profile[around(cycle, 1)] += cycle.share * step
    if not cycle.exact:
        _steer(cycle, t, miss)


@part
def kink(cycle: Record) -> float:
    """How sharply the profile turns here. Where an edge lies between two bins, it cannot tell."""
    if cycle.rows_per_bin < SHARED_BIN:
        return 0.0
    before, here = cycle.profile[around(cycle, -1)], cycle.profile[cycle.bin]
    there, after = cycle.profile[around(cycle, 1)], cycle.profile[around(cycle, 2)]
    return max(abs(before - 2.0 * here + there), abs(here - 2.0 * there + after))


@part
def _steer(cycle: Record, t: float, miss: float) -> None:
    """A phase-locked loop: misses that follow the profile's slope mean that the phase is off."""
    reach = 1 + cycle.bins // 24
    rise = cycle.profile[around(cycle, reach)] - cycle.profile[around(cycle, -reach)]
    slope = rise * cycle.bins / (2.0 * reach)
    cycle.pull += miss * slope
    cycle.stiffness += slope * slope + miss * miss
    cycle.steered_rows += 1.0
    rows_per_turn = cycle.rows_per_bin * cycle.bins
    if cycle.steered_rows < max(STEERING_ROWS, rows_per_turn):
        return
    if cycle.stiffness > 0.0:
        lag = clip(cycle.pull / cycle.stiffness, 0.05)
        turns = clip((t - cycle.origin) * cycle.frequency, MOST_TURNS)
        phase = turns - math.floor(turns) + PHASE_GAIN * lag
        cycle.frequency *= 1.0 + FREQUENCY_GAIN * lag * rows_per_turn / cycle.steered_rows
        cycle.origin = t - phase / cycle.frequency
    cycle.pull = cycle.stiffness = cycle.steered_rows = 0.0


@part
def around(cycle: Record, offset: int) -> int:
    place = cycle.bin + offset
    return place + cycle.bins * (int(place < 0) - int(place >= cycle.bins))
