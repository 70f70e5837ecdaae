"""The whole online step for one observation of a stream: predict, assign, weigh, learn."""

from . import halves, history, lane, long_steps, regimes
from .compiled import Record, Records, larger, layout, part, smaller
from .lane import WINDOW
from .ranges import NONE

# What a step has to tell: nothing, an alarm, or that the time has come to look into one.
QUIET, ALARM, LOOK = range(3)
# So many readings in a row that fit no known regime, or another, are no longer outliers.
RUN = 3
# While an alarm is open, a lane with this share of the threshold is held too.
SUSPECT = 0.1
# A gap counts for at most this many usual ones, so that an outage bends no trend.
LONGEST_LEAP = 1000.0
CADENCE_MEMORY = 256
# Readings and times are clipped to these, so that no difference or square overflows.
LARGEST, LATEST = 1e300, 1e19
# The statistic's false alarms may use this share of the budget. The rest is for the ranges.
FORGIVEN = 0.8
# Limits are set for this budget, and widen as this power of a stricter one or of more lanes.
USUAL_BUDGET, STRICTNESS = 10_000.0, 0.07

MONITOR = layout(
    ("count", "i8"),  # observations so far
    ("t", "f8"),
    ("zone", "f8"),  # what the stream's local clock adds to it
    ("clock", "f8"),  # time that never runs backwards or leaps, for trends
    ("cadence", "f8"),
    ("threshold", "f8"),
    ("certainty", "f8"),  # the evidence with which one lane raises an alarm alone
    ("lane_share", "f8"),
    ("forgiveness", "f8"),  # the false alarms that a lane may raise a row
    ("strictness", "f8"),
    ("min_change", "f8"),
    ("evidence", "f8"),
    ("by_row", "?"),  # the clock counts observations, as it must for waiting times
    ("armed", "?"),
    ("held", "?"),  # an alarm is being looked into, at the row `look`
    ("leapt", "?"),  # it is one of outliers, so far
    ("look", "i8"),
    ("regimes", regimes.REGIMES),
    ("history", history.TIMES),
    ("times", "f8", WINDOW),
    ("statistics", halves.HALF, WINDOW),
    ("assignments", "i2", WINDOW),
    ("percents", "u1", WINDOW),
)


def configure(monitor: Record, false_alarm_every: float, lanes: int) -> None:
    monitor.threshold, monitor.certainty = false_alarm_every, false_alarm_every * lanes
    monitor.lane_share, monitor.forgiveness = 1 / lanes, FORGIVEN / monitor.certainty
    monitor.strictness = max(false_alarm_every * lanes / USUAL_BUDGET, 1.0) ** STRICTNESS


@part
def step(monitor: Record, lanes: Records, schedules: Records, t: float) -> int:
    """Takes the observation that is in each lane's `reading`, and returns what it has to tell."""
    assign(monitor, lanes, schedules, t)
    return learn(monitor, lanes, schedules, weigh(monitor, lanes, schedules))


@part
def assign(monitor: Record, lanes: Records, schedules: Records, t: float) -> None:
    _advance_clock(monitor, t)
    for i in range(len(lanes)):
        lanes[i].readings[monitor.count % WINDOW] = lanes[i].reading
        lane.remove_habits(lanes[i], monitor, schedules)
    regimes.assign(monitor.regimes, lanes, monitor.clock)


@part
def weigh(monitor: Record, lanes: Records, schedules: Records) -> bool:
    """Returns whether there is an alarm."""
    evidence = fresh = 0.0
    alarm = monitor.leapt and monitor.regimes.rows_away == RUN
    for i in range(len(lanes)):
        one = lanes[i]
        lane.observe(one, monitor, schedules)
        evidence += one.evidence
        # A lane that is already accused has nothing to add, unless it was only of an outlier.
        fresh += 0.0 if one.accused and not monitor.leapt else one.evidence
        alarm |= one.ranges.passed != NONE or one.ranges.ended
    monitor.evidence = evidence * monitor.lane_share
    return monitor.armed and (alarm or fresh >= monitor.certainty)


@part
def learn(monitor: Record, lanes: Records, schedules: Records, alarm: bool) -> int:
    for i in range(len(lanes)):
        one = lanes[i]
        if alarm or monitor.held:
            one.held |= one.evidence >= SUSPECT * monitor.threshold or one.ranges.passed != NONE
        lane.learn(one, monitor, schedules)

    monitor.times[monitor.count % WINDOW] = monitor.t
    monitor.count += 1
    return ALARM if alarm else LOOK if monitor.held and monitor.count >= monitor.look else QUIET


@part
def _advance_clock(monitor: Record, t: float) -> None:
    gap = larger(t - monitor.t, 0.0) if monitor.count else 0.0
    if monitor.cadence > 0.0:
        gap = smaller(gap, LONGEST_LEAP * monitor.cadence)
    monitor.cadence += (gap - monitor.cadence) / min(max(monitor.count, 1), CADENCE_MEMORY)
    monitor.clock += 1.0 if monitor.by_row else gap
    monitor.t = t


@part
def leave_trail(monitor: Record, lanes: Records) -> None:
    """Keeps what only refits and pictures need of the step just taken."""
    for i in range(len(lanes)):
        history.add(lanes[i].history, lanes[i].plain - lanes[i].habits.withheld)
    if monitor.count % history.GRAIN == 0:
        history.close_grain(monitor.history, lanes, monitor.count, monitor.t, monitor.cadence)
    if monitor.count % long_steps.PACE == 0:
        for i in range(len(lanes)):
            long_steps.watch(lanes[i], monitor)
    slot, mixture = (monitor.count - 1) % WINDOW, monitor.regimes
    monitor.statistics[slot] = halves.halved(smaller(monitor.evidence, halves.LARGEST))
    assigned = mixture.assigned
    monitor.assignments[slot] = mixture.labels[assigned] if assigned >= 0 else assigned
    monitor.percents[slot] = int(100.0 * mixture.probability + 0.5)
