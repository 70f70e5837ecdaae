"""Opens or revises a stream's incident when the online step gives a signal."""

import numpy as np

from ...online_models import alarms
from ...online_models.envelope import DEVIATION, STARTLING
from ...online_models.lane import WINDOW
from ...online_models.monitor import CHANGE, OUTLIER
from ...stream.alerts import Alert, Kind
from . import records
from .refit.job import Move
from .story import Incident
from .watch import Watch

# An outlier this soon after the last belongs to the same burst.
BURST_GAP = 64
# A burst is told of at most this many times before its verdict.
BURST_RECORDS = 8
# An alarm's first estimate is too large by chance, so one under this many times `min_change`
# is looked into before anything is said.
BENEFIT_OF_DOUBT = 2.0
# So is an alarm within this many rows of the same lanes' last false one.
AFTERMATH = 32


def new_incident(watch: Watch, kind: Kind, lanes: list[int], index: int) -> Incident:
    story = (watch.parent or watch).story  # a source's own count restarts when it is reopened
    story.incidents += 1
    return Incident(
        id=watch.incident_id(story.incidents),
        kind=kind,
        cause="outlier" if kind == "outlier" else "change",
        lanes=lanes,
        index=index,
        raised=watch.count - 1,
    )


def sound(watch: Watch, signal: int) -> list[Alert]:
    _, monitors, lanes, _ = watch.state
    if signal not in (OUTLIER, CHANGE):
        return check_sticking(watch)
    earliest = max([watch.count - WINDOW // 2, *(row + 1 for row in watch.story.changes), 1])
    alarm = alarms.explain(monitors[0], lanes, signal, min(earliest, watch.count - 1))
    return _change(watch, alarm) if signal == CHANGE else _outlier(watch, alarm)


def startle(watch: Watch, lanes: list[int]) -> list[Alert]:
    """Raises the newest row, which cut short the look into an earlier alarm."""
    watch.state.lanes["held"][lanes] = True
    watch.state.lanes["startled"] = False
    watch.state.monitors[0].outlier_run = np.sign(watch.state.lanes[lanes[0]].deviation)
    return _outlier(watch, alarms.Alarm(lanes, watch.count - 1, False))


def size_of(move: Move) -> float:
    """How large a move is, in the spreads that the lane had before it."""
    before, after = move.before, move.after
    gap = max(abs(after.level - before.level), abs(after.spread - before.spread))
    return gap / before.spread if before.spread > 0 else np.inf


def check_sticking(watch: Watch) -> list[Alert]:
    """Reports channels that have stuck or come free, as soon as no other incident is open."""
    _, monitors, lanes, _ = watch.state
    story, repeats = watch.story, lanes["repeats"][: len(watch.lane_names)]
    stuck = [k for k in np.flatnonzero(repeats["stuck"]).tolist() if k not in story.stuck]
    freed = [k for k in story.stuck if not repeats["stuck"][k]]
    incident = story.open
    if incident and _has_leapt_and_left(watch, incident):
        incident.cause, incident.looks = "change", 1
        alarms.hold(monitors[0], watch.count, change=True)
        return []
    if incident and (incident.cause in ("stuck", "freed") or incident.lanes[0] not in stuck):
        return []
    if not (stuck or freed):
        if incident is None and monitors[0].held:  # a relation toggled, which is no news
            alarms.release(monitors, lanes, np.zeros(len(lanes)), False)
        return []
    blamed = stuck or freed
    index = alarms.start_of_repeats(monitors[0], lanes[blamed[0]])
    if incident is None or incident.status != "provisional":
        incident = story.open = new_incident(watch, "change", blamed, index)
    incident.kind, incident.cause = "change", "stuck" if stuck else "freed"
    incident.lanes, incident.index = blamed, index
    alarms.hold(monitors[0], watch.count, change=True)
    return [records.sticking(watch, incident)]


def _has_leapt_and_left(watch: Watch, incident: Incident) -> bool:
    """A brief run of an error code, such as 65535, is an excursion even if it is no sticking.

    It holds only once an incident, or a code that comes and goes would put off the look for ever.
    """
    still_stuck = watch.state.lanes["repeats"]["stuck"][incident.lanes].any()
    leapt = incident.leapt is not None and not incident.looks
    return incident.cause == "stuck" and leapt and not still_stuck


def _outlier(watch: Watch, alarm: alarms.Alarm) -> list[Alert]:
    story, monitor = watch.story, watch.state.monitors[0]
    incident = story.open
    if incident is None and story.burst and alarm.index - story.burst.raised <= BURST_GAP:
        incident, story.burst = story.burst, None
        incident.index, incident.looks = alarm.index, 0
    incident = story.open = incident or new_incident(watch, "outlier", alarm.lanes, alarm.index)
    incident.raised, incident.leapt = alarm.index, incident.index
    first_lanes, incident.lanes = incident.lanes, alarm.lanes
    if alarm.index - incident.index < alarms.LATEST_LOOK:
        alarms.hold(monitor, watch.count, change=False)
    quiet = incident.revision >= BURST_RECORDS or _can_wait(watch, incident, alarm.index)
    if watch.parent and not quiet:  # it may be a new source's first reading
        quiet = incident.deferred = True
    alerts = [] if quiet else [records.outlier(watch, incident, alarm.index, None)]
    incident.lanes = list(dict.fromkeys(first_lanes + alarm.lanes))
    return alerts


def _change(watch: Watch, alarm: alarms.Alarm) -> list[Alert]:
    story = watch.story
    incident = story.open
    if incident is None or incident.status != "provisional":
        incident = story.open = new_incident(watch, "change", alarm.lanes, alarm.index)
    # A run of outliers is the change that they began.
    began = incident.index if alarm.index - incident.index <= alarms.RUN else alarm.index
    incident.kind = incident.cause = "change"
    incident.lanes = list(dict.fromkeys(alarm.lanes + incident.lanes))
    incident.index, incident.raised = min(began, alarm.index), watch.count - 1
    incident.by_statistic = alarm.by_statistic
    _, monitors, lanes, _ = watch.state
    alarms.hold(monitors[0], incident.index, change=True, faint=not lanes["beyond"].any())
    if _can_wait(watch, incident, incident.index):
        return []
    return [records.provisional_change(watch, incident, alarm.by_statistic)]


def _can_wait(watch: Watch, incident: Incident, index: int) -> bool:
    """Whether an alarm is too slight, or too likely to be false, to tell before its verdict."""
    if incident.revision:
        return False
    story, least = watch.story, watch.settings.min_change
    aftermath = watch.count - story.last_verdict <= AFTERMATH
    if (aftermath and set(incident.lanes) <= set(story.last_lanes)) or watch.awaits_cycle():
        return not _is_gross(watch, incident.lanes[0])
    least *= BENEFIT_OF_DOUBT if incident.kind == "change" else 1
    return least > 0 and size_of(records.online_move(watch, incident.lanes[0], index)) < least


def _is_gross(watch: Watch, lane: int) -> bool:
    one = watch.state.lanes[lane]
    view = one.envelope.views[DEVIATION]
    return bool(abs(one.deviation) > STARTLING * max(view.up.limit, view.down.limit))
