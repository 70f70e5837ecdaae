"""Answers the live page's questions, with only brief calls on the engine's thread."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import TypeVar

import msgspec

from ...online_models.compiled import Floats
from ..daemon.loop import Daemon
from ..engine import Engine
from ..engine.views import StreamSummary, Trace
from ..settings import Settings
from .allowance import Allowance, Busy
from .picture import Json, Points, incidents, listing, picture
from .roster import Roster

PAGE_STREAMS = 50
FEED_RECORDS = 200  # of the alert log, which hold about half as many incidents
_STREAMS_A_CALL = 100  # a couple of milliseconds between two batches
_REFRESH_SECONDS = 1.0
_CALL_PATIENCE = 10.0

_T = TypeVar("_T")


class Live:
    """Any thread may ask. Answers are JSON, and Busy is raised in place of a slow one."""

    def __init__(self, daemon: Daemon, settings: Settings) -> None:
        self._daemon, self._settings = daemon, settings
        self._allowance, self._roster = Allowance(), Roster()
        self._refresh_at = 0.0
        self._feed: list[Json] = []
        self._seq = 0

    def overview(self, search: str, state: str, offset: int) -> bytes:
        if not self._daemon.started.is_set():
            return self._answer({})
        with self._allowance.turn():
            if time.monotonic() >= self._refresh_at:
                self._refresh()
            names = self._roster.find(search, state)
            offset = min(offset, max(len(names) - 1, 0) // PAGE_STREAMS * PAGE_STREAMS)
            shown = self._read(names[offset : offset + PAGE_STREAMS])
            found = {"matching": len(names), "offset": offset, "streams": list(map(listing, shown))}
            return self._answer(found | {"counts": self._roster.counts(), "incidents": self._feed})

    def stream(self, name: str) -> bytes:
        if not self._daemon.started.is_set():
            return self._answer({})
        with self._allowance.turn():
            [view] = self._call([partial(_view, name)])
            if view is None:
                return self._answer({"stream": None})
            summary, trace, together = view
            interleaved = self._settings.detection_for(name).interleaved
            points = Points.of(trace)
            drawn = picture(summary, trace.channels, points, together, interleaved=interleaved)
            told = incidents(self._daemon.reader.latest_alerts(name, FEED_RECORDS))
            return self._answer({"stream": listing(summary), "picture": drawn, "incidents": told})

    def _answer(self, fields: Json) -> bytes:
        status, health = self._daemon.status(), self._daemon.health()
        totals = {name: status[name] for name in ("streams", "observations")}
        return msgspec.json.encode(fields | {"totals": totals, "health": health._asdict()})

    def _refresh(self) -> None:
        alerts = self._daemon.reader.latest_alerts(limit=FEED_RECORDS)
        alerted = [alert.stream for alert in alerts if alert.seq > self._seq]
        [names] = self._call([Engine.names])
        if len(alerted) == FEED_RECORDS:  # there may have been more than we read, of any stream
            self._roster.doubt_all()
        due = self._roster.due(names, alerted)
        self._feed, self._seq = incidents(alerts), alerts[-1].seq if alerts else 0
        self._read(due)
        self._refresh_at = time.monotonic() + _REFRESH_SECONDS

    def _read(self, names: list[str]) -> list[StreamSummary]:
        starts = range(0, len(names), _STREAMS_A_CALL)
        parts = self._call([partial(_summaries, names[k : k + _STREAMS_A_CALL]) for k in starts])
        summaries = [summary for part in parts for summary in part]
        for summary in summaries:
            self._roster.note(summary.name, summary.state)
        return summaries

    def _call(self, functions: Sequence[Callable[[Engine], _T]]) -> list[_T]:
        futures = [self._daemon.call(partial(_timed, function)) for function in functions]
        try:
            outcomes = [future.result(_CALL_PATIENCE) for future in futures]
        except (TimeoutError, CancelledError):
            for future in futures:
                future.cancel()
            raise Busy from None
        self._allowance.charge(sum(seconds for _, seconds in outcomes))
        return [result for result, _ in outcomes]


def _timed(function: Callable[[Engine], _T], engine: Engine) -> tuple[_T, float]:
    began = time.thread_time()
    return function(engine), time.thread_time() - began


def _summaries(names: list[str], engine: Engine) -> list[StreamSummary]:
    return [engine.summary(name) for name in names if name in engine]


def _view(name: str, engine: Engine) -> tuple[StreamSummary, Trace, Floats | None] | None:
    if name not in engine:
        return None
    return engine.summary(name), engine.recent(name), engine.together(name)
