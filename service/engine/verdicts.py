"""Applies a refit's verdict: closes the stream's incident, and opens any that it found."""

import numpy as np

from ...online_models import alarms, atlas, predictor
from ...online_models.lane import WINDOW
from ...stream.alerts import Alert
from . import records, teaching
from .alarm import check_sticking, new_incident, size_of, startle
from .refit.job import Anomaly, Change, Move, Verdict
from .story import Incident
from .watch import Watch

# What an alarm costs its lanes. A change with less than this chi-square costs more, since slow
# wander passes for one too easily and each new baseline hides the misfit.
DEBT, FAINT_DEBT, FAINT = 1.0, 2.0, 80.0


def apply(watch: Watch, verdict: Verdict) -> list[Alert]:
    story, incident = watch.story, watch.story.open
    story.refits += 1
    if incident and verdict.ruling == "undecided":
        incident.looks += 1
        alarms.hold(watch.state.monitors[0], incident.index, change=True, faint=True)
        return []

    startled = np.flatnonzero(watch.state.lanes["startled"]).tolist()
    alerts = _tell_and_resume(watch, verdict)
    channels = len(watch.lane_names)
    if verdict.change and all(move.lane >= channels for move in verdict.change.moves):
        teaching.drop_relations(watch)
        startled = [lane for lane in startled if lane < channels]
    for relation in verdict.relations:
        teaching.relate(watch, relation)
    if verdict.together is not None:
        _pool_together(watch, verdict.together)
    in_window = [row for row in story.changes if row > watch.count - WINDOW]
    story.changes = in_window or story.changes[-1:]  # the latest sets the pace of refits
    if incident is None or verdict.change or verdict.lessons:
        watch.schedule_refit()
    if incident and startled and not verdict.lessons:
        alerts += startle(watch, startled)
    return alerts + check_sticking(watch)


def _tell_and_resume(watch: Watch, verdict: Verdict) -> list[Alert]:
    """Records come first, as they describe the models that the verdict then replaces."""
    _, monitors, lanes, _ = watch.state
    story, incident = watch.story, watch.story.open
    atlas.leave(monitors[0], lanes)
    debts, alerts = np.zeros(len(lanes)), []
    if incident:
        story.open, blamed = None, list(incident.lanes)
        alerts, debts[blamed] = _rule(watch, incident, verdict)
        if not verdict.change:
            story.last_lanes, story.last_verdict = blamed, watch.count
    if verdict.sure:
        for change in verdict.found:
            alerts += _tell_change(watch, None, change)
        for stray in verdict.strays:
            fresh = new_incident(watch, "outlier", [], stray.row)
            alerts.append(_tell_outlier(watch, fresh, stray))
    for lesson in verdict.lessons:
        teaching.learn(watch, lesson)
    for baseline in verdict.baselines:
        teaching.rebase(watch, baseline)
    if incident or verdict.baselines:
        alarms.release(monitors, lanes, debts, verdict.ruling == "outlier")
    return alerts


def _rule(watch: Watch, incident: Incident, verdict: Verdict) -> tuple[list[Alert], float]:
    """The records that close an incident, and its debt. An unsure refit leaves it provisional."""
    story, change = watch.story, verdict.change
    sure = verdict.sure
    if incident.cause == "freed":
        story.stuck = [lane for lane in story.stuck if lane not in incident.lanes]
    elif incident.cause == "stuck" and (change or not sure):
        story.stuck += [move.lane for move in change.moves] if change else incident.lanes
    if change:
        if change.ended is not None:
            for move in change.moves:
                alarms.forget_excursion(watch.state.lanes, move.lane)
        alerts = _tell_change(watch, incident, change)
        return alerts if sure else [], _debt(incident, change)
    if not sure or not (incident.revision or (incident.deferred and verdict.anomaly)):
        return [], DEBT
    if verdict.anomaly:
        story.burst = incident
        return [_tell_outlier(watch, incident, verdict.anomaly)], DEBT
    if incident.status == "confirmed":  # one more of a burst that stands whatever this one was
        return [], DEBT
    incident.status = "retracted"
    return [records.retraction(watch, incident, minor=False)], DEBT


def _debt(incident: Incident, change: Change) -> float:
    if change.evidence.get("chi_square", FAINT) < FAINT:
        return FAINT_DEBT
    return 0.0 if change.ended is None and incident.by_statistic else DEBT


def _tell_outlier(watch: Watch, incident: Incident, anomaly: Anomaly) -> Alert:
    incident.kind, incident.status = "outlier", "confirmed"
    incident.lanes = list(dict.fromkeys([anomaly.lane, *incident.lanes]))
    evidence = {"probability": anomaly.probability, "outliers": anomaly.outliers}
    return records.outlier(watch, incident, anomaly.row, evidence)


def _tell_change(watch: Watch, incident: Incident | None, change: Change) -> list[Alert]:
    """Confirms a change, as a revision of `incident` if that is still provisional."""
    lanes = [move.lane for move in change.moves]
    if incident is None or incident.status != "provisional":
        incident = new_incident(watch, "change", lanes, change.index)
    watch.story.changes = sorted([*watch.story.changes, change.index])
    if incident.cause in ("stuck", "freed"):
        incident.status, incident.lanes = "confirmed", lanes
        return [records.sticking(watch, incident, change.interval)]

    arrival = _arrive(watch, change.moves)
    cyclic = not incident.revision and watch.awaits_cycle()
    if cyclic or max(map(size_of, change.moves)) < watch.settings.min_change:
        incident.status = "retracted"
        alerts = [records.retraction(watch, incident, minor=True)] if incident.revision else []
    else:
        incident.kind, incident.status, incident.index = "change", "confirmed", change.index
        alerts = [records.confirmed_change(watch, incident, change, arrival)]
    if change.ended is not None:
        back = [move._replace(before=move.after, after=move.before) for move in change.moves]
        ending = Change(
            change.ended, (change.ended, change.ended), back, change.method, change.evidence
        )
        alerts += _tell_change(watch, None, ending)
    return alerts


def _arrive(watch: Watch, moves: list[Move]) -> atlas.Arrival | None:
    """Names the regime that these moves lead to. A change of slope leads to no steady one."""
    _, monitors, lanes, _ = watch.state
    if moves[0].aspect == "slope":
        return None
    current = monitors[0].regimes.current
    levels, spreads = (
        lanes[field][:, current].copy() for field in ("regime_levels", "regime_spreads")
    )
    for move in moves:
        levels[move.lane] = move.after.level
        floor = max(predictor.ROUNDING * abs(move.after.level), predictor.SMALLEST)
        spreads[move.lane] = max(move.after.spread / predictor.SD_PER_SIZE, floor)
    return atlas.arrive(monitors[0], lanes, levels, spreads)


def _pool_together(watch: Watch, together: np.ndarray) -> None:
    """A column is news only if its channel changed, and then it replaces half of what was known."""
    old = watch.story.together
    if old is not None and len(old) == len(together):
        changed = together.sum(axis=0) - together.diagonal() > 0.01
        together = np.where(changed, (together + np.array(old)) / 2, old)
    watch.story.together = together.round(3).tolist()
