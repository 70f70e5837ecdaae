"""Copies a gateway's journal into segment files."""

from functools import partial
from pathlib import Path

from ..daemon.control import Request
from ..daemon.hub import Hub
from .errands import Errands
from .segments import write_segments

# Between segments. Spark takes longer than this over a micro-batch, so less would only add files.
_PAUSE_SECONDS = 0.25


class Shipping:
    """Works in rounds, each a sweep of the store: retention spares whatever is not yet shipped."""

    def __init__(self, hub: Hub, folder: Path) -> None:
        self.errands = Errands[int]("write segments", _PAUSE_SECONDS, hub.wakeup.ring)
        self._hub, self._folder = hub, folder
        self._shipped = hub.store.ledger.checkpoint.position
        self._goal: int | None = None  # of the round in progress
        self._last_sync: Request | None = None  # the newest that the round satisfies

    @property
    def unshipped(self) -> int:
        """Journal entries."""
        return self._hub.store.ledger.head.position - self._shipped

    @property
    def settled(self) -> bool:
        hub, ledger = self._hub, self._hub.store.ledger
        unsaved = hub.commits.busy or hub.commits.group.entries or hub.counters != ledger.counters
        return not (unsaved or hub.syncs) and ledger.head == ledger.checkpoint

    def advance(self) -> None:
        self._shipped = self.errands.result() or self._shipped
        if self._hub.commits.busy:
            return
        if self._goal is not None and self._shipped >= self._goal:
            self._end_round()
        elif self.errands.ready:
            if self._goal is not None:
                self.errands.start(partial(self._ship, self._shipped, self._goal))
            elif not self.settled:
                self._begin_round()

    def _begin_round(self) -> None:
        hub = self._hub
        hub.commits.group.begins_sweep = True
        self._goal = hub.store.ledger.head.position + bool(hub.commits.group.entries)
        self._last_sync = hub.syncs[-1] if hub.syncs else None
        hub.seal()
        hub.wakeup.ring()

    def _end_round(self) -> None:
        hub = self._hub
        done = next((n for n, sync in enumerate(hub.syncs, 1) if sync is self._last_sync), 0)
        hub.syncs, later = hub.syncs[:done], hub.syncs[done:]
        hub.finish_syncs()
        hub.syncs = later
        hub.commits.group.ends_sweep, self._goal = True, None
        hub.seal()

    def _ship(self, after: int, until: int) -> int:
        write_segments(self._folder, self._hub.store.reader.journal(after, until))
        return until
