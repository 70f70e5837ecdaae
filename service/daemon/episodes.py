"""The episodes that are open, as the alert log tells of them."""

import heapq
from collections.abc import Iterable, Iterator

import msgspec
from msgspec.structs import replace

from ...stream.alerts import SEVERITIES, Alert
from ...stream.patterns import matching
from ...stream.state.store import Notes
from ..severity import ends_its_episode, episode_of, may_lead, past_limits

TOPIC = "episodes"
_NOTHING = -1


class Episode(msgspec.Struct, gc=False):
    """`lead` is the newest record at its worst severity, or that of a limit which is still passed.

    `told` is the place in SEVERITIES of its gravest record that was not muted.
    """

    lead: Alert
    told: int = _NOTHING
    acknowledged: bool = False
    past_limit: tuple[str, ...] = ()

    @property
    def level(self) -> int:
        return SEVERITIES.index(self.lead.severity)

    @property
    def heard_of(self) -> bool:
        return self.told != _NOTHING

    @property
    def withheld(self) -> bool:
        """Whether a mute has kept back news of it that someone should have."""
        return self.level > max(self.told, 0)


class Episodes:
    """Holds those at `warning` or above, and milder silences, whose ends forwarders also await."""

    def __init__(self, saved: dict[str, bytes]) -> None:
        self._open: dict[str, Episode] = {}
        self._by_stream: dict[str, list[str]] = {}
        self._ranks: dict[str, tuple[int, float, str, str]] = {}  # of those listed; worst is least
        self._unsaved: set[str] = set()
        decode = msgspec.json.Decoder(Episode).decode
        for record in saved.values():
            self._keep(decode(record))
        self._unsaved.clear()

    def __len__(self) -> int:
        return len(self._ranks)

    def __iter__(self) -> Iterator[Episode]:
        return iter(self._open.values())

    def get(self, identity: str) -> Episode | None:
        return self._open.get(identity)

    def of(self, stream: str) -> list[Episode]:
        return [self._open[identity] for identity in self._by_stream.get(stream, ())]

    def worst(self, pattern: str, limit: int) -> tuple[list[Episode], int]:
        """The first so many on the matching streams, and how many there are in all."""
        ranks: Iterable[tuple[int, float, str, str]] = self._ranks.values()
        total = len(self._ranks)
        if pattern != "*":
            streams = set(matching(self._by_stream, pattern))
            ranks = [rank for rank in ranks if rank[2] in streams]
            total = len(ranks)
        return [self._open[rank[3]] for rank in heapq.nsmallest(limit, ranks)], total

    def note(self, alert: Alert) -> None:
        episode = self._open.get(episode_of(alert))
        if ends_its_episode(alert):
            self.remove(episode_of(alert))
        elif alert.status != "retracted" and (episode or _opens(alert)):
            episode, level = episode or Episode(alert), SEVERITIES.index(alert.severity)
            episode.acknowledged &= level <= episode.level
            episode.past_limit = past_limits(episode.past_limit, alert)
            if level >= episode.level and may_lead(alert, episode.past_limit):
                episode.lead = alert
            if not alert.muted:
                episode.told = max(episode.told, level)
            self._keep(episode)

    def acknowledge(self, episode: Episode) -> None:
        episode.acknowledged = True
        self._keep(episode)

    def remove(self, identity: str) -> None:
        if episode := self._open.pop(identity, None):
            self._ranks.pop(identity, None)
            self._by_stream[stream := episode.lead.stream].remove(identity)
            if not self._by_stream[stream]:
                del self._by_stream[stream]
            self._unsaved.add(identity)

    def save(self, notes: Notes) -> None:
        while self._unsaved:
            episode = self._open.get(identity := self._unsaved.pop())
            notes[TOPIC, identity] = episode and msgspec.json.encode(episode)

    def _keep(self, episode: Episode) -> None:
        lead, identity = episode.lead, episode_of(episode.lead)
        if identity not in self._open:
            self._open[identity] = episode
            self._by_stream.setdefault(lead.stream, []).append(identity)
        if episode.level:
            self._ranks[identity] = -episode.level, -lead.score, lead.stream, identity
        self._unsaved.add(identity)


def closing(episode: Episode, cause: str, said: str) -> Alert:
    """The last record of an episode that the engine will not end."""
    lead = episode.lead
    return replace(
        lead,
        revision=lead.revision + 1,
        status="resolved" if lead.kind == "silence" else lead.status,
        episode=episode_of(lead),
        ends_episode=True,
        muted=False,
        evidence=_without_mute(lead) | {"episode_severity": lead.severity, "ended_by": cause},
        message=f"{lead.stream} {said}.",
    )


def repeated(episode: Episode) -> Alert:
    """Its leading record again, for those who did not get it while it was muted."""
    lead = episode.lead
    return replace(lead, muted=False, evidence=lead.evidence | {"outlasted_mute": True})


def _without_mute(alert: Alert) -> dict[str, object]:
    return {name: value for name, value in alert.evidence.items() if name != "outlasted_mute"}


def _opens(alert: Alert) -> bool:
    """No record would end a change that the first release logged."""
    own_silence = alert.kind == "silence" and episode_of(alert) == alert.id
    return own_silence or (bool(alert.episode) and alert.reaches("warning"))
