"""Tells what a refit found: closes the stream's open incidents, and opens any that it missed."""

from ....online_models import ranges
from ....online_models.known_regimes import Arrival
from ....stream.alerts import Alert
from ..refits.job import Anomaly, Change, Verdict
from ..refits.search import TOGETHER
from ..state.stream import Stream
from ..state.troubles import Incident
from . import episodes, records
from .raising import awaits_cycle

# So many changes are remembered, in case a gauge of a longer scale finds one of them large.
REMEMBERED = 4
# A change in the rate of events is a warning from this factor on.
RATE_FACTOR = 2.0


def tell(
    stream: Stream, closed: list[Incident], verdict: Verdict, arrival: Arrival | None
) -> list[Alert]:
    """An unsure refit leaves its incidents provisional."""
    if not verdict.sure:
        return []
    alerts, unanswered = [], {incident.id: incident for incident in closed}
    for change in verdict.changes:
        incident = unanswered.pop(change.answers or "", None)
        alerts += _change(
            stream, incident, change, arrival if change is verdict.changes[-1] else None
        )
    moved = {change.lane: change.seconds for change in verdict.clock_changes}
    for incident in unanswered.values():
        if anomaly := verdict.anomalies.get(incident.id):
            alerts.append(_outlier(stream, incident, anomaly))
        elif seconds := moved.get(incident.lanes[0]):
            incident.kind, incident.status, incident.fault = "change", "confirmed", "schedule"
            incident.said = (
                f"runs its daily schedule an hour {'earlier' if seconds > 0 else 'later'}"
            )
            incident.said += ", as after a change of the clocks"
            alerts.append(records.publish(stream, incident))
        elif incident.revision:
            alerts.append(retract(stream, incident, "did nothing unusual after all"))
    for stray in (stray for stray in verdict.strays if stray.row >= stream.troubles.taught):
        incident = records.new_incident(stream, "outlier", "spike", stray.lane, stray.row, stray.t)
        alerts.append(_outlier(stream, incident, stray))
    return alerts


def retract(stream: Stream, incident: Incident, said: str) -> Alert:
    incident.status, incident.said, incident.after = "retracted", said, incident.before
    incident.method = "exponential" if stream.events else "least-squares"
    incident.evidence = {}
    return records.publish(stream, incident)


def _outlier(stream: Stream, incident: Incident, anomaly: Anomaly) -> Alert:
    incident.status, incident.evidence = "confirmed", {}
    incident.index, incident.t = anomaly.row, anomaly.t
    incident.method = "filtering" if anomaly.probability > 0.5 else "range"
    records.describe_spike(stream, incident, anomaly)
    episodes.note_verdict(stream, incident)
    return records.publish(stream, incident)


def _change(
    stream: Stream, incident: Incident | None, change: Change, arrival: Arrival | None
) -> list[Alert]:
    troubles, lead = stream.troubles, change.moves[0]
    loud = bool(incident and incident.gauges)
    for move in change.moves:
        episodes.note_move(stream, move, change.index, loud)
    if incident is None:
        told = any(abs(i.index - change.index) <= TOGETHER for i in troubles.recent)
        if told or change.index < troubles.taught or awaits_cycle(stream):
            return []
        incident = records.new_incident(stream, "change", "step", lead.lane, change.index, change.t)
    if not loud and (
        lead.weight < stream.settings.min_change or (awaits_cycle(stream) and not incident.revision)
    ):
        return (
            [retract(stream, incident, "changed too little to matter")] if incident.revision else []
        )

    incident.status, incident.method, incident.evidence = (
        "confirmed",
        change.method,
        dict(change.evidence),
    )
    incident.index, incident.t, incident.interval = change.index, change.t, change.interval
    incident.episode = incident.episode or episodes.around(stream, lead.lane)
    records.describe_moves(stream, incident, change.moves)
    if arrival and lead.aspect != "slope":
        incident.evidence |= {"regime": arrival.label, "seen_before": arrival.seen_before}
        if arrival.seen_before and not incident.episode:
            incident.said += ", returning to a regime seen before"
    if loud and not episodes.is_told(
        stream, incident
    ):  # it was let be, on a first estimate of its size
        gauge = incident.gauges.get(lead.lane, ranges.LEAP)
        gauge = ranges.ABOVE if gauge == ranges.LEAP else gauge
        episodes.grade(stream, incident, lead.lane, gauge, incident.fault, lead.moved)
        episodes.note_move(stream, lead, change.index, loud)
    if loud:
        episodes.note_verdict(stream, incident)
    waits = sorted((lead.before.level, lead.after.level))
    if lead.aspect == "rate" and waits[1] > RATE_FACTOR * waits[0] and not loud:
        episodes.grade(stream, incident, lead.lane, ranges.SHIFT + 1, "rate", lead.moved)
        episodes.note_move(stream, lead, change.index, True)
    troubles.recent = [*troubles.recent, incident][-REMEMBERED:]
    return [records.publish(stream, incident)]
