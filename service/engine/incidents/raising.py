"""Opens or revises a stream's incidents when the online step raises an alarm."""

import numpy as np
from msgspec.structs import replace

from ....offline_models.structure.dependence import running_median
from ....online_models import alarms, predictor, ranges
from ....online_models.monitor import RUN
from ....online_models.ranges import LEAP, NOISE, NONE, STUCK
from ....online_models.statistic import change_probability
from ....stream.alerts import Alert
from ..refits import moves
from ..refits.job import Anomaly, Level, Move
from ..refits.search import LEEWAY, SETTLED
from ..state.stream import Stream
from ..state.troubles import Incident
from . import episodes, records, standstills

# An alarm's first estimate is too large by chance, so one under this many times `min_change`
# is looked into before anything is said.
BENEFIT_OF_DOUBT = 2.0
# A declared cycle is waited for during at most this many turns.
CYCLE_WAIT = 3.0

_ASPECTS: dict[int, moves.Aspect | None] = {LEAP: None, NOISE: "spread"}


def sound(stream: Stream) -> list[Alert]:
    _, monitors, lanes, _ = stream.state
    monitor, passed = monitors[0], lanes["ranges"]["passed"]
    before = {incident.id: _gist(incident) for incident in stream.troubles.open}
    alerts = standstills.update(stream)
    suspects = alarms.suspects(monitor, lanes)
    loud = [lane for lane, gauge in enumerate(passed.tolist()) if NONE < gauge < STUCK]
    own = len(stream.lane_names)
    loud.sort(
        key=lambda k: (
            not episodes.around(stream, k),
            k >= own,
            -episodes.excess(lanes[k], passed[k]),
        )
    )
    for lane in loud:
        alerts += _out_of_range(stream, lane, int(passed[lane]))
    if suspects:
        _accuse(stream, suspects)
    if monitor.regimes.rows_away == RUN:
        for incident in stream.troubles.open:
            if incident.kind == "outlier" and stream.count - incident.index <= 2 * RUN:
                incident.kind, incident.method = "change", "assignment"
    for incident in stream.troubles.open:
        changed = _gist(incident) != before.get(incident.id) and _describe(stream, incident)
        if changed and not episodes.is_more_of_the_same(stream, incident):
            alert = records.publish(stream, incident)
            if incident.kind == "outlier":  # each of a burst has its record
                alert = replace(alert, index=alert.detected_index, t=alert.detected_t)
            alerts.append(alert)
    hold(stream)
    return alerts


def hold(stream: Stream) -> None:
    """Keeps the lanes of the open incidents from learning, and plans the next look."""
    _, monitors, lanes, _ = stream.state
    monitor, incidents = monitors[0], stream.troubles.open
    accused, loud, held = lanes["accused"], lanes["ranges"]["loud"], lanes["held"]
    accused[:] = loud[:] = False
    if not incidents:
        held[:] = False
    for incident in incidents:
        for lane in incident.lanes:
            accused[lane] = held[lane] = True
        for lane in incident.gauges:
            loud[lane] = True
    monitor.held, monitor.look = bool(incidents), min((i.look for i in incidents), default=0)
    monitor.leapt = any(incident.kind == "outlier" for incident in incidents)


def awaits_cycle(stream: Stream) -> bool:
    """Whether a declared cycle is still to be learned, so that its swings pass for news."""
    declared = stream.settings.cycles
    if isinstance(declared, str) or not declared:
        return False
    feeds, _, lanes, _ = stream.state
    young = feeds[0].last_t - feeds[0].first_t < CYCLE_WAIT * min(declared)
    return bool(young and not lanes["habits"]["cycle_count"].any())


def _gist(incident: Incident) -> tuple[str, str, int]:
    return incident.kind, incident.severity, incident.raised * (incident.kind == "outlier")


def _out_of_range(stream: Stream, lane: int, gauge: int) -> list[Alert]:
    one, newest = stream.state.lanes[lane], stream.count - 1
    if gauge == LEAP and _has_crept(stream, lane):
        gauge = ranges.ABOVE if one.ranges.gauges[ranges.ABOVE].value else ranges.BELOW
    if gauge in (LEAP, NOISE):
        start, moved = newest + 1 - ranges.rows_behind(gauge), float(one.error) * (gauge == LEAP)
    else:
        start, moved = stream.past(lane).departure(gauge)
    incident = _open_incident(stream, lane, start, gauge == LEAP)
    if gauge != LEAP and not (incident and incident.gauges):
        # A gauge may see late what the statistic has long suspected.
        own = (i for i in stream.troubles.open if i.lanes[0] == lane and i.moved * moved > 0)
        incident = incident or next((i for i in own if not i.gauges), None)
        known = episodes.going_on(stream, lane, start, moved)
        if not (known or (incident and incident.revision)):
            known = _grown(stream, lane, start, moved)
        if known:
            return _grow(stream, known, lane, gauge, start, moved)
    if incident is None:
        incident = _begin(stream, lane, start, gauge == LEAP)
        incident.method = "range"
    if not incident.gauges:
        incident.look = stream.count + alarms.SOONEST_LOOK
        incident.raised = newest
    elif gauge == LEAP:
        incident.raised = newest
    incident.gauges.setdefault(lane, gauge)
    incident.lanes = list(dict.fromkeys([*incident.gauges, *incident.lanes]))
    fault = "noisier" if gauge == NOISE else "drift" if newest - start > SETTLED else "step"
    episodes.grade(stream, incident, lane, gauge, fault, moved)
    return []


def _has_crept(stream: Stream, lane: int) -> bool:
    """Whether a reading is far out only because the lane was already on its way there."""
    one, own = stream.state.lanes[lane], [i for i in stream.troubles.open if lane in i.lanes]
    suspected = any(i.moved * float(one.error) > 0 for i in own) or episodes.drift_of(stream, lane)
    if not suspected or any(incident.gauges for incident in own) or one.habits.switching:
        return False
    leap = abs(one.plain - episodes.level_now(stream, lane, moves.NEARBY))
    away = one.ranges.gauges[[ranges.ABOVE, ranges.BELOW]]["value"].max()
    return bool(leap < one.ranges.gauges[LEAP].limit and away > 0)


def _open_incident(stream: Stream, lane: int, start: int, sudden: bool) -> Incident | None:
    """The open incident that an alarm is part of. A leap is none of an earlier, fainter one."""
    for incident in reversed(stream.troubles.open):
        began = (
            start
            if lane in incident.lanes or abs(start - incident.index) <= SETTLED
            else stream.count
        )
        if began - incident.raised <= (LEEWAY if sudden and not incident.gauges else SETTLED):
            return incident
    return None


def _grown(stream: Stream, lane: int, start: int, moved: float) -> Incident | None:
    """A change that has been told, and that a gauge of a longer scale now sees too."""
    earliest = start - max(LEEWAY, 2 * (stream.count - start))
    drifting = episodes.drift_of(stream, lane)
    for incident in (*reversed(stream.troubles.recent), *filter(None, [drifting])):
        if lane not in incident.lanes or (incident.index < earliest and incident is not drifting):
            continue
        if incident.fault == "noisier" and not moved:
            return incident
        if incident.fault == "drift":
            gradual = stream.count - start > LEEWAY
            if gradual and (incident is drifting or incident.moved * moved > 0):
                return incident
        else:  # the same move if it is about as large, or began at about the same row
            share = 0.0 if abs(start - incident.index) <= SETTLED else 0.5
            if incident.lanes[0] != lane or (moved and incident.moved / moved > share):
                return incident
    return None


def _grow(
    stream: Stream, incident: Incident, lane: int, gauge: int, start: int, moved: float
) -> list[Alert]:
    one, was = stream.state.lanes[lane], (incident.severity, incident.fault)
    # A step after which the lane goes on moving the same way was the beginning of a drift.
    stepped = (incident.fault, incident.status, incident.lanes) == ("step", "confirmed", [lane])
    if stepped and incident.moved * moved > 0 and _goes_on(stream, incident, start):
        incident.fault = "drift"
        episodes.note_verdict(stream, incident)
    worse = episodes.grade(stream, incident, lane, gauge, incident.fault, moved)
    episodes.note_verdict(stream, incident)
    if moved:
        level = episodes.level_now(stream, lane, ranges.rows_behind(gauge))
        ranges.move_anchor(one.ranges, level, incident.index)
    if incident.fault == "drift" and not one.habits.switching:
        _follow_drift(stream, lane, incident.index)
    if (incident.severity, incident.fault) == was and not worse:
        return []
    if incident.fault == "drift" and (move := _sketch(stream, lane, incident.index, "slope")):
        records.describe_moves(stream, incident, [move])
    return [records.publish(stream, incident)]


def _follow_drift(stream: Stream, lane: int, start: int) -> None:
    """Gives the baseline the drift's slope. No refit would, as a steady trend holds no change."""
    past = stream.past(lane)
    stretch = past.recent().since(start)
    if len(stretch) >= SETTLED:
        values = running_median(stretch.values, 1)
        alarms.rebase(stream.state.lanes, lane, past.clocks(stretch), values, False, True)


def _goes_on(stream: Stream, step: Incident, start: int) -> bool:
    if start > step.index + SETTLED:
        return True
    move = _sketch(stream, step.lanes[0], step.index, "slope")
    lasted = float(stream.state.monitors[0].t) - step.t
    return move is not None and move.rate * lasted / step.moved > 1


def _accuse(stream: Stream, suspects: list[int]) -> None:
    _, monitors, lanes, _ = stream.state
    monitor = monitors[0]
    suspects = [lane for lane in suspects if not lanes[lane].ranges.gauges[STUCK].heat]
    if not suspects:
        return
    start = alarms.likeliest_start(monitor, lanes[suspects[0]])
    incident = _open_incident(stream, suspects[0], start, False)
    if incident is None:
        incident = _begin(stream, suspects[0], start, False)
        incident.look = alarms.next_look(monitor, start)
    if incident.kind == "outlier" or not incident.method:
        statistic, threshold = float(monitor.evidence), float(monitor.threshold)
        probability = change_probability(statistic, threshold)
        incident.kind, incident.method = "change", "recursive"
        incident.evidence = {
            "statistic": statistic,
            "threshold": threshold,
            "probability": probability,
        }
    incident.lanes = list(dict.fromkeys(incident.lanes + suspects))


def _begin(stream: Stream, lane: int, start: int, leapt: bool) -> Incident:
    kind, fault = ("outlier", "spike") if leapt else ("change", "step")
    incident = records.new_incident(
        stream, kind, fault, lane, start, stream.past(lane).time_of(start)
    )
    incident.look, incident.episode = (
        stream.count + alarms.SOONEST_LOOK,
        episodes.around(stream, lane),
    )
    stream.troubles.open.append(incident)
    return incident


def _describe(stream: Stream, incident: Incident) -> bool:
    """Puts an open incident into words. Returns whether it is worth telling before its verdict."""
    _, monitors, lanes, _ = stream.state
    lane = incident.lanes[0]
    one = lanes[lane]
    if incident.kind == "outlier":
        lane = next((k for k in incident.lanes if lanes[k].ranges.passed == LEAP), lane)
        one, reading = lanes[lane], float(lanes[lane].reading)
        due = reading - float(one.error * one.habits.weight)
        expected = Level(
            moves.expected(one, due), predictor.SD_PER_SIZE * float(one.predictor.spread)
        )
        chance = float(monitors[0].regimes.unknown)
        anomaly = Anomaly(
            stream.count - 1, float(monitors[0].t), lane, reading, expected, chance, 1
        )
        records.describe_spike(stream, incident, anomaly)
        return stream.parent is None  # it may be a new source's first reading
    gradual = bool(incident.gauges) and incident.raised - incident.index > SETTLED
    gauge = incident.gauges.get(lane, LEAP)
    aspect = "slope" if gradual else _ASPECTS.get(gauge, "level")
    found = [
        move
        for k in incident.lanes[: records.MOST_BLAMED]
        if (move := _sketch(stream, k, incident.index, aspect))
    ]
    if not found:
        return False
    lanes_before = incident.lanes
    records.describe_moves(stream, incident, found)
    incident.lanes = list(dict.fromkeys(incident.lanes + lanes_before))
    if incident.revision or incident.gauges:
        return bool(incident.revision or stream.parent is None)
    large = found[0].weight > BENEFIT_OF_DOUBT * stream.settings.min_change
    return large and not awaits_cycle(stream) and not _is_echo(stream, incident)


def _is_echo(stream: Stream, incident: Incident) -> bool:
    """Whether an alarm points at a change that has been told. Its verdict may still find more."""
    return any(
        incident.lanes[0] in told.lanes and abs(told.index - incident.index) <= episodes.ONSET
        for told in (*stream.troubles.recent, *(e.lead for e in stream.troubles.episodes))
    )


def _sketch(stream: Stream, lane: int, start: int, aspect: moves.Aspect | None) -> Move | None:
    """A first description of what a lane has done since a row."""
    past = stream.past(lane)
    stretch = past.covering(start - moves.NEARBY)
    stretch = stretch.since(min(int(past.lane.origin), start - moves.NEARBY * stretch.width))
    place = stretch.place(start)
    if place == len(stretch):
        return None
    with np.errstate(all="ignore"):
        move = moves.measure(
            lane, past.lane, stretch, place, "rate" if stream.events else aspect or "level"
        )
    if aspect == "spread" and move.after.spread <= move.before.spread:
        return _sketch(stream, lane, start, "level")
    spreading = abs(move.moved) < abs(move.after.spread - move.before.spread) / 1.5
    unnamed = aspect is None and move.aspect == "level" and len(stretch) - place > RUN
    return move._replace(aspect="spread") if unnamed and spreading else move
