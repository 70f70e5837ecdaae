"""Observations that other threads hand to the socket loop, each waiting to hear their fate."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from ...stream.batch import Batch
from .control import Reply, failure

# Less than the five seconds after which Telegraf gives up on a request and sends it again.
PATIENCE_SECONDS = 3.0


class Delivery(NamedTuple):
    """`batch.t` is NaN where it has to be stamped, and `reason` is why any was `rejected`."""

    batch: Batch
    rejected: int = 0
    reason: str = ""
    all_or_none: bool = True


class Inbox:
    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake, self._lock = wake, threading.Lock()
        self._waiting: dict[Future[Reply], Delivery] = {}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def deliver(self, delivery: Delivery) -> Reply:
        """Blocks until it is on disk or refused, and replies as to an `ingest` request."""
        outcome: Future[Reply] = Future()
        with self._lock:
            self._waiting[outcome] = delivery
        self._wake()
        try:
            return outcome.result(PATIENCE_SECONDS)
        except TimeoutError:
            with self._lock:
                if self._waiting.pop(outcome, None):
                    return failure("the daemon is busy", retry=True)
            return outcome.result()  # the loop has it, so sending it again would apply it twice

    def take(self) -> list[tuple[Delivery, Callable[[Reply], None]]]:
        """For the loop: all that is waiting, each with the way to answer it."""
        with self._lock:
            taken, self._waiting = self._waiting, {}
        return [(delivery, outcome.set_result) for outcome, delivery in taken.items()]
