"""Links to the daemon's live page."""

import socket
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from ...stream.connection import Connection, DaemonError
from ...stream.protocol import is_loopback
from .posting import split_address

_PATIENCE = 1.0  # seconds; news does not wait longer for its link
_FRESH_SECONDS = 60.0  # a daemon that restarts may serve its page elsewhere


class PageAddress:
    """The address that was `given`, or else the one in the daemon's status."""

    def __init__(self, given: str | None, control: str, key: Path | None = None) -> None:
        if given:
            try:
                parts, _ = split_address(given, ("http", "https"))
            except ValueError:
                raise ValueError("--page must be like https://HOST/PATH") from None
            if "@" in parts.netloc:
                raise ValueError("--page goes into every message, so it cannot hold a login")
        self._given, self._control, self._key = given, control, key
        self._reported: str | None = None
        self._ask_at = 0.0

    def link(self, stream: str | None = None, incident: str | None = None) -> str | None:
        """To an incident on its stream's chart, or to the overview. None if there is no page."""
        page = self._given or self._ask()
        if page is None or stream is None:
            return page
        place = {"stream": stream} | ({"incident": incident} if incident else {})
        return f"{page.partition('#')[0]}#{urlencode(place)}"

    def _ask(self) -> str | None:
        if time.monotonic() >= self._ask_at:
            with (
                suppress(DaemonError),
                Connection(self._control, key=self._key, timeout=_PATIENCE) as daemon,
            ):
                bound = daemon.ask("status")["endpoints"].get("http")
                self._reported = _reachable(bound, self._control) if bound else None
            self._ask_at = time.monotonic() + _FRESH_SECONDS
        return self._reported


def _reachable(bound: str, control: str) -> str:
    """A page that is served on every interface needs a host's name in a link."""
    page = urlsplit(bound)
    if page.hostname not in ("0.0.0.0", "::"):
        return bound
    host = control.removeprefix("tcp://").rpartition(":")[0]
    if not control.startswith("tcp://") or is_loopback(host):
        host = socket.gethostname()
    return page._replace(netloc=f"{host}:{page.port}").geturl()
