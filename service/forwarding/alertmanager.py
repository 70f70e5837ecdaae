"""Incidents as the firing and resolved alerts of Prometheus Alertmanager."""

import re
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from ..logs import log
from .forwarder import Undelivered
from .posting import Poster
from .progress import Incident, Progress

_API = "/api/v2/alerts"
_OWN_LABELS = ("stream", "incident")
_PAGES_A_POST = 200
# An ending is repeated for this long too, in case Alertmanager restarted before passing it on.
_ENDING_REPEATED_FOR = 900.0


class Alertmanager:
    """One page an incident: it fires for `hold` seconds, or for as long as a silence lasts.

    Labels are a page's identity, so the kind, status and severity, which change, are annotations.
    Alertmanager keeps pages in memory only, so all are sent again every `resend` seconds.
    """

    newest_only = True

    def __init__(
        self, poster: Poster, labels: Mapping[str, str], hold: float, resend: float
    ) -> None:
        for name, value in labels.items():
            if not re.fullmatch(r"[a-zA-Z_]\w*", name, re.ASCII) or name in _OWN_LABELS:
                raise ValueError(f"{name!a} cannot name a label")
            if not value or not value.isprintable():
                raise ValueError(f"the label {name} needs a printable value, as in severity=page")
        self._poster, self.name = poster, poster.name
        self._labels = {"alertname": "Shiftwatch", **labels}
        self._hold, self._resend, self._resend_at = hold, resend, 0.0
        self.memory = max(hold, _ENDING_REPEATED_FOR)

    def deliver(self, incident: Incident) -> None:
        self._post([incident])

    def tend(self, progress: Progress) -> None:
        if time.monotonic() < self._resend_at:
            return
        now = time.time()
        incidents = progress.incidents(self.memory)
        current = [
            one for one in incidents if self._end(one) + _ENDING_REPEATED_FOR * one.over > now
        ]
        try:
            for start in range(0, len(current), _PAGES_A_POST):
                self._post(current[start : start + _PAGES_A_POST])
        except Undelivered as error:
            log.warning("open pages not sent again", to=self.name, reason=str(error))
        self._resend_at = time.monotonic() + self._resend

    def _post(self, incidents: Sequence[Incident]) -> None:
        self._poster.post([self._page(incident) for incident in incidents], ending=_API)

    def _page(self, incident: Incident) -> dict[str, object]:
        alert, end = incident.alert, self._end(incident)
        return {
            "labels": {**self._labels, "stream": alert.stream, "incident": alert.id},
            "annotations": {
                "summary": alert.message,
                "kind": alert.kind,
                "status": alert.status,
                "severity": alert.severity,
                "episode": alert.episode,
                "channels": ", ".join(alert.channels),
                "index": str(alert.index),
                "t": repr(alert.t),
            },
            # Not the sensor's time, which may be a row number, or long past.
            "startsAt": _clock(min(incident.opened, end)),
            "endsAt": _clock(end),
        }

    def _end(self, incident: Incident) -> float:
        if incident.over:
            return incident.revised
        return (time.time() if incident.alert.kind == "silence" else incident.revised) + self._hold


def _clock(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
