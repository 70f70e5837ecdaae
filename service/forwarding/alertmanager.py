"""Incidents as the firing and resolved alerts of Prometheus Alertmanager."""

import time
from collections.abc import Mapping

from .pages import ENDING_REPEATED_FOR, Page, Pager, annotations, clock
from .posting import Poster
from .progress import Incident, Progress

_OWN_LABELS = ("stream", "incident")


class Alertmanager:
    """One page an incident: it fires for `hold` seconds, or for as long as a silence lasts.

    Labels are a page's identity, so the kind, status and severity, which change, are annotations.
    """

    newest_only = True

    def __init__(
        self, poster: Poster, labels: Mapping[str, str], hold: float, resend: float
    ) -> None:
        self._pager, self._hold = Pager(poster, labels, _OWN_LABELS, resend), hold
        self.name, self.memory = poster.name, max(hold, ENDING_REPEATED_FOR)

    def deliver(self, incident: Incident) -> None:
        self._pager.send([self._page(incident)])

    def tend(self, progress: Progress) -> None:
        self._pager.resend_if_due(lambda: self._current(progress))

    def _current(self, progress: Progress) -> list[Page]:
        now, recent = time.time(), progress.incidents(self.memory)
        shown = (one for one in recent if self._end(one) + ENDING_REPEATED_FOR * one.over > now)
        return list(map(self._page, shown))

    def _page(self, incident: Incident) -> Page:
        alert, end = incident.alert, self._end(incident)
        return {
            "labels": {**self._pager.labels, "stream": alert.stream, "incident": alert.id},
            "annotations": annotations(alert),
            # Not the sensor's time, which may be a row number, or long past.
            "startsAt": clock(min(incident.opened, end)),
            "endsAt": clock(end),
        }

    def _end(self, incident: Incident) -> float:
        if incident.over:
            return incident.revised
        return (time.time() if incident.alert.kind == "silence" else incident.revised) + self._hold
