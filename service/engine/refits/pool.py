"""Shares refits among worker processes, and gathers their verdicts. It needs no thread."""

import selectors
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from ..state.stream import Stream
from .examination import refit
from .job import Verdict
from .planning import job_for
from .worker import Worker

# A worker is sent this many jobs ahead, so that it stays busy while the engine is.
DEPTH = 3


class _Order(NamedTuple):
    """A stream stands still until its verdict, so its state is not copied before it is sent."""

    stream: Stream
    size: int
    suspect: bool = False  # a worker has died while running it


class Pool:
    """A worker that dies is replaced and its jobs are run again, which gives the same verdicts."""

    def __init__(
        self, size: int, on_fork: Callable[[], None], on_death: Callable[[], None]
    ) -> None:
        self._size, self._on_fork, self._on_death = size, on_fork, on_death
        self._selector = selectors.EpollSelector()
        self._pending: OrderedDict[Stream, None] = OrderedDict()
        self._hurried: deque[_Order] = deque()
        self._waiting: deque[_Order] = deque()
        self._sent: dict[Worker, deque[_Order]] = {}
        self._verdicts: dict[Stream, Verdict] = {}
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
        """The verdicts that have come by now. Those that are not taken are kept."""
        self._gather(wait=False)
        for stream in list(self._verdicts):
            if stream in self._verdicts:
                yield self._take(stream)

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
        while ready := self._selector.select(None if wait else 0):
            wait = False
            for key, _ in ready:
                worker: Worker = key.data
                if verdict := worker.receive():
                    self._keep(self._sent[worker].popleft().stream, verdict)
                else:
                    self._bury(worker)
        self._dispatch()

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
        """The least busy worker, if sending to it cannot block. An idle one reads at once."""
        worker, sent = min(self._sent.items(), key=lambda pair: len(pair[1]))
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
        self._hurried.extend(orders)
        self._on_death()
