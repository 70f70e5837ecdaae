"""One stream's turn in a micro-batch: restore it, give it its rows or its timer, and save it.

A turn reads no clock, so one that Spark runs again comes out the same.
"""

from typing import NamedTuple

import msgspec
import numpy as np

from ...stream.alerts import Alert, RefitSummary
from ...stream.batch import Batch
from ...stream.state.packing import Packer, Unpacker
from ..engine import Engine
from ..logs import LimitedLog
from ..settings import DAY, Settings
from .records import Record, rejection

# A timer that is later than the trigger explains, by this much, shows that the job was away.
LAPSE_SECONDS = 15.0

_log = LimitedLog()


class Saved(NamedTuple):
    """A stream in Spark's state store. A checkpoint fixes these fields."""

    snapshot: bytes
    untimed: int  # rows that came with no time, and were given their number instead
    due: float  # when it falls silent or expires, unless it sends
    excused: bool  # its last timer was late, and it was given a fresh grace period


class Outcome(NamedTuple):
    records: list[Record]
    saved: Saved | None


def take_rows(
    settings: Settings, saved: Saved | None, batch: Batch, now: float, *, last_refit: bool = False
) -> Outcome:
    turn = _Turn(settings, batch.streams[0], saved)
    untimed = np.flatnonzero(np.isnan(batch.t))
    batch.t[untimed] = turn.untimed + np.arange(len(untimed))
    turn.untimed += len(untimed)
    turn.alerts += turn.feed(batch, now)
    if last_refit:
        turn.alerts += turn.finish()
    return turn.outcome()


def take_timer(
    settings: Settings, name: str, saved: Saved, now: float, every: float = 0
) -> Outcome:
    """`every` is the trigger's interval in seconds, by which any timer may be late."""
    turn = _Turn(settings, name, saved)
    if now - saved.due > every + LAPSE_SECONDS and not saved.excused:
        turn.resume(now)
        return turn.outcome(excused=True)
    turn.alerts += turn.tick(now)
    if turn.idle(now - turn.idle_seconds):
        turn.drop(name)
    return turn.outcome()


class _Turn(Engine):
    """An engine that holds one stream, for one turn."""

    def __init__(self, settings: Settings, name: str, saved: Saved | None) -> None:
        self._name, self._refusals = name, set[str]()
        super().__init__(
            settings.detection_for,
            on_refit=_log_failure,
            on_refused=lambda _, reason: self._refusals.add(reason),
        )
        self.idle_seconds = settings.daemon.idle_days * DAY
        self.untimed = saved.untimed if saved else 0
        self.alerts: list[Alert] = []
        if saved:
            try:
                self.alerts += self.restore(Unpacker().decompress(saved.snapshot))
            except ValueError as error:
                raise ValueError(f"cannot restore {name!r} from the checkpoint: {error}") from None

    def outcome(self, *, excused: bool = False) -> Outcome:
        records = [Record("alert", msgspec.json.encode(alert).decode()) for alert in self.alerts]
        if self._refusals:
            reasons = "; ".join(sorted(self._refusals))
            reason = f"{self.counters.refused:,} observations refused: {reasons}"
            records.append(rejection(reason, stream=self._name))
        if self._name not in self:
            return Outcome(records, None)
        snapshot = Packer().compress(self.export(self._name))
        return Outcome(records, Saved(snapshot, self.untimed, self._due(), excused))

    def _due(self) -> float:
        return min(self.silent_at(self._name), self.last_arrival(self._name) + self.idle_seconds)


def _log_failure(refit: RefitSummary) -> None:
    if refit.error:
        _log.warning("refit failed", stream=refit.stream, reason=refit.error)
