"""What a machine does by habit: its cycles, and the two states that it switches between.

A habit says what to take off a reading, how much wider than usual its errors are at that moment,
and how likely it is to differ from the reading before.
"""

import math

import numpy as np

from . import cycles, swings
from .compiled import Floats, Record, Records, kernel, larger, layout, part, smaller
from .cycles import MAX_BINS, TURN_MEMORY

# A phase is given more room only for what its errors have beyond the mean and this share.
ORDINARY = 0.5
# A reading within this many sizes of a state's level is in that state, and not on its way there.
SETTLED = 6.0
# A profile whose bins hold several rows each takes this many turns to fill in.
FILLING_TURNS = 4.0

STATE = layout(
    ("offset", "f8"),
    ("scale", "f8"),
    ("liveliness", "f8"),
    ("count", "f8"),
    ("spell", "f8"),  # the longest that was seen when the habit was learned, in rows
)
HABITS = layout(
    ("offset", "f8"),
    ("weight", "f8"),
    ("liveliness", "f8"),
    ("cycle_count", "i8"),
    ("schedule", "i8"),  # its place among those of the stream, from the time that it has one
    ("turns", "f8"),  # that its longest cycle has been taught
    ("filling", "?"),  # the bins of a new profile have not yet seen enough of their rows
    ("paused", "?"),  # the cycles have stopped, so they are not taken off
    ("withheld", "f8"),  # what they would have been
    ("switching", "?"),
    ("in_transit", "?"),
    ("height", "f8"),  # from the lowest offset to the highest
    ("trial_height", "f8"),  # of a new habit, which is not yet known in detail
    ("trial_rows", "i8"),  # left until it is
    ("state", "i8"),
    ("away", "i8"),  # rows since a reading last fitted its state
    ("longest_transit", "i8"),
    ("states", STATE, 2),
    ("last_deviation", "f8"),
)
NO_SCHEDULE = -1
# A lane's cycles are kept apart from it, as they are large and many lanes have none.
SCHEDULE = layout(
    ("longest", "i8"),  # the cycle whose phases the other figures follow
    ("phase_count", "f8"),
    ("mean_size", "f8"),
    ("swings", swings.SWINGS),
    ("cycles", cycles.CYCLE, cycles.MAX_CYCLES),
    ("sizes", "f4", MAX_BINS),
    ("moves", "f4", MAX_BINS),
)


@part
def expect(habits: Record, schedules: Records, t: float, above_baseline: float) -> None:
    """Sets the offset, weight and liveliness for a reading that lies so far above the baseline."""
    habits.offset, habits.weight, habits.liveliness = 0.0, 1.0, 1.0
    for k in range(habits.cycle_count):
        habits.offset += cycles.locate(schedules[habits.schedule].cycles[k], t)
    habits.withheld = habits.offset * habits.paused
    habits.offset -= habits.withheld
    if habits.cycle_count and not habits.paused:
        schedule = schedules[habits.schedule]
        cycle = schedule.cycles[schedule.longest]
        size = larger(schedule.sizes[cycle.bin], schedule.sizes[cycles.around(cycle, 1)])
        size = larger(size, cycles.kink(cycle) / 2.0)
        habits.weight = larger(size / (schedule.mean_size + cycles.PRECISION) - ORDINARY, 1.0)
        habits.liveliness = schedule.moves[cycle.bin]
    if habits.switching:
        _assign(habits, above_baseline - habits.offset)


@part
def _assign(habits: Record, value: float) -> None:
    """The nearer state, unless the reading is on its way from one to the other."""
    low, high = habits.states[0], habits.states[1]
    habits.state = int(value - low.offset > high.offset - value)
    state = habits.states[habits.state]
    settled = abs(value - state.offset) <= SETTLED * state.scale
    habits.away = 0 if settled else habits.away + 1
    between = low.offset < value < high.offset
    habits.in_transit = between and 0 < habits.away <= habits.longest_transit
    habits.offset += value if habits.in_transit else state.offset
    habits.weight *= larger(2.0 * state.scale / (low.scale + high.scale), 1.0)
    habits.liveliness *= state.liveliness


@part
def learn(
    habits: Record, schedules: Records, t: float, deviation: float, smoothness: float, moved: bool
) -> None:
    """Teaches the phase and state last expected. `smoothness` is the deviations over the errors."""
    if habits.paused:
        return
    if habits.cycle_count:
        schedule = schedules[habits.schedule]
        for k in range(habits.cycle_count):
            cycles.learn(schedule.cycles[k], t, deviation, habits.trial_rows > 0)
        cycle = schedule.cycles[schedule.longest]
        note_progress(habits, cycle)
        memory = TURN_MEMORY * larger(cycle.rows_per_bin, 1.0)
        schedule.phase_count = smaller(schedule.phase_count + 1.0 / cycle.bins, memory)
        rate = 1.0 / (schedule.phase_count + 1.0)
        step = smoothness * abs(deviation - habits.last_deviation) / math.sqrt(2.0)
        size = larger(abs(deviation), step) / cycle.unit
        growth = rate * (smaller(size, 1e6) - schedule.sizes[cycle.bin])
        schedule.sizes[cycle.bin] += growth
        schedule.mean_size += growth / cycle.bins
    if habits.switching and not habits.in_transit:
        state = habits.states[habits.state]
        state.count += 1.0  # it never forgets, so that a slow change in one state shows
        state.offset += deviation / state.count
        state.scale += (abs(deviation) - state.scale) / state.count
        state.liveliness += (moved - state.liveliness) / state.count
    habits.last_deviation = deviation


@part
def note_progress(habits: Record, longest: Record) -> None:
    habits.turns = larger(longest.taught / longest.rows_per_bin, 2.0)
    habits.filling = longest.rows_per_bin > cycles.SHARED_BIN and habits.turns < FILLING_TURNS


@part
def is_sketchy(habits: Record) -> bool:
    """Whether a new habit's own errors could still pass for a small change."""
    return habits.trial_rows > 0 or (habits.cycle_count > 0 and habits.filling)


@part
def shortfall(habits: Record, schedules: Records, reading: float) -> float:
    schedule, due = schedules[habits.schedule], habits.offset + habits.withheld
    cycle = schedule.cycles[schedule.longest]
    return swings.shortfall(schedule.swings, cycle, habits.height, due, reading)


@part
def learn_moves(habits: Record, schedules: Records, moved: bool) -> None:
    schedule = schedules[habits.schedule]
    cycle = schedule.cycles[schedule.longest]
    rate = 1.0 / (TURN_MEMORY * larger(cycle.rows_per_bin, 1.0))
    schedule.moves[cycle.bin] += rate * (moved - schedule.moves[cycle.bin])


def offsets(
    habits: Record, schedules: Records, times: Floats, above: Floats
) -> tuple[Floats, Floats]:
    """The offset and weight of past readings that lay so far `above` the baseline."""
    found, weights = np.zeros(len(times)), np.ones(len(times))
    if habits.cycle_count or habits.switching:
        own = np.frombuffer(bytearray(habits.tobytes()), HABITS)  # expecting leaves marks
        table = schedules[habits.schedule].tobytes() if habits.cycle_count else b""
        own["schedule"], schedule = 0, np.frombuffer(bytearray(table), SCHEDULE)
        _offsets(own, schedule, times, above, found, weights)
    return found, weights


@kernel
def _offsets(
    habits: Records,
    schedules: Records,
    times: Floats,
    above: Floats,
    found: Floats,
    weights: Floats,
) -> None:
    for i in range(len(times)):
        expect(habits[0], schedules, times[i], above[i])
        found[i], weights[i] = habits[0].offset, habits[0].weight
