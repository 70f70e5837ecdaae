"""The daemon's one loop, and what other threads may ask of it."""

import gc
import heapq
import json
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

import msgspec

from ...stream.patterns import matching
from ...stream.state.reader import StateReader
from ..engine import Engine, warm_up
from ..logs import log
from ..settings import Settings
from .control import MOST_STREAMS, Fields, Reply, Request
from .detector import Detector
from .hub import Hub
from .quotas import StreamQuota
from .steering import Steering

_TICK_SECONDS = 1.0
_SYNC_PATIENCE = 1.0  # seconds; then intake is held, or a busy daemon would never be in sync
_STALLED_SECONDS = 30.0
_LAST_READ_SECONDS = 2.0  # at a clean stop, for what is queued on the sockets
_QUIET_RECOVERY_SECONDS = 1.5  # a shorter recovery ends before the first answer is given
# Intake stands still for alerts during this share of the time, taken over about so many seconds.
_RUSH_SHARE, _RUSH_CREDIT = 0.15, 0.2
_RUSH_WAIT = 0.01  # seconds, for a commit that is already under way
_FLOOD_SECONDS = 0.05  # of reading without pause, after which readings wait longer than a commit
_CALLS_A_TURN = 4
# How long a thread may keep the interpreter lock from another. The writer would pay the default of
# 5 ms at every statement.
_SWITCH_SECONDS = 0.0005

_T = TypeVar("_T")


class Health(NamedTuple):
    ok: bool
    reason: str


class Daemon:
    """Claims the state folder and the sockets when made; `run` does the rest until `stop`.

    All but `run` may be used from any thread. `read_settings` reads the settings file afresh.
    """

    def __init__(
        self, settings: Settings, read_settings: Callable[[], Settings] | None = None
    ) -> None:
        quota = StreamQuota(settings.daemon.max_streams)
        with ExitStack() as stack:
            self._hub = stack.enter_context(Hub(settings.daemon, quota))
            self._detector = Detector(settings, self._hub, quota)
            stack.callback(self._detector.engine.close)
            self._resources = stack.pop_all()
        self._hub.handlers |= {"status": lambda _: self._fresh_status(), "streams": self._streams}
        Steering(self._hub, self._detector, read_settings)
        self.endpoints: dict[str, str] = self._hub.endpoints
        self.reader: StateReader = self._hub.store.reader
        self.inbox = self._hub.inbox
        self.started = threading.Event()
        self._stopping = False
        self._calls: deque[tuple[Callable[[Engine], Any], Future[Any]]] = deque()
        self._status = self._fresh_status()
        self._turned = self._sealed = self._synced = self._chores_at = time.monotonic()
        self._answer_at = self._rush_from = self._caught_up = 0.0
        self._tick_owed = self._reload_owed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        self._cancel_calls()
        self._resources.close()

    def run(self) -> None:
        """Recovers, serves until told to stop, and saves. Raises StateError if it cannot."""
        warm_up(partial(log.info, "compiling the kernels, which happens only once"))
        self._answer_at = time.monotonic() + _QUIET_RECOVERY_SECONDS
        self._detector.recover(self._answer_while_recovering)
        self._hub.store.begin_writing()
        self._hub.seal()
        sys.setswitchinterval(_SWITCH_SECONDS)
        gc.freeze()  # or each full collection would stop to walk all of the compiler's objects
        self._status, self._turned = self._fresh_status(), time.monotonic()
        self.started.set()
        log.info("ready", **self.endpoints, streams=self._status["streams"])
        while not self._stopping:
            self._turn()
        self._wind_up()
        log.info("stopped", observations=self._fresh_status()["observations"])

    def stop(self) -> None:
        self._stopping = True
        self._hub.wakeup.ring()

    def reload_soon(self) -> None:
        """For a signal handler, which cannot wait. The outcome goes to the log."""
        self._reload_owed = True
        self._hub.wakeup.ring()

    @property
    def settings(self) -> Settings:
        """Those in force, which a reload replaces."""
        return self._detector.settings

    def call(self, function: Callable[[Engine], _T]) -> "Future[_T]":
        """Runs a short function between two batches. Cancelled if the daemon stops first."""
        future: Future[_T] = Future()
        self._calls.append((function, future))
        self._hub.wakeup.ring()
        if self._stopping:
            self._cancel_calls()
        return future

    def request(self, fields: dict[str, Any]) -> Reply:
        """Waits for the reply that a client with the right to write would get on the socket."""
        reply = self._hub.requests.deliver(json.dumps(fields).encode())
        return msgspec.json.decode(msgspec.json.encode(reply))

    def status(self) -> Reply:
        """The reply to a `status` request, about a second old at most. Never waits."""
        return self._status

    def health(self) -> Health:
        if self._stopping:
            return Health(False, "stopping")
        if not self.started.is_set():
            return Health(False, "starting")
        if trouble := self._hub.commits.trouble or self._hub.files.trouble:
            return Health(False, trouble)
        if time.monotonic() - self._turned > _STALLED_SECONDS:
            return Health(False, "the socket loop has stalled")
        if self._hub.commits.busy and time.monotonic() - self._sealed > _STALLED_SECONDS:
            return Health(False, "a write to the state folder has stalled")
        return Health(True, "watching")

    def _answer_while_recovering(self) -> None:
        if time.monotonic() >= self._answer_at:
            self._hub.receive(0, hold=True)
            self._answer_at = time.monotonic() + 0.05

    def _turn(self) -> None:
        hub, detector = self._hub, self._detector
        now = self._turned = time.monotonic()
        if not hub.syncs:
            self._synced = now
        hold = detector.overloaded or now - self._synced > _SYNC_PATIENCE
        wait = min(max(0, self._chores_at - now), self._snapshots_due_in())
        if self._calls or detector.engine.collectable:
            wait = 0
        if batch := hub.receive(wait, hold=hold):
            detector.feed(batch)
        if self._reload_owed:
            self._reload_owed = False
            hub.dispatch(Request(Fields("reload"), lambda _: None, may_write=True))
        if not hold:
            hub.make_changes()
        if not hub.saturated:
            self._caught_up = time.monotonic()
        hub.commits.follow_up()
        if hub.commits.has_warning:
            self._rush_alerts()
        detector.apply_verdicts()
        if hub.syncs and detector.settled:
            hub.finish_syncs()
        if time.monotonic() >= self._chores_at:
            self._do_chores()
        elif hub.commits.due_in() == 0 or self._snapshots_due_in() == 0:
            self._seal()
        if self._tick_owed and not (hold or hub.commits.congested):
            self._tick_owed = False
            detector.tick()
        self._run_calls()

    def _rush_alerts(self) -> None:
        """Stops everything to publish them, unless that would only put the loop further behind."""
        began, commits = time.monotonic(), self._hub.commits
        if began < self._rush_from - _RUSH_CREDIT or began - self._caught_up > _FLOOD_SECONDS:
            if not commits.busy:
                self._seal()
            return
        commits.make_way(_RUSH_WAIT)
        if not commits.busy:
            self._seal(at_once=True)
        self._rush_from = max(self._rush_from, began) + (time.monotonic() - began) / _RUSH_SHARE

    def _snapshots_due_in(self) -> float:
        if self._hub.commits.busy:  # the writer rings when it is done
            return float("inf")
        return self._detector.snapshots.due_in(self._hub.store.ledger)

    def _seal(self, *, at_once: bool = False) -> None:
        hub, detector = self._hub, self._detector
        detector.expire_idle()
        if self._snapshots_due_in() == 0 and not at_once:
            detector.snapshots.step(hub.commits.group, hub.store.ledger)
        detector.count()
        self._sealed = time.monotonic()
        hub.seal(at_once=at_once, occupied=detector.engine.backlog > 0)

    def _do_chores(self) -> None:
        hub, now = self._hub, time.monotonic()
        self._chores_at, self._tick_owed = now + _TICK_SECONDS, True
        hub.log.flush()
        self._status = self._fresh_status()
        unsaved = hub.counters != hub.store.ledger.counters
        # Expiry, of streams and of old records, needs a commit even when nothing arrives.
        if (unsaved or self._detector.expiry_due) and not hub.commits.busy:
            self._seal()

    def _wind_up(self) -> None:
        hub, detector = self._hub, self._detector
        deadline = time.monotonic() + _LAST_READ_SECONDS
        while time.monotonic() < deadline and (batch := hub.receive(0)):
            detector.feed(batch)
        detector.count()
        hub.flush()
        detector.snapshots.request_sweep()
        while detector.snapshots.unfinished:
            detector.snapshots.step(hub.commits.group, hub.store.ledger, hurry=True)
            hub.flush()

    def _run_calls(self) -> None:
        for _ in range(_CALLS_A_TURN):
            if not (call := self._next_call()):
                return
            function, future = call
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function(self._detector.engine))
                except Exception as error:  # the caller's to deal with
                    future.set_exception(error)

    def _cancel_calls(self) -> None:
        while call := self._next_call():
            call[1].cancel()

    def _next_call(self) -> "tuple[Callable[[Engine], Any], Future[Any]] | None":
        try:
            return self._calls.popleft()
        except IndexError:
            return None

    def _fresh_status(self) -> Reply:
        detection = self._detector.status()
        return self._hub.status() | detection

    def _streams(self, request: Fields) -> Reply:
        engine = self._detector.engine
        asked = request.names
        known = engine.names() if asked is None else filter(engine.__contains__, asked)
        names = matching(known, request.pattern)
        first = heapq.nsmallest(min(request.limit, MOST_STREAMS), names)
        return {"ok": True, "matching": len(names), "streams": [engine.summary(n) for n in first]}
