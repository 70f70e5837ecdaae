"""A daemon's sockets and journal, with a Spark job in place of its engine."""

import time
from contextlib import ExitStack
from pathlib import Path

from ...stream.closing import Closing
from ...stream.state.database import StateError
from ..daemon.control import Reply
from ..daemon.hub import Hub
from ..logs import log
from ..settings import DaemonSettings
from ..stopping import Stop
from .errors import JobError
from .relay import Relay
from .segments import folder_of
from .shipping import Shipping

# Where a daemon notes its settings. Each would take the other's checkpoint for its own.
_STATE_MARK = "gateway"
_TURN_SECONDS = 0.05
_LAST_READ_SECONDS = 2.0  # at a clean stop, for what is queued on the sockets
_LAST_SHIPPING_SECONDS = 10.0


class Gateway(Closing):
    """Writes what it receives to `segments`, and publishes the alerts that appear in `relay`."""

    def __init__(self, settings: DaemonSettings, segments: Path, relay: Path | None) -> None:
        with ExitStack() as stack:
            self._hub = hub = stack.enter_context(Hub(settings))
            if hub.store.ledger.settings_digest not in ("", _STATE_MARK):
                raise StateError(f"{settings.state} is a daemon's state; choose another --state")
            try:
                segments.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise JobError(f"cannot use {segments}: {error.strerror}") from None
            self._shipping = Shipping(hub, folder_of(hub.store.ledger.state_id, segments))
            self._chores = [self._shipping, *([Relay(hub, relay)] if relay else [])]
            for chore in self._chores:
                stack.enter_context(chore.errands)
            self._resources = stack.pop_all()
        hub.handlers["status"] = lambda _: self._status()

    def close(self) -> None:
        self._resources.close()

    def run(self, stop: Stop) -> None:
        """Serves until told to stop. Raises StateError if it cannot save at the end."""
        hub = self._hub
        hub.store.begin_writing()
        hub.commits.group.settings_digest = _STATE_MARK
        hub.seal()
        log.info("ready", **hub.endpoints)
        while not stop.requested:
            self._turn()
        deadline = time.monotonic() + _LAST_READ_SECONDS
        while hub.receive(0) is not None and time.monotonic() < deadline:
            pass
        hub.flush()
        deadline = time.monotonic() + _LAST_SHIPPING_SECONDS
        while time.monotonic() < deadline and not self._has_done_what_it_can():
            hub.receive(_TURN_SECONDS, hold=True)
            self._shipping.advance()
        log.info("stopped", received=hub.counters["received"], unshipped=self._shipping.unshipped)

    def _turn(self) -> None:
        hub = self._hub
        hub.receive(_TURN_SECONDS)
        for chore in self._chores:
            chore.advance()
        hub.make_changes()
        if hub.commits.due_in() == 0:
            hub.seal()
        hub.log.flush()

    def _has_done_what_it_can(self) -> bool:
        return self._shipping.settled or self._shipping.errands.trouble is not None

    def _status(self) -> Reply:
        status = self._hub.status()
        troubles = [status["trouble"], *(chore.errands.trouble for chore in self._chores)]
        return status | {
            "observations": status["received"],
            "unshipped": self._shipping.unshipped,
            "trouble": "; ".join(filter(None, troubles)) or None,
        }
