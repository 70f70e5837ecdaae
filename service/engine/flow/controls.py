"""What an operator can do to one stream. None of its rows may be waiting for a refit."""

import math

from ....online_models import known_regimes, ranges
from ....online_models.training import blank_lanes
from ....stream.alerts import Alert
from ..incidents import endings, raising, silence, tolerance, verdicts
from ..refits import planning
from ..state.stream import Stream
from ..state.troubles import Troubles
from . import interleaving, retraining, signals


def expect(stream: Stream, episode_id: str) -> list[Alert]:
    """Ends an episode, and has its like pass for `info` from now on."""
    if episode_id == silence.episode_of(stream):
        stream.troubles.expected_pause = math.inf  # until this one shows how long they are
        return silence.close(stream, "is silent, as expected")
    alerts: list[Alert] = []
    for member in (stream, *stream.sources):
        for episode in [e for e in member.troubles.episodes if e.id == episode_id]:
            tolerance.expect(member, episode)
            endings.hush(member, episode, alerts, "did as expected, an operator says")
    return alerts


def close(stream: Stream, said: str) -> list[Alert]:
    """Leaves nothing open. A fault that goes on is then told afresh, as far as it still shows."""
    alerts = silence.close(stream, said)
    for member in (stream, *stream.sources):
        troubles, (_, _, lanes, taps) = member.troubles, member.state
        alerts += [verdicts.retract(member, one, said) for one in troubles.open if one.revision]
        for episode in list(troubles.episodes):
            outdated = endings.outdated(member, episode)
            endings.end(member, episode, alerts, said)
            for lane in outdated:
                retraining.start_afresh(member, lane)
        troubles.open, troubles.lasting, troubles.recent, troubles.passed = [], [], [], {}
        lanes["ranges"]["gauges"]["heat"][:, : ranges.REACH] = taps["bounds"]["side"] = 0
        raising.hold(member)
        signals.review(member, alerts)
    return alerts


def reset(stream: Stream) -> list[Alert]:
    """Has the stream learn afresh. It keeps its counts, and what it knows of its pauses."""
    alerts = close(stream, "was reset, and learns afresh")
    if stream.interleaving:
        alerts += interleaving.dissolve(stream, stream.interleaving)
    stream.store.narrow(stream.slot, len(stream.lane_names))
    stream.store.set_schedules(stream.slot)
    _, monitors, lanes, taps = stream.state
    lanes[:], taps["previous"] = blank_lanes(len(lanes)), math.nan
    lanes["origin"], monitors[0].clock = stream.count, 0.0
    known_regimes.begin(monitors[0])
    old, count = stream.troubles, stream.count
    stream.troubles = Troubles(
        incidents=old.incidents,
        silences=old.silences,
        untold=old.untold,
        told_before=old.told_before,
        pauses=old.pauses,
        learning=old.learning,
        surveyed=count,
        changed=count,
    )
    planning.schedule_survey(stream, count)
    signals.plan(stream)
    return alerts


def begin_learning(stream: Stream) -> list[Alert]:
    stream.troubles.told_before, stream.troubles.learning = stream.troubles.told, True
    return close(stream, "is being taught from a recording")


def end_learning(stream: Stream) -> None:
    """Nobody was told of what happened in those rows, nor is the pause after them a silence."""
    close(stream, "")
    troubles = stream.troubles
    troubles.untold = troubles.incidents + troubles.silences - troubles.told_before
    for member in (stream, *stream.sources):
        member.troubles.learning, member.troubles.taught = False, member.count
    stream.state.feeds[0].excused = True
