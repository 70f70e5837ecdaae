"""Grades incidents, and joins those of one trouble into an episode with one warning."""

from itertools import chain

from ....offline_models.structure.dependence import middle
from ....online_models import ranges
from ....online_models.compiled import Record
from ....online_models.limits import SPAN_IN_DEVIATIONS
from ....online_models.ranges import LEAP, STUCK
from ....stream.alerts import SEVERITIES, Severity
from ..refits import moves
from ..refits.job import Move
from ..refits.search import TOGETHER
from ..state.stream import Stream
from ..state.troubles import Episode, Fault, Home, Incident
from . import routine, tolerance, wording

# Faults that begin within this many rows are one. For the second many, a trouble is still
# unfolding, and other channels' alarms are its sequels.
ONSET, UNFOLDING = 32, 128
# What is this many times as far out as all before it in an episode is news again.
MUCH_WORSE = 4.0
# What is beyond all that a gauge remembers is critical, if it is this many times its limit too.
CLEARLY = 1.3
# After so many alarms a trouble comes and goes, and more of it is told only with its verdict.
COMINGS = 3
# A lane is back once it is within this share of how far it went, and this many times its old noise.
BACK, AS_QUIET = 0.35, 1.5

STILLNESS: set[Fault] = {"stuck", "flat"}
STANDSTILLS: set[Fault] = {*STILLNESS, "cycle", "switching", "missing"}


def excess(one: Record, gauge: int) -> float:
    own = one.ranges.gauges[gauge]
    return min(float(own.value) / float(own.limit), 1e12)


def is_rough(one: Record) -> bool:
    """Whether a lane is now much noisier than the ranges that it remembers."""
    own = one.ranges
    lately = min(one.predictor.scale, AS_QUIET * max(own.gauges[ranges.NOISE].value, own.noise))
    return bool(lately > AS_QUIET * own.gauges[LEAP].typical + one.predictor.floor)


def grade(
    stream: Stream, incident: Incident, lane: int, gauge: int, fault: Fault, moved: float
) -> bool:
    """For a gauge that has passed its limit. Returns whether a drift has become much worse."""
    one, troubles = stream.state.lanes[lane], stream.troubles
    size, episode = excess(one, gauge), _episode_for(stream, lane, incident)
    level = (
        level_now(stream, lane, ranges.rows_behind(gauge)) if gauge != LEAP else float(one.plain)
    )
    untold = incident.severity == "info"
    episode = episode or _begin(stream, incident)
    news = episode.severity == "info" or _is_news(
        stream, episode, incident, lane, gauge, fault, level
    )
    if lane not in episode.homes:
        episode.homes[lane] = _home(stream, lane, gauge, incident, level - moved)
        episode.homes[lane].told = abs(moved)
    home, own = episode.homes[lane], one.ranges.gauges[gauge]
    distance = abs(level - home.level) if moved else 0.0
    home.furthest = max(home.furthest, distance, float(one.ranges.least))
    worse = (
        fault == "drift"
        and incident is home.drift
        and len(episode.homes) == 1
        and distance >= MUCH_WORSE * home.told > 0
    )
    reach = one.ranges.gauges[ranges.REACH]
    furthest = gauge == LEAP and reach.value > reach.limit
    unprecedented = furthest or (gauge < STUCK and own.value > max(own.record, CLEARLY * own.limit))
    later = incident.index - home.onset > UNFOLDING or not home.away
    alone = [*episode.homes] == [lane] and lane < len(stream.lane_names)
    news |= furthest and later and untold and alone
    past_limit = lane in troubles.passed and gauge < STUCK  # its level can do nothing worse
    usual = routine.allows(stream, lane, gauge, fault, level, moved)
    if past_limit or (
        untold and (usual or tolerance.allows(stream, incident, lane, gauge, fault, level, moved))
    ):
        news = worse = False
    if news or worse or incident.severity != "info":
        _revive(episode, incident)
        incident.severity = _worst(incident.severity, "critical" if unprecedented else "warning")
        episode.severity = _worst(episode.severity, incident.severity)
    if news or worse:
        episode.lead, home.told, home.onset = incident, distance, incident.index
    if not incident.excess:
        episode.alarms += 1
    if gauge == LEAP:
        home.leapt = stream.count
    elif fault not in home.faults:
        home.faults.append(fault)
    if gauge > LEAP and distance > abs(home.away) and incident.status == "confirmed":
        home.away = level - home.level
    incident.episode, incident.excess = episode.id, max(incident.excess, size)
    episode.excess = max(episode.excess * (stream.count - episode.latest <= UNFOLDING), size)
    touch(stream, incident)
    return worse


def pass_limit(stream: Stream, incident: Incident) -> None:
    lane = incident.lanes[0]
    episode = _episode_for(stream, lane, incident) or _begin(stream, incident)
    if lane not in episode.homes:
        episode.homes[lane] = _home(stream, lane, STUCK, incident, 0.0)
    episode.homes[lane].faults.append("limit")
    _revive(episode, incident)
    episode.lead, incident.episode = incident, episode.id
    episode.severity = incident.severity = "critical"
    touch(stream, incident)


def touch(stream: Stream, incident: Incident) -> None:
    for episode in stream.troubles.episodes:
        if episode.id == incident.episode:
            episode.latest, episode.latest_t = stream.count, float(stream.state.monitors[0].t)


def is_told(stream: Stream, incident: Incident) -> bool:
    """Whether it is part of an episode that has been warned of."""
    return any(e.id == incident.episode and e.severity != "info" for e in stream.troubles.episodes)


def is_more_of_the_same(stream: Stream, incident: Incident) -> bool:
    """Whether it is one more alarm, and no news, of a trouble that keeps coming and going."""
    own = (e for e in stream.troubles.episodes if e.id == incident.episode)
    untold = incident.severity == "info" and not incident.revision
    comings = any(episode.alarms > COMINGS for episode in own)
    return (untold and comings) or is_known_broken(stream, incident)


def is_known_broken(stream: Stream, incident: Incident) -> bool:
    """Whether it is only of a relation that has been told to be broken, and so wanders."""
    lane = min(incident.lanes)
    untold = incident.severity == "info" and not incident.revision
    return untold and lane >= len(stream.lane_names) and bool(around(stream, lane))


def around(stream: Stream, lane: int) -> str:
    """The open episode that a lane is in, if any."""
    return next((episode.id for episode in stream.troubles.episodes if lane in episode.homes), "")


def first_sight(stream: Stream, lane: int, row: int) -> Incident | None:
    """The warning of a spike at this row, which has proved to be the start of a change."""
    leads = (episode.lead for episode in stream.troubles.episodes if episode.lead.fault == "spike")
    closed = (lead for lead in leads if lead.status == "confirmed" and lane in lead.lanes)
    return next((lead for lead in closed if abs(lead.index - row) <= TOGETHER), None)


def drift_of(stream: Stream, lane: int) -> Incident | None:
    homes = (episode.homes[lane] for episode in stream.troubles.episodes if lane in episode.homes)
    return next((home.drift for home in homes), None)


def going_on(stream: Stream, lane: int, start: int, moved: float) -> Incident | None:
    """The warning of a trouble that is still unfolding, if a move only takes a lane further."""
    for episode in stream.troubles.episodes:
        home = episode.homes.get(lane)
        near = start - episode.latest <= ONSET or stream.count - start > ONSET
        if home and moved * home.away > 0 and near:
            return episode.lead if abs(moved) < MUCH_WORSE * abs(home.away) else None
    return None


def note_move(stream: Stream, move: Move, row: int, loud: bool) -> None:
    """Tells a lane's episode what a refit found it to have done."""
    for home in (e.homes[move.lane] for e in stream.troubles.episodes if move.lane in e.homes):
        fault, away = wording.fault_of(move), move.level - home.level
        if fault not in home.faults and (loud or fault == "cycle"):
            home.faults.append(fault)
        home.away = (
            away if abs(away) > abs(home.away) or abs(away) > BACK * abs(home.away) else home.away
        )
        home.furthest = max(home.furthest, abs(away))
        if abs(move.moved) > abs(home.away) / 2 and move.aspect == "level":
            home.jumped = row


def note_verdict(stream: Stream, incident: Incident) -> None:
    """For an incident that took its lanes out of range. It is news if there had only been spikes,
    or if it looked like the way back and was not.
    """
    for episode in stream.troubles.episodes:
        if incident.fault == "drift" and (home := episode.homes.get(incident.lanes[0])):
            home.drift = incident
        lasting = episode.lead.fault == "spike" != incident.fault
        astray = (
            incident.lanes[0] < len(stream.lane_names)
            and incident.returning
            and incident.fault in ("spike", "noisier")
        )
        if episode.id == incident.episode and episode.severity != "info" and (lasting or astray):
            episode.lead, incident.severity = incident, _worst(incident.severity, "warning")


def level_now(stream: Stream, lane: int, rows: int) -> float:
    past, first = stream.past(lane), stream.count - max(rows, 3)
    values = past.covering(first).since(first).values
    return middle(values) if len(values) else float(past.lane.predictor.level)


def move_anchor(stream: Stream, lane: int, level: float, row: int) -> None:
    """Towards `level`, but no further from where the lane now is than it wanders by itself."""
    one = stream.state.lanes[lane]
    own = one.ranges
    if not one.habits.switching:
        now = level_now(stream, lane, min(moves.NEARBY, max(stream.count - row, 1)))
        wander = max(own.span - SPAN_IN_DEVIATIONS * own.gauges[LEAP].typical, 0.0) / 2
        level = min(max(level, now - wander), now + wander)
    ranges.move_anchor(own, level, row)


def _worst(*severities: Severity) -> Severity:
    return max(severities, key=SEVERITIES.index)


def _begin(stream: Stream, incident: Incident) -> Episode:
    episode = Episode(id=incident.id, lead=incident, latest=0, latest_t=0.0)
    # A trouble that is back at once comes and goes, and its end has to be waited for.
    episode.alarms = 2 * (0 < stream.troubles.ended >= incident.index - ONSET)
    stream.troubles.episodes.append(episode)
    return episode


def _revive(episode: Episode, incident: Incident) -> None:
    """An episode that nobody knows to be open takes the name of its first warning."""
    if episode.severity == "info":
        episode.id = incident.id


def _episode_for(stream: Stream, lane: int, incident: Incident) -> Episode | None:
    episodes = stream.troubles.episodes
    warned = (e for e in episodes if e.id == incident.episode and incident.severity != "info")
    own = (e for e in episodes if lane in e.homes or e.id == incident.episode)
    unfolding = (e for e in reversed(episodes) if incident.index - e.latest <= UNFOLDING)
    return next(chain(warned, own, unfolding), None)


def _is_news(
    stream: Stream,
    episode: Episode,
    incident: Incident,
    lane: int,
    gauge: int,
    fault: Fault,
    level: float,
) -> bool:
    one, home = stream.state.lanes[lane], episode.homes.get(lane)
    if incident.severity != "info":
        return False
    if (
        home
        and abs(level - home.level) < BACK * abs(one.ranges.anchor - home.anchor)
        and fault not in STANDSTILLS
    ):
        incident.returning = incident.index - episode.latest > UNFOLDING or incident.returning
        return False
    if lane >= len(stream.lane_names):  # relations break, and go on wandering, in any trouble
        return False
    together = abs(incident.index - (home.onset if home else episode.lead.index)) <= ONSET
    if gauge < STUCK and excess(one, gauge) >= MUCH_WORSE * episode.excess:
        return gauge == LEAP or not together
    if home and gauge == LEAP and abs(level - home.level) > MUCH_WORSE * home.furthest > 0:
        return len(episode.homes) == 1
    if together:
        return False
    if fault in STANDSTILLS:
        alike = STILLNESS if fault in STILLNESS else {fault}
        if (
            home
            and alike.intersection(home.faults)
            and incident.index - episode.latest <= UNFOLDING
        ):
            return False
        others = [
            i for i in stream.troubles.lasting if i is not incident and i.episode == episode.id
        ]
        return (
            fault in ("stuck", "missing") if one.habits.paused else home is not None or not others
        )
    if home is None:  # it is much worse once it has spread to many more channels
        homes = episode.homes.values()
        told = sum(other.onset <= episode.lead.index + ONSET for other in homes)
        return len(homes) + 1 >= MUCH_WORSE * told
    if one.habits.paused:  # the cycle may be starting again
        return abs(one.plain - one.habits.withheld - home.level) > one.habits.height / 2
    unfolding = incident.index - episode.latest <= UNFOLDING
    if unfolding and len(episode.homes) > 1:
        return False
    if (fault == "drift" or (home.drift and gauge != LEAP)) and (
        level - home.level
    ) * home.away > 0:
        return abs(level - home.level) >= MUCH_WORSE * home.told
    # A leap is of another sort than the slower alarms that have kept a trouble unfolding.
    sudden = incident.index - home.leapt > UNFOLDING or (episode.alarms == 1 and bool(home.away))
    return not unfolding or (gauge == LEAP and sudden)


def _home(stream: Stream, lane: int, gauge: int, incident: Incident, level: float) -> Home:
    past, onset = stream.past(lane), incident.index
    one, stretch = past.lane, past.recent()
    stretch = stretch.only(stretch.weights < moves.BLURRED)
    before = stretch.values[: stretch.place(onset)][-4 * moves.NEARBY :]
    placed = (incident.status, incident.fault) == ("confirmed", "step")
    sudden = (placed or stream.count - onset <= ONSET) and len(before) > 0
    low, high = (one.predictor.level + one.habits.states["offset"]).tolist()
    if sudden:
        level = middle(before[-moves.NEARBY :])
    elif gauge >= STUCK:
        level = float(one.ranges.anchor)
    return Home(
        level=level,
        anchor=float(one.ranges.anchor),
        states=(low, high),
        onset=onset,
        leapt=onset,
        rows=max(2 * ranges.rows_behind(gauge), moves.NEARBY),
    )
