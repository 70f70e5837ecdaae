"""Everything between the sockets and the disk, with no detection in it."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Container
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Self

import zmq

from ...stream.batch import Batch
from ...stream.regroup import concatenate
from ...stream.state.database import StateError
from ...stream.state.store import Retention, Store
from ..logs import LimitedLog
from ..settings import DAY, MEGABYTE, DaemonSettings
from .commits import Commits
from .control import Answer, Control, Fields, Refusal, Reply, Request, failure
from .desk import Desk
from .forwarders import Forwarders
from .inbox import Delivery, Inbox
from .intake import Intake
from .open_files import OpenFiles
from .outlet import Outlet
from .quotas import Producers, StreamQuota
from .sockets import Sockets, check_access
from .wakeup import Wakeup

_COUNTERS = (
    "received",
    "rejected",
    "refused",
    "repeats",
    "denied",
    "subscriber_overflows",
    "snapshots_damaged",
)
_MOST_ALERTS = 10_000  # in one reply
_MOST_SYNCS = 10_000
_REMEMBERED_CHANGES = 1000  # a client repeats a request within seconds, if at all
_CHANGES_SECONDS = 0.005  # of each turn
_WAITING_BYTES = 64 << 20  # of requests kept while intake is held up; more are told to retry
_REQUEST_OVERHEAD = 1024
_BYTES_A_TURN = 4 << 20
# A feed that never lets up has had its queue read out many times over after this many reads.
_READS_BEFORE_SYNC = 50
_CHECK_SECONDS = 0.5  # between looks at the sources and the open files


class Hub:
    """Takes observations into the journal, acknowledges them, and logs and publishes alerts.

    Its owner reads the store, calls `store.begin_writing`, and then loops on one thread:
    `receive`; put alerts in `commits.group`; `make_changes`; `finish_syncs` when its own work is
    done; and `seal` when `commits.due_in()` is zero. It may add to `handlers`, which only read
    and answer at once, and to `changes`, which keep their order with ingest and answer from disk.
    """

    def __init__(self, settings: DaemonSettings, streams: StreamQuota | None = None) -> None:
        self.log = LimitedLog()
        self.files, self._forwarders, self._check_at = OpenFiles(), Forwarders(), 0.0
        self._changes_made: dict[tuple[str, str], Reply] = {}
        self.syncs: list[Request] = []  # all that came before these has been handed over
        self.saturated = False
        self._largest = settings.max_message_bytes
        self._waiting: deque[Request] = deque()
        self._waiting_bytes = 0
        self._early_syncs: deque[tuple[int, Request]] = deque()
        self._reads = 0
        self._started = time.monotonic()
        keys = check_access(settings)
        with ExitStack() as stack:
            self.store = stack.enter_context(_open_store(settings))
            self.counters = Counter(dict.fromkeys(_COUNTERS, 0) | self.store.ledger.counters)
            self._producers = Producers(self.store.reader.producers(), settings.max_producers)
            self._sockets = sockets = stack.enter_context(Sockets(settings, keys, self.counters))
            self.wakeup = Wakeup()
            stack.callback(self.wakeup.close)
            self.outlet = Outlet(sockets.alerts, self.counters)
            self.commits = Commits(self.store, self.outlet.publish, self.wakeup.ring)
            stack.callback(self.commits.close)
            self.inbox = Inbox[Delivery](self.wakeup.ring)
            self.requests = Inbox[bytes](self.wakeup.ring)
            stack.callback(self.inbox.close)
            stack.callback(self.requests.close)
            self.desk = Desk(self.store.reader, self.commits, self.counters)
            self._resources = stack.pop_all()
        self.handlers: dict[str, Callable[[Fields], Reply]] = {
            "status": lambda _: self.status(),
            "alerts": self._alerts,
            "set_aside": self._forwarders.report,
            "episodes": self.desk.list_episodes,
            "mutes": self.desk.list_mutes,
        }
        self.changes: dict[str, Callable[[Fields], Reply]] = {
            "acknowledge": self.desk.acknowledge,
            "mute": self.desk.mute,
            "unmute": self.desk.unmute,
        }
        self.endpoints = sockets.endpoints
        self._intake = Intake(self._largest, self._producers, streams, self.counters, self.log)
        self._control = Control(
            sockets.control, self._largest, sockets.may_write, self._intake.reject
        )
        self._feeds = {sockets.ingest: self._intake.read}
        self._feeds |= dict.fromkeys(sockets.sources, self._intake.read_source)
        always = [sockets.control, sockets.alerts, self.wakeup.fileno()]
        self._watched_if_held = [(source, int(zmq.POLLIN)) for source in always]
        self._watched = [(source, int(zmq.POLLIN)) for source in [*always, *self._feeds]]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def wake_on(self, descriptor: int) -> None:
        """Has `receive` return whenever this file is readable."""
        for watched in (self._watched, self._watched_if_held):
            watched.append((descriptor, int(zmq.POLLIN)))

    def receive(self, wait: float, *, hold: bool = False) -> Batch | None:
        """Waits for anything to happen, answers requests, and returns the new observations.

        They are in the open group already. To `hold` is to take none, so that producers wait.
        """
        self._check_connections()
        hold = hold or self.commits.congested
        if not hold and (self._waiting or self._early_syncs or self.inbox):
            wait = 0
        watched = self._watched_if_held if hold else self._watched
        timeout = math.ceil(1000 * min(wait, self.commits.due_in()))
        ready = dict(zmq.zmq_poll(watched, timeout))
        if self.wakeup.fileno() in ready:
            self.wakeup.silence()
        self.commits.follow_up()
        if self._sockets.alerts in ready:
            self.outlet.discard_subscriptions()
        if self._sockets.control in ready:
            for request in self._control.requests():
                self.dispatch(request)
        for body, answer in self.requests.take() if self.requests else ():
            if request := self._control.read(body, answer, may_write=True):
                self.dispatch(request)
        if self.commits.trouble:
            self._turn_everyone_away(self.commits.trouble)
            return None
        batches = [] if hold else [*self._read_feeds(ready), *self._take_waiting()]
        batches += self._take_deliveries() if self.inbox and not hold else []
        if not (batches := [batch for batch in batches if len(batch)]):
            return None
        self.commits.add(batch := concatenate(batches))
        return batch

    def make_changes(self) -> None:
        """Meets the requests for change whose turn it is: all before them has been handed over."""
        if self.commits.congested:
            return
        self.desk.end_mutes()
        deadline = time.monotonic() + _CHANGES_SECONDS
        while self._waiting and self._waiting[0].fields.op in self.changes:
            request = self._next_waiting()
            self._conclude(request, self._change(request.fields))
            if time.monotonic() >= deadline:
                return

    def admit(self, request: Fields) -> tuple[Reply, Batch | None]:
        """The reply to a producer's request, and its observations if they are to be taken."""
        reply, batch, producers = self._intake.judge(request)
        self.commits.group.producers.update(producers or {})
        return reply, batch

    def finish_syncs(self) -> None:
        for request in self.syncs:
            self._reply_when_durable(request, {"ok": True})
        self.syncs.clear()

    def seal(self, *, at_once: bool = False, occupied: bool = False) -> None:
        """An owner that is `occupied` has better to do than to wait for the disk."""
        self.desk.before_seal()
        self.commits.group.counters = dict(self.counters)
        self.commits.seal(idle=at_once or not (occupied or self.saturated))

    def flush(self) -> None:
        """Writes everything out and waits for it; raises StateError if it cannot."""
        self.commits.follow_up(wait=True)
        if not self.commits.busy:
            self.seal()
            self.commits.follow_up(wait=True)
        if self.commits.trouble:
            raise StateError(self.commits.trouble)

    def status(self) -> Reply:
        ledger = self.store.ledger
        return {
            "ok": True,
            "state_id": ledger.state_id,
            "last_seq": ledger.head.seq,
            "uptime": round(time.monotonic() - self._started, 3),
            "endpoints": self.endpoints,
            "max_message_bytes": self._largest,
            "producers": len(self._producers),
            "trouble": self.commits.trouble or self.files.trouble,
            "alerts_set_aside": self._forwarders.set_aside(),
            "alerts_damaged": len(self.store.reader.damaged_alerts),
            **self.desk.status(),
            **{name: self.counters[name] for name in _COUNTERS},
        }

    def _check_connections(self) -> None:
        if (now := time.monotonic()) >= self._check_at:
            self._check_at = now + _CHECK_SECONDS
            self.files.check()
            for redialler in self._sockets.rediallers:
                redialler.check()

    def dispatch(self, request: Request) -> None:
        op = request.fields.op
        if (op == "ingest" or op in self.changes) and not request.may_write:
            self.counters["denied"] += 1
            self.log.warning("client denied", socket="control", reason="its key may only read")
            reply = failure("this key may only read", forbidden=True)
        elif op in ("ingest", "sync") or op in self.changes:
            if self._waiting_bytes < _WAITING_BYTES:
                self._waiting.append(request)
                self._waiting_bytes += _size(request)
                return
            reply = failure("the daemon is overloaded", retry=True)
        elif op in self.handlers:
            try:
                reply = self.handlers[op](request.fields)
            except StateError as error:
                reply = failure(str(error))
            except Exception as error:  # handlers only read, so detection can safely go on
                self.log.warning("request failed", op=op, exc_info=True)
                reply = failure(f"the daemon could not answer: {error!a}")
        else:
            known = ", ".join(sorted(["ingest", "sync", *self.handlers, *self.changes]))
            reply = failure(f"unknown op {op[:40]!a}; there are {known}")
        request.answer(reply)

    def _read_feeds(self, ready: Container[object]) -> list[Batch]:
        reads = [read(socket) for socket, read in self._feeds.items() if socket in ready]
        self.saturated = any(more for _, more in reads)
        self._reads += 1
        while self._early_syncs and (not self.saturated or self._early_syncs[0][0] <= self._reads):
            self.syncs.append(self._early_syncs.popleft()[1])
        return [batch for batch, _ in reads]

    def _take_waiting(self) -> list[Batch]:
        batches: list[Batch] = []
        enough = self._waiting_bytes - _BYTES_A_TURN
        while self._waiting and self._waiting_bytes > enough:
            if self._waiting[0].fields.op in self.changes:
                break
            request = self._next_waiting()
            if request.fields.op == "sync":
                if len(self._early_syncs) + len(self.syncs) < _MOST_SYNCS:
                    self._early_syncs.append((self._reads + _READS_BEFORE_SYNC, request))
                else:
                    request.answer(failure("too many syncs", retry=True))
                continue
            reply, batch = self.admit(request.fields)
            if batch is not None:
                batches.append(batch)
            self._conclude(request, reply)
        return batches

    def _next_waiting(self) -> Request:
        self._waiting_bytes -= _size(self._waiting[0])
        return self._waiting.popleft()

    def _change(self, request: Fields) -> Reply:
        if reply := self._changes_made.get(key := (request.op, request.once)):
            return reply
        try:
            reply = self.changes[request.op](request)
        except Refusal as refusal:
            return failure(str(refusal))
        if request.once and reply["ok"]:
            self._changes_made[key] = reply
            if len(self._changes_made) > _REMEMBERED_CHANGES:
                del self._changes_made[next(iter(self._changes_made))]
        return reply

    def _conclude(self, request: Request, reply: Reply) -> None:
        if reply["ok"]:
            self._reply_when_durable(request, reply)
        else:
            request.answer(reply)

    def _take_deliveries(self) -> list[Batch]:
        batches: list[Batch] = []
        for delivery, answer in self.inbox.take():
            reply, batch, _ = self._intake.judge_delivery(delivery)
            if batch:
                batches.append(batch)
                self.commits.when_durable(partial(_answer, answer, reply))
            else:
                answer(reply)
        return batches

    def _turn_everyone_away(self, trouble: str) -> None:
        for request in (*self._waiting, *(sync for _, sync in self._early_syncs), *self.syncs):
            request.answer(failure(trouble, retry=True))
        self._waiting.clear()
        self._early_syncs.clear()
        self.syncs.clear()
        self._waiting_bytes = 0

    def _reply_when_durable(self, request: Request, reply: Reply) -> None:
        self.commits.when_durable(partial(_answer, request.answer, reply))

    def _alerts(self, request: Fields) -> Reply:
        page = self.store.reader.alerts(request.since, min(request.limit, _MOST_ALERTS))
        return {
            "ok": True,
            **page._asdict(),
            "state_id": self.store.ledger.state_id,
            "forebears": self.store.ledger.forebears,
            "landmark": self.store.reader.landmark(request.since),
            "endpoint": self.endpoints["alerts"],
        }


def _answer(send: Answer, reply: Reply, trouble: str | None) -> None:
    send(failure(trouble, retry=True) if trouble else reply)


def _size(request: Request) -> int:
    return len(request.fields.data) + _REQUEST_OVERHEAD


def _open_store(settings: DaemonSettings) -> Store:
    return Store(
        Path(settings.state),
        Retention(settings.journal_days * DAY, int(settings.journal_megabytes * MEGABYTE)),
        Retention(settings.alert_days * DAY, int(settings.alert_megabytes * MEGABYTE)),
    )
