"""Alertmanager's API. What it calls an alert is a page here."""

import re
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import UTC, datetime

from ...stream.alerts import Alert
from ..logs import log
from .forwarder import Undelivered
from .posting import Poster

Page = dict[str, object]

_API = "/api/v2/alerts"
_PAGES_A_POST = 200
# An ending is repeated for this long too, in case Alertmanager restarted before passing it on.
ENDING_REPEATED_FOR = 900.0


class Pager:
    """Adds a user's `labels` to every page, or raises ValueError if any is among those `own`.

    Alertmanager keeps pages in memory only, so all are sent again every `resend` seconds.
    """

    def __init__(
        self, poster: Poster, labels: Mapping[str, str], own: Collection[str], resend: float
    ) -> None:
        for name, value in labels.items():
            if not re.fullmatch(r"[a-zA-Z_]\w*", name, re.ASCII) or name in own:
                raise ValueError(f"{name!a} cannot name a label")
            if not value or not value.isprintable():
                raise ValueError(f"the label {name} needs a printable value, as in severity=page")
        self.labels = {"alertname": "Shiftwatch", **labels}
        self._poster, self._resend, self._resend_at = poster, resend, 0.0

    def send(self, pages: Sequence[Page]) -> None:
        for start in range(0, len(pages), _PAGES_A_POST):
            self._poster.post(pages[start : start + _PAGES_A_POST], ending=_API)

    def resend_if_due(self, current: Callable[[], Sequence[Page]]) -> None:
        """A failure is only logged, as the next round sends them all once more."""
        if time.monotonic() < self._resend_at:
            return
        try:
            self.send(current())
        except Undelivered as error:
            log.warning("open pages not sent again", to=self._poster.name, reason=str(error))
        self._resend_at = time.monotonic() + self._resend


def annotations(alert: Alert) -> dict[str, str]:
    return {
        "summary": alert.message,
        "kind": alert.kind,
        "status": alert.status,
        "severity": alert.severity,
        "episode": alert.episode,
        "channels": ", ".join(alert.channels),
        "index": str(alert.index),
        "t": repr(alert.t),
    }


def clock(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
