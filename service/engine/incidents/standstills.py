"""Channels that have stopped: stuck, flat, no longer switching, or sending only missing values.

A count of rows is a fact that needs no refit, so these incidents start as confirmed.
"""

from collections.abc import Sequence

import numpy as np

from ....online_models import alarms, halves, ranges
from ....online_models.compiled import Record
from ....online_models.lane import WINDOW
from ....online_models.predictor import SD_PER_SIZE
from ....online_models.ranges import BLANK, FADE, NONE, REACH, SPELL, STILL, STUCK
from ....stream.alerts import Alert
from ..refits import moves
from ..refits.job import Level
from ..state.stream import Stream
from ..state.troubles import Fault
from . import episodes, records, wording

_OVER: dict[Fault, str] = {
    "stuck": "is no longer stuck",
    "flat": "is moving again",
    "cycle": "is moving again",
    "switching": "is switching again",
    "missing": "has readings again",
}


def update(stream: Stream) -> list[Alert]:
    heat = stream.state.lanes["ranges"]["gauges"]["heat"][:, STUCK:REACH]
    if not (stream.troubles.lasting or np.count_nonzero(heat)):
        return []
    return _ended(stream) + begin(stream, range(len(stream.lane_names)))


def begin(stream: Stream, among: Sequence[int]) -> list[Alert]:
    """Tells of those of the lanes that have halted and are not yet known to have."""
    heat, alerts = stream.state.lanes["ranges"]["gauges"]["heat"], []
    # Waits between events vary less as they shorten, which is a change of rate and no standstill.
    for gauge in (STUCK,) if stream.events else (STUCK, STILL, BLANK, SPELL, SPELL + 1, FADE):
        alike = (gauge, STUCK, FADE if gauge == STILL else NONE)
        told = {k for i in stream.troubles.lasting for k, g in i.gauges.items() if g in alike}
        if fresh := [lane for lane in among if heat[lane, gauge] > 0 and lane not in told]:
            alerts += _begun(stream, fresh, gauge)
    return alerts


def _begun(stream: Stream, blamed: list[int], gauge: int) -> list[Alert]:
    _, monitors, lanes, _ = stream.state
    monitor, one, troubles = monitors[0], lanes[blamed[0]], stream.troubles
    rows = _rows(stream, one, gauge)
    start = _start(monitor, one, rows, gauge)
    kept = stream.count - start <= WINDOW
    t = float(monitor.times[start % WINDOW] if kept else monitor.t - rows * monitor.cadence)
    fault = _fault(one, gauge)

    # What began as a leap or a step, or has stopped on other channels too, is the same incident.
    known = (
        i for i in (*troubles.open, *troubles.lasting, *troubles.recent[-1:]) if i.kind != "silence"
    )
    same = (
        i
        for i in known
        if blamed[0] in i.lanes and i.index >= start - episodes.ONSET and i.fault != fault
    )
    incident = None if gauge == BLANK else next(same, None)
    if incident is None or not set(incident.lanes) <= set(blamed):
        incident = records.new_incident(stream, "change", fault, blamed[0], start, t)
    for incidents in (troubles.open, troubles.lasting, troubles.recent):
        incidents[:] = [other for other in incidents if other is not incident]
    troubles.lasting.append(incident)
    incident.kind, incident.status = "silence" if gauge == BLANK else "change", "confirmed"
    incident.index, incident.t, incident.interval = start, t, (start, start)
    incident.lanes, incident.gauges = blamed, dict.fromkeys(blamed, gauge)
    incident.fault, incident.method = fault, "repeats"
    incident.evidence = {"repeats": rows} | ({"stuck": True} if gauge == STUCK else {})
    homes = [e.homes[k] for e in troubles.episodes for k in blamed if k in e.homes]
    again = any(fault in home.faults for home in homes)
    for lane in blamed:
        episodes.grade(stream, incident, lane, gauge, fault, 0.0)
        if gauge == STUCK:
            stuck = alarms.recent_rows(monitor, min(stream.count - start, WINDOW))
            lanes[lane].scales[stuck] = halves.INFINITE
            alarms.acquit(lanes, lane, 0)

    value = records.wrapped(stream, blamed[0], float(one.ranges.last))
    usual = records.wrapped(
        stream, blamed[0], moves.expected(one, one.predictor.level + one.habits.offset)
    )
    incident.before = records.figures(
        stream, Level(usual, SD_PER_SIZE * float(one.predictor.spread))
    )
    incident.after = None if gauge == BLANK else records.figures(stream, Level(value, 0.0))
    if gauge == FADE:
        share = float(stream.schedules[one.habits.schedule].swings.share)
        incident.method, incident.evidence = "range", {"share": share}
        incident.said = wording.faded_cycle(share)
    else:
        unit = stream.unit(blamed[0])
        incident.said = _said(fault, value, usual, rows, gauge == SPELL + 1, unit)
    untold = again and episodes.is_more_of_the_same(stream, incident)
    return [] if untold else [records.publish(stream, incident)]


def _ended(stream: Stream) -> list[Alert]:
    lanes = stream.state.lanes
    troubles, alerts, heat = stream.troubles, [], lanes["ranges"]["gauges"]["heat"]
    for incident in list(troubles.lasting):
        for lane in [lane for lane, gauge in incident.gauges.items() if not heat[lane, gauge]]:
            if incident.gauges[lane] == STUCK:
                _resume(stream, lane)
            del incident.gauges[lane]
        if incident.gauges:
            continue
        troubles.lasting.remove(incident)
        episodes.touch(stream, incident)
        if not incident.revision:
            continue
        if incident.fault == "missing":
            sequel, incident.status = incident, "resolved"
        else:
            lane = incident.lanes[0]
            reading = records.wrapped(stream, lane, float(lanes[lane].reading))
            sequel = records.sequel(stream, incident, Level(reading, 0.0))
            sequel.evidence = {"stuck": False} if incident.fault == "stuck" else {}
        sequel.said = _OVER[incident.fault]
        alerts.append(records.publish(stream, sequel))
    return alerts


def _resume(stream: Stream, lane: int) -> None:
    """Forgets what the first rows of a stuck spell did to the lane's models."""
    lanes = stream.state.lanes
    one, own = lanes[lane], lanes[lane].ranges
    one.predictor.memory.terms, own.previous, own.noise = 0.0, one.plain, 0.0
    for home in (e.homes[lane] for e in stream.troubles.episodes if lane in e.homes):
        if abs(one.plain - home.level) <= own.extent / 2:
            if abs(one.predictor.level - home.level) > own.extent / 2:
                one.predictor.level, one.origin = home.level, stream.count - 1
                one.predictor.slope = one.predictor.fitted_slope = 0.0
            ranges.move_anchor(own, home.anchor, stream.count - 1)
            own.passed, one.evidence, home.away = NONE, 0.0, 0.0
            alarms.acquit(lanes, lane, 0)


def _rows(stream: Stream, one: Record, gauge: int) -> int:
    if gauge == FADE:
        return int(stream.schedules[one.habits.schedule].swings.last_rows)
    runs = {STUCK: one.ranges.run, STILL: one.ranges.still_run}
    return int(runs.get(gauge, one.ranges.gauges[gauge].value))


def _start(monitor: Record, one: Record, rows: int, gauge: int) -> int:
    """Missing readings do not end a run, and do not count in it."""
    slots = alarms.recent_rows(monitor, min(int(monitor.count), WINDOW))
    present = np.flatnonzero(~np.isnan(one.readings[slots]))
    if gauge == BLANK or rows > len(present):
        return max(int(monitor.count) - rows, 0)
    return int(monitor.count - len(slots) + present[-rows])


def _fault(one: Record, gauge: int) -> Fault:
    if gauge == STILL:
        return "cycle" if one.habits.cycle_count and one.habits.height > one.ranges.span else "flat"
    named: dict[int, Fault] = {STUCK: "stuck", BLANK: "missing", FADE: "cycle"}
    return named.get(gauge, "switching")


def _said(fault: Fault, value: float, usual: float, rows: int, upper: bool, unit: str) -> str:
    so_far, near = f"for {rows:,} readings so far", wording.number(value, 4) + unit
    match fault:
        case "missing":
            return f"has sent only missing values, {so_far}"
        case "stuck" if value == 0 and usual != 0:
            return f"dropped to zero and is stuck at 0, {so_far}"
        case "stuck":
            return f"is stuck at {wording.number(value, 6)}{unit}, {so_far}"
        case "switching":
            state = "on" if upper else "off"
            return f"has stopped switching: it has stayed {state}, near {near}, {so_far}"
        case "cycle":
            return f"has stopped its usual cycle: it has stayed near {near} {so_far}"
    return f"has gone flat, as if stuck: it has stayed near {near} {so_far}"
