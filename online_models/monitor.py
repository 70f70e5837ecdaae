"""The whole online step for one observation of a stream: predict, assign, weigh, learn."""

import math

from . import budget, envelope, lane, regimes, routine, sketch
from .autoregression import WORKSPACE
from .compiled import Record, Records, larger, layout, part, smaller
from .lane import TRAIL, WINDOW

# What a step has to tell.
QUIET, OUTLIER, CHANGE, TOGGLED, LOOK = range(5)
# So many outliers in a row, on one side, are a change.
RUN = 3
# An outlier misses its prediction by at least this many sizes.
LEAP = 3.5
# While an alarm is open, a lane with this share of the threshold is held too.
SUSPECT = 0.1
# A gap counts for at most this many usual ones, so that one wrong timestamp bends no trend.
LONGEST_LEAP = 1000.0
CADENCE_MEMORY = 256
# Readings and times are clipped to these, so that no difference or square overflows.
LARGEST, LATEST = 1e300, 1e19
_SINGLE_VIEWS = 1 << envelope.ERROR | 1 << envelope.DEVIATION

MONITOR = layout(
    ("count", "i8"),  # observations so far
    ("t", "f8"),
    ("clock", "f8"),  # time that never runs backwards or leaps, for trends
    ("cadence", "f8"),
    ("budget", budget.BUDGET),
    ("evidence", "f8"),
    ("by_row", "?"),  # the clock counts observations, as it must for waiting times
    ("armed", "?"),
    ("held", "?"),  # an alarm is being looked into: nothing is learned until the row `look`
    ("held_change", "?"),
    ("hurried", "?"),  # another alarm is waiting behind this one
    ("look", "i8"),
    ("soonest_look", "i8"),
    ("calm_from", "i8"),  # the row by which the change under way should have shown its size
    ("outlier_run", "i8"),  # signed by its side
    ("regimes", regimes.REGIMES),
    ("work", WORKSPACE),
    ("times", "f8", WINDOW),
    ("statistics", "f4", TRAIL),
    ("assignments", "i2", TRAIL),
    ("percents", "u1", TRAIL),
)


@part
def step(monitor: Record, lanes: Records, t: float) -> int:
    """Takes the observation that is in each lane's `reading`, and returns what it has to tell."""
    _advance_clock(monitor, t)
    for i in range(len(lanes)):
        lanes[i].readings[monitor.count % WINDOW] = lanes[i].reading
        lane.remove_cycles(lanes[i], monitor.t)
    mixture = monitor.regimes
    regimes.assign(mixture, lanes, monitor.clock)
    if mixture.count > 1:
        routine.follow(mixture, lanes, monitor.clock)

    evidence, beyond, side, toggled = 0.0, 0, 0, False
    for i in range(len(lanes)):
        one = lanes[i]
        lane.observe(one, monitor)
        evidence += one.evidence
        beyond |= one.beyond
        toggled |= one.toggled
        # A lane that drifts out of bounds by small steps has changed; no one reading is an outlier.
        if one.beyond & _SINGLE_VIEWS and abs(one.error) > LEAP * one.predictor.scale:
            side = 1 if one.deviation > 0.0 else -1
    monitor.evidence = evidence / len(lanes)
    signal = _judge(monitor, beyond, side, toggled) if monitor.armed else QUIET
    monitor.held |= signal != QUIET
    for i in range(len(lanes)):
        if monitor.held:
            _hold(monitor, lanes[i], len(lanes), signal != QUIET)
        lane.learn(lanes[i], monitor)

    monitor.times[monitor.count % WINDOW] = monitor.t
    monitor.count += 1
    return LOOK if signal == QUIET and monitor.held and monitor.count >= monitor.look else signal


@part
def _advance_clock(monitor: Record, t: float) -> None:
    gap = larger(t - monitor.t, 0.0) if monitor.count else 0.0
    if monitor.cadence > 0.0:
        gap = smaller(gap, LONGEST_LEAP * monitor.cadence)
    monitor.cadence += (gap - monitor.cadence) / min(max(monitor.count, 1), CADENCE_MEMORY)
    monitor.clock += 1.0 if monitor.by_row else gap
    monitor.t = t


@part
def _hold(monitor: Record, one: Record, lanes: int, signalled: bool) -> None:
    """Stops a suspect lane from learning. One with news of its own brings the look forward."""
    threshold = monitor.budget.threshold
    one.held |= one.evidence >= SUSPECT * threshold or one.beyond != 0 or one.toggled
    alarming = one.evidence >= lanes * threshold or one.beyond != 0
    one.accused |= signalled and one.held
    if one.startled:
        monitor.look, monitor.hurried = monitor.count, True
    elif alarming and not one.accused:
        monitor.look, monitor.hurried = min(monitor.look, monitor.soonest_look), True


@part
def _judge(monitor: Record, beyond: int, side: int, toggled: bool) -> int:
    monitor.outlier_run = monitor.outlier_run + side if monitor.outlier_run * side > 0 else side
    if toggled:
        return TOGGLED
    if monitor.held_change:
        return QUIET
    if monitor.evidence >= monitor.budget.threshold or abs(monitor.outlier_run) >= RUN:
        return CHANGE
    if abs(monitor.outlier_run) == 1:
        return OUTLIER
    # After an outlier the running means are out of bounds too, and say nothing new.
    return CHANGE if beyond and not monitor.held else QUIET


@part
def leave_trail(monitor: Record, lanes: Records) -> None:
    """Keeps what only refits and pictures need of the step just taken."""
    row, mixture = monitor.count - 1, monitor.regimes
    for i in range(len(lanes)):
        if row and not math.isnan(lanes[i].reading):
            sketch.add(lanes[i].sketch, monitor.t, lanes[i].value, monitor.cadence)
    slot = row % TRAIL
    monitor.statistics[slot] = smaller(monitor.evidence, 1e38)
    assigned = mixture.assigned
    monitor.assignments[slot] = mixture.labels[assigned] if assigned >= 0 else assigned
    monitor.percents[slot] = int(100.0 * mixture.probability + 0.5)
