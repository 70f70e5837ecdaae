"""Incidents as the firing and resolved alerts of Prometheus Alertmanager."""

import time
from collections.abc import Mapping

from .pages import ENDING_REPEATED_FOR, Page, annotations, check_labels, clock, send, send_again
from .posting import Poster
from .progress import Incident, Progress

_OWN_LABELS = ("stream", "incident")


class Alertmanager:
    """One page an incident: it fires for `hold` seconds, or for as long as a silence lasts.

    Labels are a page's identity, so the kind, status and severity, which change, are annotations.
    Alertmanager keeps pages in memory only, so all are sent again every `resend` seconds.
    """

    newest_only = True

    def __init__(
        self, poster: Poster, labels: Mapping[str, str], hold: float, resend: float
    ) -> None:
        check_labels(labels, _OWN_LABELS)
        self._poster, self.name = poster, poster.name
        self._labels = {"alertname": "Shiftwatch", **labels}
        self._hold, self._resend, self._resend_at = hold, resend, 0.0
        self.memory = max(hold, ENDING_REPEATED_FOR)

    def deliver(self, incident: Incident) -> None:
        send(self._poster, [self._page(incident)])

    def tend(self, progress: Progress) -> None:
        if time.monotonic() < self._resend_at:
            return
        now = time.time()
        incidents = progress.incidents(self.memory)
        current = [
            one for one in incidents if self._end(one) + ENDING_REPEATED_FOR * one.over > now
        ]
        send_again(self._poster, [self._page(one) for one in current])
        self._resend_at = time.monotonic() + self._resend

    def _page(self, incident: Incident) -> Page:
        alert, end = incident.alert, self._end(incident)
        return {
            "labels": {**self._labels, "stream": alert.stream, "incident": alert.id},
            "annotations": annotations(alert),
            # Not the sensor's time, which may be a row number, or long past.
            "startsAt": clock(min(incident.opened, end)),
            "endsAt": clock(end),
        }

    def _end(self, incident: Incident) -> float:
        if incident.over:
            return incident.revised
        return (time.time() if incident.alert.kind == "silence" else incident.revised) + self._hold
