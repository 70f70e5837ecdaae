"""Carries over the troubles that were going on when a snapshot of format 1 was taken."""

import numpy as np
from msgspec.structs import replace

from ....online_models import alarms, halves, ranges, training
from ....online_models.lane import WINDOW
from ....online_models.limits import SHORTEST_STUCK
from ....online_models.ranges import NONE, REACH, STUCK
from ....stream.alerts import Alert
from ..incidents import episodes, raising, records, standstills
from ..state.stream import Stream
from ..state.troubles import Episode, Incident
from . import rings
from .format_1 import KEPT, Old, OpenIncident


def onset(old: Old) -> int:
    """The first row that may be part of a trouble with no verdict, and so must teach nothing."""
    count, pending = int(old.feed["count"]), _awaiting_verdict(old)
    return min(max(pending.index, int(old.rows[0]) + 1), count) if pending else count


def carry_over(old: Old, stream: Stream, start: int, *, watched: bool) -> list[Alert]:
    """Takes the lanes from `start` to the present. An interleaved stream is not `watched`."""
    rings.wind_to(old, stream, start)
    if pending := _awaiting_verdict(old):
        _reopen(old, stream, pending)
    elif stream.troubles.refitting == "alarm":
        stream.troubles.refitting = None
    return _carry_standstills(old, stream) if watched else []


def await_verdict(stream: Stream, incident: Incident) -> None:
    """Opens an incident of the first release. All that it told were warnings, and stay so."""
    if incident.revision:
        if not incident.episode:
            episodes.grade(stream, incident, incident.lanes[0], ranges.SHIFT, "step", 0.0)
        incident.severity = "warning"
        for episode in stream.troubles.episodes:
            if episode.id == incident.id:
                episode.severity = "warning"
    stream.troubles.open.append(incident)
    raising.hold(stream)


def _awaiting_verdict(old: Old) -> OpenIncident | None:
    """One that is confirmed already is a burst of outliers, which stands whatever follows."""
    found = old.story.open
    if found is None or found.status != "provisional" or found.cause == "freed":
        return None
    stuck = found.cause == "stuck" and old.lanes["repeats"]["stuck"][found.lanes].any()
    return None if stuck else found


def _reopen(old: Old, stream: Stream, found: OpenIncident) -> None:
    """Shows the held lanes the incident's rows, for their gauges to say how far out those are."""
    feeds, monitors, lanes, _ = stream.state
    count, monitor = int(old.feed["count"]), monitors[0]
    incident = Incident(
        id=found.id,
        revision=found.revision,
        kind=found.kind,
        fault="spike" if found.kind == "outlier" else "step",
        lanes=found.lanes,
        index=found.index,
        t=float(old.times[max(found.index - old.rows[0], 0)]),
        raised=found.raised,
        look=max(int(old.monitor["look"]), count),
    )
    lanes["held"][found.lanes] = True
    for place in np.flatnonzero(old.rows >= stream.count).tolist():
        lanes["reading"] = readings = old.lanes["readings"][:, old.rows[place] % KEPT]
        times = old.times[place : place + 1].copy()
        training.teach(monitors, lanes, stream.schedules, times, readings[:1].copy())
        feeds[0].count += 1
        passed = lanes["ranges"]["passed"]
        for lane in np.flatnonzero((passed != NONE) & (passed < STUCK)).tolist():
            one, gauge = lanes[lane], int(passed[lane])
            incident.gauges.setdefault(lane, gauge)
            incident.lanes = list(dict.fromkeys([*incident.lanes, lane]))
            fault = "noisier" if gauge == ranges.NOISE else "step"
            episodes.grade(stream, incident, lane, gauge, fault, float(one.deviation))
            one.held = one.ranges.loud = True
    monitor.clock, monitor.cadence = old.monitor["clock"], old.monitor["cadence"]
    await_verdict(stream, incident)


def _carry_standstills(old: Old, stream: Stream) -> list[Alert]:
    """Those that the first release told go on. Others that the readings show are told as `info`."""
    _, monitors, lanes, _ = stream.state
    found, alerts = old.story.open, []
    own = range(len(stream.lane_names))
    stuck = [lane for lane in own if old.lanes[lane]["repeats"]["stuck"]]
    for lane in stuck:
        _stick(old, stream, lane)
    confirmed = [lane for lane in stuck if lane in old.story.stuck]
    for incident in _begin_standstills(stream, confirmed):
        incident.revision = 1
    if found and found.cause == "stuck" and found.revision:
        for incident in _begin_standstills(stream, [k for k in stuck if k in found.lanes])[:1]:
            incident.id = incident.episode = found.id
            incident.revision, incident.severity = found.revision, "warning"
            t = float(monitors[0].t)
            episode = Episode(
                id=found.id, lead=incident, severity="warning", latest=stream.count, latest_t=t
            )
            stream.troubles.episodes.append(episode)
            alerts.append(records.publish(stream, incident))
    if found and found.cause == "freed" and found.revision:
        alerts.append(_freed(old, stream, found))
    halted = lanes["ranges"]["gauges"]["heat"][: len(own), STUCK:REACH].any(axis=1)
    untold = _begin_standstills(stream, np.flatnonzero(halted).tolist())
    return alerts + [records.publish(stream, incident) for incident in untold]


def _stick(old: Old, stream: Stream, lane: int) -> None:
    """The run was left out of the lane's lesson, so its gauge is set by hand."""
    _, monitors, lanes, _ = stream.state
    repeats, own = old.lanes[lane]["repeats"], lanes[lane].ranges
    gauge = own.gauges[STUCK]
    own.last, own.run = repeats["last"], repeats["run"]
    gauge.value = gauge.heat = repeats["run"]
    gauge.limit, gauge.cooling = min(gauge.limit, max(repeats["run"], SHORTEST_STUCK)), 1
    rows = min(stream.count - _start_of_repeats(old, lane), WINDOW)
    lanes[lane].scales[alarms.recent_rows(monitors[0], rows)] = halves.INFINITE


def _start_of_repeats(old: Old, lane: int) -> int:
    """Missing readings do not end a run, and do not count in it."""
    present, run = old.rows[~np.isnan(old.readings(lane))], int(old.lanes[lane]["repeats"]["run"])
    return int(present[-run] if 0 < run <= len(present) else old.rows[0])


def _begin_standstills(stream: Stream, blamed: list[int]) -> list[Incident]:
    """The engine's own account of these lanes, as `info` that is untold and of no episode."""
    troubles = stream.troubles
    known, aside = [i.id for i in troubles.lasting], (troubles.open, troubles.episodes)
    troubles.open, troubles.episodes = [], []
    counter = (stream.parent or stream).troubles
    counted = counter.incidents
    stream.state.lanes["ranges"]["passed"] = NONE
    standstills.begin(stream, blamed)
    troubles.open, troubles.episodes = aside
    begun = [incident for incident in troubles.lasting if incident.id not in known]
    counter.incidents = counted  # the first release has counted those that it told
    for incident in begun:
        incident.id = stream.incident_id(
            "standstill", incident.lanes, incident.index, incident.fault
        )
        incident.revision, incident.severity, incident.episode = 0, "info", ""
    return begun


def _freed(old: Old, stream: Stream, found: OpenIncident) -> Alert:
    incident = Incident(
        id=found.id,
        revision=found.revision,
        kind="change",
        status="confirmed",
        fault="stuck",
        lanes=found.lanes,
        index=found.index,
        t=float(old.times[max(found.index - old.rows[0], 0)]),
        raised=found.raised,
        said="is no longer stuck",
        method="repeats",
        evidence={"stuck": False},
    )
    return closing(records.publish(stream, incident))


def closing(alert: Alert) -> Alert:
    """The last record of an incident that the first release told, and that no episode follows."""
    score = records.score("warning", alert.status, 1.0)
    return replace(alert, severity="warning", score=score, episode=alert.id, ends_episode=True)
