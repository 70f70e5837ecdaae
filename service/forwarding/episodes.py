"""Follows episodes through their records, to know which record is news."""

import time
from typing import Literal

import msgspec
from msgspec.structs import replace

from ...stream.alerts import SEVERITIES, Alert, Severity
from ..severity import ends_its_episode, episode_of, may_lead, past_limits, severity_reached
from .forwarder import LONGEST_WAIT_FOR_AN_END, Wanted
from .progress import Progress

Event = Literal["began", "worsened", "ended"]

# An ended episode is remembered for this long, so that a late revision does not open it again.
_ENDED_KEPT_FOR = 86_400.0


class Episode(msgspec.Struct, frozen=True):
    """`levels` are the severities it has had, mildest first, and `lead` describes it at the last.

    `began` is on the stream's clock. `opened` and `revised` are when the forwarder read its first
    and newest record. It is `brief` if its end was the first that was heard of it.
    """

    id: str
    levels: tuple[Severity, ...]
    lead: Alert
    first_seq: int
    began: float
    opened: float
    revised: float
    end: Alert | None = None
    brief: bool = False
    past_limit: tuple[str, ...] = ()

    @property
    def stream(self) -> str:
        return self.lead.stream

    @property
    def severity(self) -> Severity:
        return self.levels[-1]

    @property
    def awaits_end(self) -> bool:
        """No record ends a lone `info` incident, nor a change that the first release logged."""
        graded = bool(self.lead.episode) and self.severity != "info"
        return self.end is None and (graded or self.lead.kind == "silence")


class Episodes:
    """Those that a forwarder has told of. As a filter, it adds their records to those `wanted`."""

    def __init__(self, progress: Progress, wanted: Wanted) -> None:
        self._progress, self._wanted = progress, wanted

    def admits(self, alert: Alert) -> bool:
        return self._wanted.admits(alert) or self._known(alert) is not None

    def note(self, alert: Alert) -> tuple[Episode | None, Event | None]:
        """The record's episode, if that is followed, and what is new. It needs `saving`.

        A record that is read twice, as after a kill, is news only once.
        """
        now, known = time.time(), self._known(alert)
        if known is None:
            if alert.status == "retracted" or not self._wanted.admits(alert):
                return None, None
            levels = (severity_reached(alert),)
            episode = Episode(episode_of(alert), levels, alert, alert.seq, alert.t, now, now)
            event = "began"
        elif known.end:
            return known, None
        else:
            episode = _revised(known, alert, now)
            event = "worsened" if episode.severity != known.severity else None
        episode = replace(episode, past_limit=past_limits(episode.past_limit, alert))
        if ends_its_episode(alert):
            episode, event = replace(episode, end=alert, brief=known is None), "ended"
        self._save(episode)
        return episode, event

    def recent(self, seconds: float) -> list[Episode]:
        """Those that await an end, and the others that had a record in the last so many seconds."""
        query = "SELECT episode FROM episodes WHERE shown_until > ? AND forget > ?"
        now = time.time()
        return self._progress.decoded(Episode, query, now - seconds, now)

    def _known(self, alert: Alert) -> Episode | None:
        query = "SELECT episode FROM episodes WHERE stream = ? AND id = ? AND forget > ?"
        key = alert.stream, episode_of(alert)
        for known in self._progress.decoded(Episode, query, *key, time.time()):
            # A stream that was forgotten counts from 0 again, so it can give an id twice.
            first = alert.id == known.id and alert.revision == 1 and not ends_its_episode(alert)
            if not (known.end and first and alert.seq > known.end.seq):
                return known
        return None

    def _save(self, episode: Episode) -> None:
        forget = episode.revised + (_ENDED_KEPT_FOR if episode.end else LONGEST_WAIT_FOR_AN_END)
        shown_until = forget if episode.awaits_end else episode.revised
        self._progress.execute("DELETE FROM episodes WHERE forget <= ?", episode.revised)
        row = msgspec.json.encode(episode), episode.first_seq, shown_until, forget
        statement = "REPLACE INTO episodes VALUES (?, ?, ?, ?, ?, ?)"
        self._progress.execute(statement, episode.stream, episode.id, *row)


class EpisodeDestination:
    """A destination that is told of episodes, and not of each record. Call `follow` first."""

    memory, newest_only = 0.0, False

    def follow(self, progress: Progress, wanted: Wanted) -> Wanted:
        """Returns the filter for its Forwarder, which lets every followed episode end."""
        self._progress, self._episodes = progress, Episodes(progress, wanted)
        return self._episodes


def _revised(episode: Episode, alert: Alert, now: float) -> Episode:
    episode = replace(episode, revised=now)
    if alert.status == "retracted":
        return episode
    if SEVERITIES.index(severity_reached(alert)) > SEVERITIES.index(episode.severity):
        episode = replace(episode, levels=(*episode.levels, severity_reached(alert)))
    overtaken = alert.id == episode.lead.id and alert.revision < episode.lead.revision
    if ends_its_episode(alert) or overtaken:
        return episode
    if alert.id == episode.id:  # a refit places the onset better
        episode = replace(episode, began=alert.t)
    leads = alert.reaches(episode.severity) and may_lead(alert, episode.past_limit)
    return replace(episode, lead=alert) if leads else episode
