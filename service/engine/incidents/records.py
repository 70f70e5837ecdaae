"""Describes incidents, and turns them into alert records."""

import math
from typing import Any

from ....online_models.monitor import LARGEST
from ....stream.alerts import Alert, Kind, Severity, Status
from ..refits.job import Anomaly, Level, Move
from ..state.stream import Stream
from ..state.troubles import Fault, Incident
from . import wording

# Where each grade's scores begin, and how far they reach.
SCORES: dict[Severity, tuple[float, float]] = {
    "info": (10.0, 29.0),
    "warning": (40.0, 34.0),
    "critical": (75.0, 25.0),
}
# A record names at most this many channels, the most to blame.
MOST_BLAMED = 5


def new_incident(
    stream: Stream, kind: Kind, fault: Fault, lane: int, row: int, t: float
) -> Incident:
    troubles = (stream.parent or stream).troubles  # a source's count restarts when it is reopened
    troubles.incidents += 1
    identity = stream.incident_id("incident", troubles.incidents)
    return Incident(
        id=identity, kind=kind, fault=fault, lanes=[lane], index=row, t=t, raised=stream.count - 1
    )


def sequel(stream: Stream, incident: Incident, now: Level) -> Incident:
    """The incident that says, at the newest row, that another is over."""
    row, t = stream.count - 1, float(stream.state.monitors[0].t)
    over = new_incident(stream, "change", incident.fault, 0, row, t)
    over.status, over.method, over.interval = "confirmed", incident.method, (row, row)
    over.lanes, over.episode = incident.lanes, incident.episode
    over.before, over.after = incident.after, figures(stream, now)
    return over


def describe_moves(stream: Stream, incident: Incident, moves: list[Move]) -> None:
    names, sure = stream.lane_names, incident.status == "confirmed"
    own = [move for move in moves if move.lane < len(names)][:MOST_BLAMED]
    lead = (own or moves)[0]
    shown, unit = _as_read(stream, lead), stream.unit(lead.lane)
    incident.kind, incident.fault, incident.moved = "change", wording.fault_of(shown), lead.moved
    incident.lanes = [move.lane for move in own or moves[:1]]
    incident.before, incident.after = figures(stream, shown.before), figures(stream, shown.after)
    incident.said = wording.moved(shown, sure, unit)
    if incident.fault == "zero" and stream.state.taps["wraps_at"][lead.lane]:  # north is no zero
        incident.fault, incident.said = "step", wording.stepped(shown, sure, unit)
    if incident.fault == "drift":
        incident.evidence["rate"] = _finite(lead.rate)
    if not own:
        incident.fault, incident.evidence["relation"] = "relation", True
        incident.said = f"{'have' if sure else 'may have'} stopped agreeing as they did"
    elif len(own) > 1:
        verb = "changed" if sure else "may have changed"
        incident.said = f"{verb} together: {names[lead.lane]} {incident.said}"
        incident.evidence["channels"] = {
            names[move.lane]: {
                "before": figures(stream, move.before),
                "after": figures(stream, move.after),
            }
            for move in (_as_read(stream, move) for move in own)
        }


def describe_spike(stream: Stream, incident: Incident, anomaly: Anomaly) -> None:
    reading, expected = (
        wrapped(stream, anomaly.lane, x) for x in (anomaly.reading, anomaly.expected.level)
    )
    incident.kind, incident.fault = "outlier", "spike"
    incident.lanes = list(dict.fromkeys([anomaly.lane, *incident.lanes]))
    incident.before = figures(stream, Level(expected, anomaly.expected.spread))
    incident.after = figures(stream, Level(reading, 0.0))
    incident.evidence |= {"probability": anomaly.probability, "outliers": anomaly.outliers}
    incident.said = (
        wording.waited(reading, expected)
        if stream.events
        else wording.spike(reading, expected, stream.unit(anomaly.lane))
    )
    if anomaly.outliers > 1:
        incident.said += f", in a burst of {anomaly.outliers} unusual readings"
    if anomaly.lane >= len(stream.lane_names):
        incident.said = "briefly stopped agreeing with each other"


def publish(stream: Stream, incident: Incident) -> Alert:
    """The incident's next record."""
    incident.revision += 1
    channels, interval = _channels(stream, incident.lanes), incident.interval
    subject = wording.subject(
        stream.name, channels if len(stream.channels) > 1 else (), stream.source
    )
    source = {} if stream.source is None else {"source": stream.source}
    evidence = {k: _finite(x) if isinstance(x, float) else x for k, x in incident.evidence.items()}
    return Alert(
        id=incident.id,
        revision=incident.revision,
        stream=stream.name,
        channels=channels,
        kind=incident.kind,
        status=incident.status,
        severity=incident.severity,
        score=score(incident.severity, incident.status, incident.excess),
        episode=incident.episode or incident.id,
        index=stream.public_row(incident.index),
        t=incident.t,
        interval=interval and (stream.public_row(interval[0]), stream.public_row(interval[1])),
        detected_index=stream.public_row(stream.count - 1),
        detected_t=float(stream.store.feeds["last_t"][stream.slot]),
        timezone=stream.settings.timezone,
        before=incident.before,
        after=incident.after,
        method=incident.method,
        evidence={"fault": incident.fault, **evidence, **source},
        message=f"{subject} {incident.said}.",
    )


def about_stream(
    stream: Stream,
    key: int,
    kind: Kind,
    status: Status,
    severity: Severity,
    said: str,
    **fields: Any,
) -> Alert:
    """A record of silence or of a source, which belongs to no one channel."""
    identity = stream.incident_id(kind, key)
    return Alert(
        id=identity,
        stream=stream.name,
        channels=stream.channels,
        kind=kind,
        status=status,
        severity=severity,
        score=score(severity, status, 1.0),
        episode=identity,
        timezone=stream.settings.timezone,
        message=f"{stream.name} {said}.",
        **fields,
    )


def score(severity: Severity, status: Status, excess: float) -> float:
    """Within a grade, ten times the limit is half way up, and a verdict adds a little."""
    least, reach = SCORES[severity]
    size = math.log10(min(max(excess, 1.0), 1e12))
    sure = status in ("confirmed", "resolved")
    return round(least + reach * (0.2 * sure + 0.8 * size / (size + 1)), 1)


def figures(stream: Stream, level: Level) -> dict[str, float]:
    named = {"rate": wording.rate(level)} if stream.events else level._asdict()
    return {name: _finite(x) for name, x in named.items()}


def wrapped(stream: Stream, lane: int, value: float) -> float:
    turn = float(stream.state.taps["wraps_at"][lane])
    return value % turn if turn else value


def _as_read(stream: Stream, move: Move) -> Move:
    before, after = (Level(wrapped(stream, move.lane, x), spread) for x, spread in move[2:4])
    return move._replace(before=before, after=after)


def _channels(stream: Stream, lanes: list[int]) -> tuple[str, ...]:
    """The channels of these lanes, or if they are all relations, those that they relate."""
    names, taps = stream.channels, stream.state.taps
    own = [lane for lane in lanes if lane < len(stream.lane_names)]
    related = own or taps[lanes[0]].channels[: taps[lanes[0]].terms].tolist()
    return tuple(names[lane] for lane in related[:MOST_BLAMED] if lane < len(names))


def _finite(x: float) -> float:
    return 0.0 if math.isnan(x) else float(max(min(x, LARGEST), -LARGEST))
