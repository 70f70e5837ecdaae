"""The operator's side of the alert log: open episodes, acknowledgements and mutes."""

import time
from collections import Counter

from msgspec.structs import replace

from ...stream import messages
from ...stream.alerts import Alert
from ...stream.state import database
from ...stream.state.reader import StateReader
from ..durations import seconds_in
from ..logs import log
from ..severity import ends_its_episode, episode_of
from ..text import CALENDAR
from . import episodes, mutes
from .commits import Commits
from .control import Fields, Refusal, Reply
from .episodes import Episode, Episodes
from .mutes import Mute, Mutes

_MOST_EPISODES = 10_000  # in one reply
_MOST_MUTES = 1000  # every record is matched against each
_LONGEST_MUTE = 366 * 86_400.0


class Desk:
    """Reviews each record on its way into the log, so that its notes are committed with it."""

    def __init__(self, reader: StateReader, commits: Commits, counters: Counter[str]) -> None:
        self._commits, self._counters = commits, counters
        self._reviewed = 0  # of the open group's alerts
        with database.explained(reader.folder):
            self.episodes = Episodes(reader.notes(episodes.TOPIC))
            self._mutes = Mutes(reader.notes(mutes.TOPIC))
        self.read_from_log = not reader.has_notes()
        for alert in reader.alerts_since(0) if self.read_from_log else ():
            self.episodes.note(alert)

    def review(self) -> None:
        """Brings the episodes up to the open group's last record, marking those that are muted."""
        now, alerts = time.time(), self._commits.group.alerts
        for place in range(self._reviewed, len(alerts)):
            if self._mutes and self._is_muted(alerts[place], now):
                alerts[place] = replace(alerts[place], muted=True)
            self.episodes.note(alerts[place])
        self._reviewed = len(alerts)

    def end_mutes(self) -> None:
        now = time.time()
        if over := [mute.mute for mute in self._mutes if mute.end <= now]:
            self._lift(over)

    def before_seal(self) -> None:
        self.review()
        self.episodes.save(self._commits.group.notes)
        self._mutes.save(self._commits.group.notes)
        self._reviewed = 0

    def status(self) -> Reply:
        return {"episodes": len(self.episodes), "mutes": len(self._mutes)}

    def list_episodes(self, request: Fields) -> Reply:
        self.review()
        worst, total = self.episodes.worst(request.pattern, min(request.limit, _MOST_EPISODES))
        now = time.time()
        return {"ok": True, "total": total, "episodes": [self._entry(one, now) for one in worst]}

    def find(self, request: Fields) -> Episode:
        if not request.episode:
            raise Refusal('acknowledge needs "episode"')
        self.review()
        if episode := self.episodes.get(request.episode):
            return episode
        raise Refusal(f"there is no open episode {request.episode!a}")

    def acknowledge(self, request: Fields) -> Reply:
        if request.expected:
            raise Refusal("only a daemon that does the detection can be taught what is expected")
        self.episodes.acknowledge(episode := self.find(request))
        log.info("acknowledged", episode=request.episode, stream=episode.lead.stream)
        return {"ok": True}

    def list_mutes(self, _: Fields) -> Reply:
        now = time.time()
        coming = (mute for mute in self._mutes if mute.end > now)
        return {"ok": True, "mutes": sorted(coming, key=lambda mute: mute.start)}

    def mute(self, request: Fields) -> Reply:
        if not request.stream or request.seconds is None:
            raise Refusal('mute needs "stream" and "seconds"')
        if len(self._mutes) >= _MOST_MUTES:
            raise Refusal(f"there are {_MOST_MUTES:,} mutes already")
        start, end = _span(request.start, request.seconds)
        self.review()
        self._counters["mutes_made"] += 1
        mute = Mute(str(self._counters["mutes_made"]), request.stream, start, end, request.reason)
        self._mutes.add(mute)
        log.info("muted", mute=mute.mute, stream=mute.stream, reason=mute.reason)
        return {"ok": True, "mute": mute.mute, "start": start, "end": end}

    def unmute(self, request: Fields) -> Reply:
        if request.mute is None:
            raise Refusal('unmute needs "mute"')
        if (identity := str(request.mute)) not in (mute.mute for mute in self._mutes):
            raise Refusal(f"there is no mute {identity[:40]!a}; it may have ended")
        self.review()
        return {"ok": True, "outlasted": self._lift([identity])}

    def _lift(self, identities: list[str]) -> int:
        """Logs again the faults that have outlasted their mutes, and returns how many."""
        for identity in identities:
            self._mutes.remove(identity)
            log.info("mute ended", mute=identity)
        now, withheld = time.time(), (one for one in self.episodes if one.withheld)
        due = [one for one in withheld if not self._mutes.cover(one.lead.stream, now)]
        # Ahead of the records that came after the mute, which may end these very episodes.
        self._commits.group.alerts[self._reviewed : self._reviewed] = map(episodes.repeated, due)
        self.review()
        return len(due)

    def _is_muted(self, alert: Alert, now: float) -> bool:
        """Who heard of a trouble before the mute hears of its end, or a page would stay open."""
        episode = self.episodes.get(episode_of(alert))
        over = ends_its_episode(alert) or alert.status == "resolved"
        return not (over and episode and episode.heard_of) and self._mutes.cover(alert.stream, now)

    def _entry(self, episode: Episode, now: float) -> Reply:
        lead = episode.lead
        return {
            "episode": episode_of(lead),
            "stream": lead.stream,
            "severity": lead.severity,
            "acknowledged": episode.acknowledged,
            "muted": self._mutes.cover(lead.stream, now),
            **{name: getattr(lead, name) for name in ("score", "message", "t", "channels", "id")},
        }


def _span(start: float | str | None, duration: float | str) -> tuple[float, float]:
    now = time.time()
    try:
        seconds = seconds_in(duration)
    except ValueError as error:
        raise Refusal(str(error)) from None
    try:
        begins = now if start is None else messages.seconds(start)
        if not 0 <= begins < CALENDAR[1] - _LONGEST_MUTE:
            raise ValueError
    except ValueError:
        raise Refusal('"start" is a time in seconds since the epoch, or in ISO 8601') from None
    if not 0 < seconds <= _LONGEST_MUTE:
        raise Refusal("a mute lasts more than no time, and a year at most")
    if begins + seconds <= now:
        raise Refusal("that mute would be over already")
    return begins, begins + seconds
