"""The end of an episode: its lanes are back to what they were, or their new state has lasted."""

import numpy as np
from msgspec.structs import replace

from ....offline_models.structure.dependence import middle
from ....online_models.ranges import DAY, LEAP
from ....stream.alerts import Alert
from ..refits import moves
from ..state.stream import Stream
from ..state.troubles import Episode, Home
from . import records, wording
from .episodes import BACK, ONSET, STANDSTILLS, UNFOLDING, is_rough, level_now, move_anchor

# A new state is the normal one once it has lasted a day and this many rows.
SETTLING_ROWS = 1024
# A level is judged on so many rows that the way back is this many times its noise.
SURE = 10.0


def review(stream: Stream, alerts: list[Alert]) -> list[int]:
    """Ends the episodes that are over, on their last record in `alerts` or on a new one.

    Returns the lanes whose new noise or lack of a cycle has lasted, and is now to be learned.
    """
    troubles, t, relearn = stream.troubles, float(stream.state.monitors[0].t), []
    for episode in list(troubles.episodes):
        for lane, home in episode.homes.items():
            if "cycle" in home.faults and _is_cycling(stream, lane, home.onset):
                home.faults.remove("cycle")
                home.jumped = 0
            elif home.away and "cycle" not in home.faults and not troubles.open:
                alerts += _notice_stopped_cycle(stream, episode, lane)
        if any(incident.episode == episode.id for incident in troubles.standing()):
            continue
        lead, calm = episode.lead, stream.count - episode.latest
        if lead.status == "provisional" and (home := episode.homes.get(lead.lanes[0])):
            home.away = home.away or lead.moved  # its refit failed, so the first estimate stands
        # A trouble that has come and gone before must stay away for longer.
        patience = min(ONSET * max(episode.alarms + len(episode.homes) // 2 - 2, 0), 2 * UNFOLDING)
        if calm >= patience and all(
            _is_back(stream, *pair, calm) for pair in episode.homes.items()
        ):
            for lane, home in episode.homes.items():
                if home.away:
                    move_anchor(stream, lane, home.anchor, max(home.jumped, home.onset))
            end(stream, episode, alerts, "is back to normal", recovery=True)
        elif _has_settled(episode, calm, t - episode.latest_t):
            relearn += outdated(stream, episode)
            end(stream, episode, alerts, "has kept to its new state, which now counts as normal")
    return relearn


def outdated(stream: Stream, episode: Episode) -> list[int]:
    """The lanes that must learn afresh if what they do now is to count as normal."""
    lanes = stream.state.lanes
    return [k for k, home in episode.homes.items() if is_rough(lanes[k]) or "cycle" in home.faults]


def end(
    stream: Stream, episode: Episode, alerts: list[Alert], said: str, recovery: bool = False
) -> None:
    stream.troubles.episodes.remove(episode)
    stream.troubles.ended = stream.count
    stream.troubles.recent = [i for i in stream.troubles.recent if i.episode != episode.id]
    _tell_end(stream, episode, alerts, said, recovery)


def hush(stream: Stream, episode: Episode, alerts: list[Alert], said: str) -> None:
    """Ends an episode for those who were told. It is still followed, so its way back is no news."""
    _tell_end(stream, episode, alerts, said, False)
    episode.severity = episode.lead.severity = "info"
    drifts = [home.drift for home in episode.homes.values() if home.drift]
    for incident in (*stream.troubles.standing(), *stream.troubles.recent, *drifts):
        if incident.episode == episode.id:
            incident.severity = "info"


def _tell_end(
    stream: Stream, episode: Episode, alerts: list[Alert], said: str, recovery: bool
) -> None:
    own = [k for k, alert in enumerate(alerts) if alert.episode == episode.id]
    if not episode.lead.revision or episode.severity == "info":
        return
    if own and recovery:
        last = alerts[own[-1]]
        subject = last.message.removesuffix(".")
        message = f"{subject}; it {said}." if last.status != "resolved" else last.message
    else:
        own, lead = [len(alerts)], episode.lead
        lead.said = said
        alerts.append(last := records.publish(stream, lead))
        message = last.message
    evidence = last.evidence | {"episode_severity": episode.severity}
    alerts[own[-1]] = replace(
        last, recovery=recovery, ends_episode=True, message=message, evidence=evidence
    )


def next_review(stream: Stream) -> int | None:
    """Ever more seldom, as an episode lasts."""
    pauses = (max((stream.count - e.latest) // 8, moves.NEARBY) for e in stream.troubles.episodes)
    return stream.count + min(pauses) if stream.troubles.episodes else None


def _has_settled(episode: Episode, rows: int, seconds: float) -> bool:
    """Whether a new state has lasted. A drift must rest for as long as it went on, and a cycle may
    have stopped only for a weekend.
    """
    homes = episode.homes.values()
    drifted = max((episode.latest - home.drift.index for home in homes if home.drift), default=0)
    days = 7 if any("cycle" in home.faults for home in homes) else 1
    return rows >= max(SETTLING_ROWS, drifted) and not 0 < seconds < days * DAY


def _notice_stopped_cycle(stream: Stream, episode: Episode, lane: int) -> list[Alert]:
    """That looks like a step or a drift until the cycle has been due to move a good way."""
    past = stream.past(lane)
    one, home, lead = past.lane, episode.homes[lane], episode.lead
    if not one.habits.cycle_count or lead.lanes != [lane] or lead.fault in STANDSTILLS:
        return []
    first = home.onset - (stream.count - home.onset) // 2
    stretch = past.covering(first)
    if not any(
        moves.has_stopped(one, stretch.since(row), home.anchor) for row in (first, home.onset)
    ):
        return []
    home.faults.append("cycle")
    level = middle(past.recent().readings[-moves.NEARBY :])
    lead.kind, lead.fault, lead.said = (
        "change",
        "cycle",
        wording.stopped_cycle(level, True, stream.unit(lane)),
    )
    return [records.publish(stream, lead)]


def _is_cycling(stream: Stream, lane: int, since: int) -> bool:
    past = stream.past(lane)
    cycle = past.cycles[0]
    first = max(stream.count - int(cycle.rows_per_bin * cycle.bins / 2), since)
    return moves.follows_cycle(past.lane, past.covering(first).since(since))


def _is_back(stream: Stream, lane: int, home: Home, calm: int) -> bool:
    one, count = stream.state.lanes[lane], stream.count
    if "limit" in home.faults:  # the user has said what normal is
        return True
    if one.ranges.gauges[LEAP].cooling or is_rough(one):
        return False
    room = max(BACK * abs(home.away), 0.0 if home.away else one.ranges.span / 2)
    if one.habits.switching:
        levels = one.predictor.level + one.habits.states["offset"]
        return bool(np.abs(levels - home.states).max() <= max(room, one.predictor.spread))
    if one.habits.paused or "cycle" in home.faults:
        return False
    if not home.away:
        return True
    needed = int(min(SURE * one.predictor.spread / abs(home.away), ONSET) ** 2)
    enough = max(home.rows, min(needed, (count - home.onset) // 2))
    rows = count - home.jumped if home.jumped > max(home.onset + 2, count - enough) else enough
    level = level_now(stream, lane, rows)
    return (
        min(
            abs(level - home.level),
            abs(level - home.anchor)
            if abs(home.level + home.away - home.anchor) > abs(home.away) / 2
            else np.inf,
        )
        <= room
    )
