"""Alarms that may be a machine's habit, though the online models have not learned it."""

import numpy as np

from ....online_models.ranges import DAY, LEAP
from ..state.stream import Stream
from ..state.troubles import Fault, Leap
from .tolerance import ALIKE

# A day or a week is learned once it has been seen twice, which is within this many.
LEARNING_TURNS = 2.2
# A leap is punctual within this many seconds. So many leaps are remembered.
LEEWAY, REMEMBERED = 1800.0, 16
# Among more like leaps than this in two days, some are punctual by chance.
MOST_ALIKE = 5


def allows(stream: Stream, lane: int, gauge: int, fault: Fault, level: float, moved: float) -> bool:
    """For a gauge that has passed its limit, with a move that took the lane to `level`."""
    if gauge == LEAP and _is_daily_leap(stream, lane, moved):
        return True
    size = float(stream.state.lanes[lane].habits.height) if fault == "cycle" else moved
    return _may_be_habit(stream, lane, level, size)


def _may_be_habit(stream: Stream, lane: int, level: float, moved: float) -> bool:
    """Whether a lane went to this level a day or a week ago too, with no time yet to learn that."""
    past = stream.past(lane)
    monitor = past.monitor
    for period in (DAY, 7 * DAY):
        if period < monitor.clock < LEARNING_TURNS * period and not stream.events:
            life = past.covering(0)
            reach = DAY / 24 + life.width * monitor.cadence
            near = np.abs(life.times - (monitor.t - period)) <= reach
            matches = np.count_nonzero(np.abs(life.values[near] - level) < abs(moved) / 3)
            # A week back the means are so coarse that one with a fault in it may match by chance.
            if matches >= (1 if period == DAY else 2):
                return True
    return False


def _is_daily_leap(stream: Stream, lane: int, moved: float) -> bool:
    """Notes a leap, and returns whether its like came at this time on both of the last two days.

    What is over within a few readings is too brief for a cycle's profile to hold.
    """
    troubles, monitor = stream.troubles, stream.state.monitors[0]
    now = float(monitor.t + monitor.zone)
    leaps = [leap for leap in troubles.leaps if 0 <= now - leap.t <= 2 * DAY + LEEWAY]
    alike = [now - leap.t for leap in leaps if leap.lane == lane and _are_alike(leap.moved, moved)]
    if all(age > LEEWAY for age in alike):
        troubles.leaps = (*leaps, Leap(now, lane, moved))[-REMEMBERED:]
    punctual = all(any(abs(age - days * DAY) <= LEEWAY for age in alike) for days in (1, 2))
    return punctual and len(alike) <= MOST_ALIKE


def _are_alike(one: float, other: float) -> bool:
    return one * other > 0 and max(abs(one), abs(other)) <= ALIKE * min(abs(one), abs(other))
