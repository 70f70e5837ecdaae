"""Tells what a refit found: closes the stream's open incidents, and opens any that it missed."""

from ....online_models import ranges
from ....online_models.known_regimes import Arrival
from ....online_models.long_steps import outlasts_wander
from ....stream.alerts import Alert
from ..refits.job import Anomaly, Change, Move, Verdict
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
    for change in verdict.overlooked:
        if _is_untold(stream, change):
            lane = change.moves[0].lane
            incident = records.new_incident(stream, "change", "step", lane, change.index, change.t)
            _confirm(stream, incident, change)
            alerts += _news(stream, incident)
    moved = {change.lane: change.seconds for change in verdict.clock_changes}
    for incident in unanswered.values():
        if anomaly := verdict.anomalies.get(incident.id):
            alerts += _outlier(stream, incident, anomaly)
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
        alerts += _outlier(stream, incident, stray)
    return alerts


def retract(stream: Stream, incident: Incident, said: str) -> Alert:
    incident.status, incident.said, incident.after = "retracted", said, incident.before
    incident.method = "exponential" if stream.events else "least-squares"
    incident.evidence = {}
    return records.publish(stream, incident)


def _outlier(stream: Stream, incident: Incident, anomaly: Anomaly) -> list[Alert]:
    incident.status, incident.evidence = "confirmed", {}
    incident.index, incident.t = anomaly.row, anomaly.t
    incident.method = "filtering" if anomaly.probability > 0.5 else "range"
    records.describe_spike(stream, incident, anomaly)
    episodes.note_verdict(stream, incident)
    return _news(stream, incident)


def _news(stream: Stream, incident: Incident) -> list[Alert]:
    return [] if episodes.is_known_broken(stream, incident) else [records.publish(stream, incident)]


def _is_untold(stream: Stream, change: Change) -> bool:
    """For a change that raised no alarm."""
    troubles = stream.troubles
    told = any(abs(incident.index - change.index) <= TOGETHER for incident in troubles.recent)
    slight = change.moves[0].weight < stream.settings.min_change
    return not (told or slight or change.index < troubles.taught or awaits_cycle(stream))


def _repeated(stream: Stream, change: Change) -> Incident | None:
    """The change that has been told, if this one is the same move from the same row."""
    lead = change.moves[0]
    alike = (
        i for i in stream.troubles.recent if i.lanes[0] == lead.lane and i.moved * lead.moved > 0
    )
    return next((i for i in alike if abs(i.index - change.index) <= TOGETHER), None)


def _revise(stream: Stream, told: Incident, change: Change) -> list[Alert]:
    """A step that has gone on growing was the beginning of a drift."""
    if (told.fault, change.moves[0].aspect) != ("step", "slope"):
        return []
    records.describe_moves(stream, told, change.moves)
    episodes.note_verdict(stream, told)
    return [records.publish(stream, told)]


def _escapes_the_gauges(stream: Stream, move: Move, rows: int) -> bool:
    """Whether a change matters though no gauge will say so, once the models have taken it in."""
    one, waits = stream.state.lanes[move.lane], sorted((move.before.level, move.after.level))
    if move.aspect == "rate":
        return waits[1] > RATE_FACTOR * waits[0]
    # A state's level, or one that a lane wanders about, is known far better than its range.
    known = one.habits.switching or outlasts_wander(one, stream.state.monitors[0], rows)
    return bool(known and move.aspect == "level" and abs(move.moved) > one.ranges.least)


def _confirm(stream: Stream, incident: Incident, change: Change) -> None:
    incident.status, incident.method = "confirmed", change.method
    incident.index, incident.t, incident.interval = change.index, change.t, change.interval
    incident.evidence = dict(change.evidence)
    records.describe_moves(stream, incident, change.moves)


def _change(
    stream: Stream, incident: Incident | None, change: Change, arrival: Arrival | None
) -> list[Alert]:
    troubles, lead = stream.troubles, change.moves[0]
    loud = bool(incident and incident.gauges)
    for move in change.moves:
        episodes.note_move(stream, move, change.index, loud)
    if not (incident and incident.revision) and (told := _repeated(stream, change)):
        return _revise(stream, told, change)
    if incident is None and (incident := episodes.first_sight(stream, lead.lane, change.index)):
        loud = True
        episodes.note_move(stream, lead, change.index, loud)
    if incident is None:
        if not _is_untold(stream, change):
            return []
        incident = records.new_incident(stream, "change", "step", lead.lane, change.index, change.t)
    if not loud and (
        lead.weight < stream.settings.min_change or (awaits_cycle(stream) and not incident.revision)
    ):
        return (
            [retract(stream, incident, "changed too little to matter")] if incident.revision else []
        )

    incident.episode = incident.episode or episodes.around(stream, lead.lane)
    _confirm(stream, incident, change)
    if arrival and lead.aspect != "slope":
        incident.evidence |= {"regime": arrival.label, "seen_before": arrival.seen_before}
        if arrival.seen_before and not incident.episode:
            incident.said += ", returning to a regime seen before"
    if loud and not episodes.is_told(stream, incident):  # it was let be, on a first estimate
        gauge = ranges.NOISE if incident.fault == "noisier" else ranges.ABOVE
        episodes.grade(stream, incident, lead.lane, gauge, incident.fault, lead.moved)
        episodes.note_move(stream, lead, change.index, loud)
    if loud:
        episodes.note_verdict(stream, incident)
    if not loud and _escapes_the_gauges(stream, lead, stream.count - change.index):
        episodes.grade(stream, incident, lead.lane, ranges.SHIFT + 1, incident.fault, lead.moved)
        episodes.note_move(stream, lead, change.index, True)
    troubles.recent = [*troubles.recent, incident][-REMEMBERED:]
    return _news(stream, incident)
