"""Episodes as pages of Prometheus Alertmanager, from a fault's start to its recovery."""

import time
from collections.abc import Mapping

from ..text import CALENDAR
from .episodes import Episode, EpisodeDestination
from .links import PageAddress
from .pages import ENDING_REPEATED_FOR, Page, Pager, annotations, clock
from .posting import Poster
from .progress import Incident, Progress

_OWN_LABELS = ("stream", "episode", "severity")


class EpisodePager(EpisodeDestination):
    """One page for each severity that an episode has had, all firing until it ends.

    A label cannot change, so a warning that turns critical is a second page. The first stays,
    since to end it would tell its receivers that the fault is over.
    """

    def __init__(
        self,
        poster: Poster,
        labels: Mapping[str, str],
        hold: float,
        resend: float,
        address: PageAddress,
    ) -> None:
        self._pager, self._hold = Pager(poster, labels, _OWN_LABELS, resend), hold
        self.name, self._address = poster.name, address

    def deliver(self, incident: Incident) -> None:
        with self._progress.saving():
            episode, _ = self._episodes.note(incident.alert)
        if episode:  # even with no news: an earlier try may have failed
            self._pager.send(self._pages(episode))

    def tend(self, progress: Progress) -> None:
        self._pager.resend_if_due(self._current)

    def _current(self) -> list[Page]:
        now, pages = time.time(), []
        for episode in self._episodes.recent(max(self._hold, ENDING_REPEATED_FOR)):
            shown_for = ENDING_REPEATED_FOR if episode.end else self._hold
            if episode.awaits_end or episode.revised + shown_for > now:
                pages += self._pages(episode)
        return pages

    def _pages(self, episode: Episode) -> list[Page]:
        lead, start = episode.lead, _on_our_clock(episode.began, episode.opened)
        notes = annotations(lead) | {"severity": episode.severity}
        if fault := lead.evidence.get("fault"):
            notes["fault"] = str(fault)
        if episode.end:
            notes["ending"] = episode.end.message
            end = max(start, _on_our_clock(episode.end.detected_t, episode.revised))
        else:
            end = (time.time() if episode.awaits_end else episode.revised) + self._hold
        shared: Page = {"annotations": notes, "startsAt": clock(start), "endsAt": clock(end)}
        if link := self._address.link(episode.stream, lead.id):
            shared["generatorURL"] = link
        labels = {**self._pager.labels, "stream": episode.stream, "episode": episode.id}
        return [{"labels": {**labels, "severity": level}, **shared} for level in episode.levels]


def _on_our_clock(t: float, read_at: float) -> float:
    """A sensor's time, unless it is a row number or runs ahead: then when its record was read."""
    return t if CALENDAR[0] <= t <= read_at else read_at
