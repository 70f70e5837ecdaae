"""Channels that have passed a limit set by the user, or come back within it."""

from ....stream.alerts import Alert
from ..refits.job import Level
from ..state.stream import Stream
from . import episodes, records, wording


def update(stream: Stream) -> list[Alert]:
    passed, alerts = stream.troubles.passed, []
    for lane, side in enumerate(stream.state.taps["bounds"]["side"].tolist()):
        if side != (passed[lane].moved if lane in passed else 0):
            alerts.append(_passed(stream, lane, side) if side else _within(stream, lane))
    return alerts


def _passed(stream: Stream, lane: int, side: int) -> Alert:
    _, monitors, lanes, taps = stream.state
    limit = float(taps[lane].bounds.high if side > 0 else taps[lane].bounds.low)
    reading = records.wrapped(stream, lane, float(lanes[lane].reading))
    row, t = stream.count - 1, float(monitors[0].t)
    incident = records.new_incident(stream, "change", "limit", lane, row, t)
    incident.status, incident.method, incident.interval = "confirmed", "limit", (row, row)
    incident.moved, incident.evidence = side, {"limit": limit}
    incident.after = records.figures(stream, Level(reading, 0.0))
    incident.said = wording.passed(reading, limit, stream.unit(lane))
    stream.troubles.passed[lane] = incident
    episodes.pass_limit(stream, incident)
    return records.publish(stream, incident)


def _within(stream: Stream, lane: int) -> Alert:
    lanes = stream.state.lanes
    passed = stream.troubles.passed.pop(lane)
    reading = records.wrapped(stream, lane, float(lanes[lane].reading))
    sequel = records.sequel(stream, passed, Level(reading, 0.0))
    sequel.said = f"is within its limits again, at {wording.number(reading)}{stream.unit(lane)}"
    return records.publish(stream, sequel)
