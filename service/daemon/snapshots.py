"""Decides which streams are snapshotted when, so that the cost is spread thin."""

import time
from collections.abc import Callable, Iterable

from ...stream.alerts import Alert
from ...stream.state.database import Ledger
from ...stream.state.store import Group

# A sweep begins once it is paid for, by observations or by time, for each stream it has to save.
# More of either means less writing and a longer recovery.
_ROWS_A_STREAM, _LEAST_ROWS = 500, 2_000_000
_SECONDS_A_STREAM, _LEAST_SECONDS = 0.1, 60.0
_JOURNAL_SHARE = 0.25  # of its limit, since retention cannot remove what no sweep has covered
# Snapshots are saved in slices too small to hold up an alert, unless an alert, a stop or
# the journal's retention waits for them.
_STEP_SECONDS = 0.01
_SLICE_BYTES, _HURRIED_BYTES = 128 << 10, 8 << 20


class Snapshots:
    """Tracks the streams that differ from their snapshots, and saves a few in each group.

    Replaying the journal cannot raise again what a clock tick raised. So such an alert is held
    back, with any that follow on its stream, and enters the log together with a snapshot.
    """

    def __init__(
        self, export: Callable[[str], bytes | None], ledger: Ledger, journal_limit: int
    ) -> None:
        """`export` gives None for a stream that has been forgotten."""
        self._export, self._journal_limit = export, journal_limit
        self._changed: set[str] = set()
        self._sweep: set[str] | None = None
        self._held: dict[str, list[Alert]] = {}
        self.rows = 0  # observations since the last sweep began, as its owner counts them
        self._journal_bytes = ledger.journal_bytes
        self._began = self._stepped = time.monotonic()
        self._requested = ledger.checkpoint != ledger.head

    @property
    def unfinished(self) -> bool:
        return self._sweep is not None or self._requested or self.holding

    @property
    def pending(self) -> int:
        return len(self._sweep or ())

    @property
    def holding(self) -> bool:
        return bool(self._held)

    def held(self, stream: str) -> list[Alert]:
        return self._held.get(stream, [])

    def note(self, streams: Iterable[str]) -> None:
        self._changed.update(streams)

    def log(self, alerts: list[Alert], group: Group, *, from_clock: bool = False) -> None:
        for alert in alerts:
            self._changed.add(alert.stream)
            if from_clock or alert.stream in self._held:
                self._held.setdefault(alert.stream, []).append(alert)
            else:
                group.alerts.append(alert)

    def expire(self, stream: str, group: Group) -> None:
        """Only for a group about to be sealed, as no later row of the stream may join it."""
        group.snapshots[stream] = None
        self._release(stream, group)

    def request_sweep(self) -> None:
        self._requested = True

    def due_in(self, ledger: Ledger) -> float:
        """Seconds until `step` has something to do, as things stand."""
        if self.unfinished or self._sweep_is_due(ledger):
            return max(0, self._stepped + _STEP_SECONDS - time.monotonic())
        return float("inf")

    def step(self, group: Group, ledger: Ledger, *, hurry: bool = False) -> None:
        """Adds a slice of snapshots to a group that is about to be sealed."""
        now = time.monotonic()
        if self._sweep is None and self._sweep_is_due(ledger):
            self._sweep, self._changed = self._changed, set()
            self.rows, self._journal_bytes, self._began = 0, ledger.journal_bytes, now
            self._requested, group.begins_sweep = False, True
        hurry |= self.holding or self._journal_has_grown(ledger)
        room = _HURRIED_BYTES if hurry else _SLICE_BYTES
        while room > 0 and (stream := self._next_stream()):
            group.snapshots[stream] = state = self._export(stream)
            self._release(stream, group)
            room -= len(state or b"")
        if self._sweep == set():
            self._sweep, group.ends_sweep = None, True
        self._stepped = time.monotonic()

    def _next_stream(self) -> str | None:
        if self._held:
            return next(reversed(self._held))
        return self._sweep.pop() if self._sweep else None

    def _release(self, stream: str, group: Group) -> None:
        group.alerts += self._held.pop(stream, [])
        self._changed.discard(stream)
        if self._sweep:
            self._sweep.discard(stream)

    def _sweep_is_due(self, ledger: Ledger) -> bool:
        if self._requested or ledger.head == ledger.checkpoint:
            return self._requested
        streams, age = len(self._changed), time.monotonic() - self._began
        return (
            self.rows >= max(_LEAST_ROWS, _ROWS_A_STREAM * streams)
            or age >= max(_LEAST_SECONDS, _SECONDS_A_STREAM * streams)
            or self._journal_has_grown(ledger)
        )

    def _journal_has_grown(self, ledger: Ledger) -> bool:
        return ledger.journal_bytes - self._journal_bytes >= _JOURNAL_SHARE * self._journal_limit
