"""Alertmanager's API. What it calls an alert is a page here."""

import re
from collections.abc import Collection, Mapping, Sequence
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


def check_labels(labels: Mapping[str, str], own: Collection[str]) -> None:
    """Raises ValueError unless a user may add these beside the forwarder's `own`."""
    for name, value in labels.items():
        if not re.fullmatch(r"[a-zA-Z_]\w*", name, re.ASCII) or name in own:
            raise ValueError(f"{name!a} cannot name a label")
        if not value or not value.isprintable():
            raise ValueError(f"the label {name} needs a printable value, as in severity=page")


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


def send(poster: Poster, pages: Sequence[Page]) -> None:
    for start in range(0, len(pages), _PAGES_A_POST):
        poster.post(pages[start : start + _PAGES_A_POST], ending=_API)


def send_again(poster: Poster, pages: Sequence[Page]) -> None:
    """A failure is only logged, as the next round sends them all once more."""
    try:
        send(poster, pages)
    except Undelivered as error:
        log.warning("open pages not sent again", to=poster.name, reason=str(error))
