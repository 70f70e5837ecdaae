"""Grouped commits: gathers what has to reach the disk, and acts on it once it is there."""

import time
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

from ...stream.alerts import Alert
from ...stream.entries import Entry, rows_of
from ...stream.state.database import StateError
from ...stream.state.store import Group, Store
from ..logs import log

# With nobody waiting, a group is written at this age or size. The age bounds what a crash can
# take from unacknowledged feeds; the size bounds what an alert may have to queue behind.
_OLDEST_SECONDS = 0.2
_FULL_BYTES = 256 << 10
_INFO_SECONDS = 0.1  # between commits for alerts that wake nobody
_CONGESTED_BYTES = 32 << 20  # the disk is not keeping up, so intake waits
_RETRY_SECONDS = 1.0
_BYTES_A_RUN = 32

# Called with None once its group is on disk, or else with the reason why it is not.
Waiter = Callable[[str | None], None]


@dataclass
class _Pending:
    group: Group = field(default_factory=Group)
    waiters: list[Waiter] = field(default_factory=list)
    size: int = 0
    opened: float = field(default_factory=time.monotonic)

    @property
    def awaited(self) -> bool:
        return bool(self.group.alerts or self.waiters)


class Commits:
    """One group is open, and at most one is being written, usually by a second thread.

    A group that cannot be written is kept and tried again, with `trouble` saying why.
    """

    def __init__(
        self, store: Store, publish: Callable[[Alert], None], wake: Callable[[], None]
    ) -> None:
        self.trouble: str | None = None
        self._store, self._publish, self._wake = store, publish, wake
        self._writer = ThreadPoolExecutor(1, "shiftwatch-writer")
        self._open = _Pending()
        self._sealed: _Pending | None = None
        self._writing: Future[list[Alert]] | None = None
        self._retry_at = self._sealed_at = 0.0

    @property
    def group(self) -> Group:
        """The open group. Entries go in through `add`."""
        return self._open.group

    @property
    def busy(self) -> bool:
        return self._sealed is not None

    @property
    def has_warning(self) -> bool:
        return any(alert.severity != "info" for alert in self._open.group.alerts)

    @property
    def congested(self) -> bool:
        return self.trouble is not None or self._open.size >= _CONGESTED_BYTES

    def add(self, entry: Entry) -> None:
        if not self._open.size:
            self._open.opened = time.monotonic()
        self._open.group.entries.append(entry)
        if (batch := rows_of(entry)) is not None:
            runs = len(batch.streams)
            self._open.size += batch.t.nbytes + batch.values.nbytes + _BYTES_A_RUN * runs

    def when_durable(self, waiter: Waiter) -> None:
        if self.trouble:
            waiter(self.trouble)
        else:
            self._open.waiters.append(waiter)

    def due_in(self) -> float:
        """Seconds until the open group should be sealed, as things stand."""
        pending = self._open
        if self.busy or not (pending.awaited or pending.size):
            return float("inf")
        if pending.waiters or pending.size >= _FULL_BYTES or self.has_warning:
            return 0
        if pending.group.alerts:
            return max(0, self._sealed_at + _INFO_SECONDS - time.monotonic())
        return max(0, pending.opened + _OLDEST_SECONDS - time.monotonic())

    def seal(self, *, idle: bool) -> None:
        """Starts to write the open group. If the caller is `idle`, it may write it itself."""
        assert not self.busy
        # Going through the other thread would take longer than a small commit does.
        here = idle and self._open.awaited and self._open.size < 2 * _FULL_BYTES
        self._sealed, self._open, self._sealed_at = self._open, _Pending(), time.monotonic()
        group = self._sealed.group
        if here:
            self._conclude(lambda: self._store.commit(group))
        else:
            self._start(group)

    def make_way(self, seconds: float) -> None:
        """Waits up to so long for the group that is being written."""
        if self._writing:
            futures.wait([self._writing], seconds)
            self.follow_up()

    def follow_up(self, *, wait: bool = False) -> None:
        """Publishes and replies for a group that has been written, or retries one that failed."""
        if self._sealed and not self._writing and (wait or time.monotonic() >= self._retry_at):
            self._start(self._sealed.group)
        if self._writing and (wait or self._writing.done()):
            writing, self._writing = self._writing, None
            self._conclude(writing.result)

    def close(self) -> None:
        self._writer.shutdown()

    def _start(self, group: Group) -> None:
        self._writing = self._writer.submit(self._store.commit, group)
        self._writing.add_done_callback(lambda _: self._wake())

    def _conclude(self, outcome: Callable[[], list[Alert]]) -> None:
        assert self._sealed
        try:
            alerts = outcome()
        except StateError as error:
            if not self.trouble:
                log.error("not taking observations until the state can be saved", reason=str(error))
            self.trouble, self._retry_at = str(error), time.monotonic() + _RETRY_SECONDS
            waiters = self._sealed.waiters + self._open.waiters
            self._sealed.waiters, self._open.waiters = [], []
        else:
            if self.trouble:
                log.info("the state is saved again; taking observations")
            waiters, self._sealed, self.trouble = self._sealed.waiters, None, None
            for alert in alerts:
                self._publish(alert)
        for waiter in waiters:
            waiter(self.trouble)
