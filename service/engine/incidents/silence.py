"""A stream that has stopped sending: whether its calendar excuses that, and its records."""

import math

from msgspec.structs import replace

from ....online_models.ranges import DAY
from ....stream.alerts import Alert
from ..state import cadence
from ..state.advance import pause_before
from ..state.stream import Stream
from ..state.troubles import Silence
from . import wording
from .records import about_stream

HOUR, WEEK = 3600.0, 7 * DAY
# Pauses that begin this close in the day or the week are alike. It allows for a clock change.
ALIKE = 1.25 * HOUR
# A shorter pause is no sleep, and is not remembered. So many are.
SHORTEST_SLEEP, REMEMBERED = HOUR / 4, 48
# A sleep may overrun by this share of its length, up to the time that makes two alike.
OVERRUN = 0.1


def deadline(stream: Stream, allowed: float) -> float:
    """After how long a pause the stream's next record of silence is due."""
    told, (sleep, proven) = stream.troubles.silence, _sleep(stream)
    if told and told.revision and told.count == stream.count:
        return math.inf if told.severity != "info" else allowed + sleep
    return allowed + sleep if proven else allowed


def fall_silent(stream: Stream, pause: float, allowed: float) -> list[Alert]:
    """For a pause that has passed what is `allowed`. The calendar may excuse it for a while yet."""
    alerts, feed = settle_gap(stream, None), stream.state.feeds[0]
    if pause > deadline(stream, allowed):
        silence = stream.troubles.silence = _silence(stream, pause, allowed)
        alerts.append(_record(stream, silence, pause))
        feed.silent = True
    feed.asleep_for = deadline(stream, allowed)
    return alerts


def come_back(stream: Stream, t: float) -> list[Alert]:
    """For the row about to be taken.

    If no timer noticed the pause, the row after has to bear out the timestamp before it is told.
    """
    alerts, feed, troubles = settle_gap(stream, t), stream.state.feeds[0], stream.troubles
    pause = max(float(pause_before(feed, t)), 0.0)
    allowed = float(feed.silence_after or cadence.tolerated(feed.stamps))
    gap = pause > allowed and (feed.count >= cadence.LEARNING or feed.silence_after > 0)
    if gap and pause > deadline(stream, allowed):
        troubles.silence = _silence(stream, pause, allowed)
        if feed.silent:
            alerts.append(_record(stream, troubles.silence, pause))
    if gap and pause >= SHORTEST_SLEEP:
        start = t - pause + float(stream.state.monitors[0].zone)
        troubles.pauses = [*troubles.pauses, (start, pause)][-REMEMBERED:]
    if troubles.expected_pause == math.inf:
        troubles.expected_pause = (1 + OVERRUN) * pause
    if silence := troubles.silence:
        silence.ended_t, feed.unproven = t, not feed.silent
        if feed.silent:
            alerts.append(_record(stream, silence, pause, over=True))
            troubles.silence = None
    feed.silent, feed.excused = False, True
    return alerts


def settle_gap(stream: Stream, t: float | None) -> list[Alert]:
    """Tells of a gap in the timestamps, unless the time `t` that follows it goes back again."""
    feed, silence = stream.state.feeds[0], stream.troubles.silence
    if silence is None or silence.ended_t is None:
        return []
    feed.unproven, stream.troubles.silence, pause = False, None, silence.ended_t - silence.t
    if t is not None and t < silence.t + pause / 2:
        stream.troubles.pauses = [past for past in stream.troubles.pauses if past[1] != pause]
        return []
    return [_record(stream, silence, pause), _record(stream, silence, pause, over=True)]


def close(stream: Stream, said: str) -> list[Alert]:
    """Ends a silence's episode, though the stream has not come back."""
    alerts, silence = settle_gap(stream, None), stream.troubles.silence
    if silence and silence.revision and silence.severity != "info":
        silence.ended_t = silence.t
        last = _record(stream, silence, silence.overdue_t - silence.t, over=True)
        message, index = f"{stream.name} {said}.", silence.count - 1
        alerts.append(replace(last, recovery=False, message=message, detected_index=index))
    stream.troubles.silence, stream.state.feeds[0].silent = None, False
    return alerts


def episode_of(stream: Stream) -> str | None:
    silence = stream.troubles.silence
    return silence and stream.incident_id("silence", silence.count)


def _silence(stream: Stream, pause: float, allowed: float) -> Silence:
    """While a habit is being learned, a pause like the one before it is only `info`."""
    feed, (sleep, _) = stream.state.feeds[0], _sleep(stream)
    t, expected = float(feed.last_t), pause <= allowed + sleep
    silence = stream.troubles.silence or Silence(count=stream.count, t=t, overdue_t=t)
    stream.troubles.silences += not silence.revision
    silence.severity = "info" if expected else "warning"
    silence.overdue_t = t + allowed + (0.0 if expected else sleep)
    return silence


def _sleep(stream: Stream) -> tuple[float, bool]:
    """How long a pause that begins now should last, and whether it has been seen twice to.

    A daily sleep counts if it was taken on the last two days that the stream was awake for. One
    short pause a week ago is no precedent, as chance outages often have one.
    """
    feeds, monitors, _, _ = stream.state
    expected = stream.troubles.expected_pause
    if feeds[0].silence_after:
        return expected, bool(expected)
    now, found = float(feeds[0].last_t + monitors[0].zone), [(expected, bool(expected))]
    pauses = stream.troubles.pauses
    for period, turns in ((DAY, 4), (WEEK, 3)):
        ends = []
        for turn in range(1, turns + 1):
            then = now - turn * period
            alike = [
                start + length - then for start, length in pauses if abs(start - then) <= ALIKE
            ]
            asleep = any(start < then < start + length for start, length in pauses)
            if not (alike or asleep):
                break
            ends += [max(alike)] if alike else []
        if ends:
            length = sorted(ends)[(len(ends) - 1) // 2]
            if len(ends) > 1 or period == DAY or length >= DAY / 2:
                found.append((length + min(OVERRUN * length, ALIKE), len(ends) > 1))
    proven = max((sleep for sleep, twice in found if twice), default=0.0)
    longest = max(sleep for sleep, _ in found)
    return (proven, True) if proven and longest <= proven + DAY / 2 else (longest, False)


def _record(stream: Stream, silence: Silence, pause: float, over: bool = False) -> Alert:
    silence.revision += 1
    ends = over and silence.severity != "info"
    evidence = {"pause": pause, "usual_pause": float(stream.state.feeds[0].stamps.usual)}
    return about_stream(
        stream,
        silence.count,
        "silence",
        "resolved" if over else "confirmed",
        silence.severity,
        "is sending again" if over else f"has sent nothing for {wording.duration(pause)}",
        revision=silence.revision,
        recovery=ends,
        ends_episode=ends,
        index=silence.count - 1,
        t=silence.t,
        detected_index=silence.count - (not over),
        detected_t=silence.ended_t if over else silence.t,
        overdue_t=silence.overdue_t,
        method="cadence",
        evidence=evidence | ({"episode_severity": silence.severity} if ends else {}),
    )
