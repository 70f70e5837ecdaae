"""Tells the daemon how many alerts are set aside, as its status is where an operator looks."""

import hashlib
import socket
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from ...stream.closing import Closing
from ...stream.connection import Connection, Unreachable

_SOONEST, _LATEST = 0.5, 10.0  # seconds between reports: of a new number, and of the same one


class Reporter(Closing):
    """Never waits for the daemon, and does not mind whether a report arrives."""

    def __init__(self, control: str, key: Path | None, position: Path) -> None:
        self._connection = Connection(control, key=key, timeout=None)
        place = f"{socket.gethostname()}:{position.resolve()}"  # the same after a restart
        self._name = hashlib.sha256(place.encode(errors="replace")).hexdigest()[:16]
        self._count, self._sent = 0, -_LATEST

    def report(self, count: int) -> None:
        now = time.monotonic()
        if now - self._sent < (_LATEST if count == self._count else _SOONEST):
            return
        self._count, self._sent = count, now
        with suppress(Unreachable):
            self._connection.receive(0)
        self._connection.forget()
        request = {"op": "set_aside", "forwarder": self._name, "count": count}
        self._connection.submit(msgspec.json.encode(request))

    def close(self) -> None:
        self._connection.close()
