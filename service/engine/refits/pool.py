"""Shares refits among worker processes, and gathers their verdicts. It needs no thread."""

import selectors
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ..state.stream import Stream
from .examination import refit
from .job import Verdict
from .planning import job_for
from .worker import Worker

# A worker is sent this many jobs ahead, so that it stays busy while the engine is.
DEPTH = 3
# A worker with a job hangs if it has not run at all between so many looks, this far apart. Looks
# are counted, and not seconds, so a busy or suspended machine gets no worker replaced.
IDLE_LOOKS, LOOK_SECONDS = 10, 1.0
# It also hangs if a job takes this many seconds of processor; on a second try, ten times that.
LONGEST_REFIT = 40.0


class _Order(NamedTuple):
    """A stream stands still until its verdict, so its state is not copied before it is sent."""

    stream: Stream
    size: int
    suspect: bool = False  # a worker has died while running it


@dataclass
class _Effort:
    """A worker's processor time at the first and the last look since its last verdict."""

    first: float
    last: float
    idle_looks: int = 0


class Pool:
    """A worker that dies or hangs is replaced, and its jobs are run again to the same verdicts.

    Hanging is noticed only while verdicts are asked for, which should be once a second or more.
    """

    def __init__(
        self, size: int, on_fork: Callable[[], None], on_death: Callable[[], None]
    ) -> None:
        self._size, self._on_fork, self._on_death = size, on_fork, on_death
        self._selector = selectors.EpollSelector()
        self._pending: OrderedDict[Stream, None] = OrderedDict()
        self._hurried: deque[_Order] = deque()
        self._waiting: deque[_Order] = deque()
        self._sent: dict[Worker, deque[_Order]] = {}
        self._verdicts: OrderedDict[Stream, Verdict] = OrderedDict()
        self._efforts: dict[Worker, _Effort] = {}
        self._look_at = 0.0
        self._hire()

    @property
    def pending(self) -> int:
        return len(self._pending)

    @property
    def has_verdicts(self) -> bool:
        return bool(self._verdicts)

    def fileno(self) -> int:
        """Readable when more verdicts have come."""
        return self._selector.fileno()

    def submit(self, stream: Stream) -> None:
        _, monitors, lanes, _ = stream.state
        self._pending[stream] = None
        # The verdict on a warning must not queue behind a flood of ordinary refits.
        queue = self._hurried if lanes["ranges"]["loud"].any() else self._waiting
        queue.append(_Order(stream, monitors.nbytes + lanes.nbytes))
        self._dispatch()

    def withdraw(self, stream: Stream) -> None:
        self._pending.pop(stream, None)
        self._verdicts.pop(stream, None)

    def arrived(self) -> Iterator[tuple[Stream, Verdict]]:
        """The verdicts that have come, or come meanwhile. Those that are not taken are kept."""
        self._gather(wait=False)
        while self._verdicts:
            yield self._take(next(iter(self._verdicts)))
            if not self._verdicts:
                self._gather(wait=False)

    def in_order(self) -> Iterator[tuple[Stream, Verdict]]:
        """Waits for each verdict in the order of submission, until none is owed."""
        while self._pending:
            stream = next(iter(self._pending))
            self._gather(wait=stream not in self._verdicts)
            if stream in self._verdicts:
                yield self._take(stream)

    def close(self) -> None:
        for worker in self._sent:
            worker.close()
        self._sent.clear()
        self._selector.close()

    def _take(self, stream: Stream) -> tuple[Stream, Verdict]:
        del self._pending[stream]
        return stream, self._verdicts.pop(stream)

    def _gather(self, *, wait: bool) -> None:
        while ready := self._selector.select(LOOK_SECONDS if wait else 0):
            wait = False
            for key, _ in ready:
                worker: Worker = key.data
                self._efforts.pop(worker, None)
                if verdict := worker.receive():
                    self._keep(self._sent[worker].popleft().stream, verdict)
                else:
                    self._bury(worker)
        if (now := time.monotonic()) >= self._look_at:
            self._look_at = now + LOOK_SECONDS
            hung = [one for one, orders in self._sent.items() if orders and self._hangs(one)]
            for worker in hung:
                del self._efforts[worker]
                self._bury(worker)
        self._dispatch()

    def _hangs(self, worker: Worker) -> bool:
        used = worker.processor_seconds()
        effort = self._efforts.setdefault(worker, _Effort(used, used))
        effort.idle_looks = effort.idle_looks + 1 if used == effort.last else 0
        effort.last = used
        longest = LONGEST_REFIT * (10 if self._sent[worker][0].suspect else 1)
        return effort.idle_looks > IDLE_LOOKS or used - effort.first > longest

    def _keep(self, stream: Stream, verdict: Verdict) -> None:
        if stream in self._pending:
            self._verdicts[stream] = verdict

    def _dispatch(self) -> None:
        if self._hurried or self._waiting:  # not sooner, or workers that cannot live would spin
            self._hire()
        while queue := self._hurried or self._waiting:
            stream = queue[0].stream
            if stream not in self._pending:
                queue.popleft()
            elif not self._sent:
                self._keep(queue.popleft().stream, refit(job_for(stream)))
            elif worker := self._with_room(queue[0]):
                self._sent[worker].append(queue.popleft())
                worker.send(job_for(stream))
            else:
                return

    def _with_room(self, order: _Order) -> Worker | None:
        """The newest of the least busy, if sending cannot block. An idle one reads at once."""
        worker, sent = min(reversed(self._sent.items()), key=lambda pair: len(pair[1]))
        unread = sum(other.size for other in (*sent, order)[1:])
        return worker if len(sent) < DEPTH and unread <= worker.capacity else None

    def _hire(self) -> None:
        with suppress(OSError):  # no room for a process: the others do its share, or else we do
            while len(self._sent) < self._size:
                self._sent[worker := Worker(self._on_fork)] = deque()
                self._selector.register(worker, selectors.EVENT_READ, worker)

    def _bury(self, worker: Worker) -> None:
        self._selector.unregister(worker)
        worker.close()
        if orders := self._sent.pop(worker):
            running = orders.popleft()
            if running.suspect:
                self._keep(running.stream, Verdict(sure=False, error="its process died twice"))
            else:
                orders.appendleft(running._replace(suspect=True))
        # Its job goes at once to its successor: an older worker may hang too, and get it blamed.
        self._hurried.extendleft(reversed(orders))
        self._dispatch()
        self._on_death()
