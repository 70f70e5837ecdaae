"""What other threads hand to the socket loop, each waiting to hear its fate."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from ...stream.batch import Batch
from .control import Answer, Reply, failure

# Less than the five seconds after which Telegraf gives up on a request and sends it again.
PATIENCE_SECONDS = 3.0

_T = TypeVar("_T")


class Delivery(NamedTuple):
    """`batch.t` is NaN where it has to be stamped, and `reason` is why any was `rejected`."""

    batch: Batch
    rejected: int = 0
    reason: str = ""
    all_or_none: bool = True


class Inbox(Generic[_T]):
    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake, self._lock = wake, threading.Lock()
        self._waiting: dict[Future[Reply], _T] = {}
        self._unanswered: set[Future[Reply]] = set()
        self._closed = False

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def deliver(self, item: _T) -> Reply:
        """Blocks until the loop has answered, or has been too busy to take it."""
        outcome: Future[Reply] = Future()
        with self._lock:
            if self._closed:
                return _stopped()
            self._waiting[outcome] = item
            self._unanswered.add(outcome)
        self._wake()
        try:
            return outcome.result(PATIENCE_SECONDS)
        except TimeoutError:
            with self._lock:
                if self._waiting.pop(outcome, None) is not None:
                    return failure("the daemon is busy", retry=True)
            return outcome.result()  # the loop has it, so sending it again would apply it twice
        finally:
            with self._lock:
                self._unanswered.discard(outcome)

    def take(self) -> list[tuple[_T, Answer]]:
        """For the loop: all that is waiting, each with the way to answer it."""
        with self._lock:
            taken, self._waiting = self._waiting, {}
        return [(item, partial(_settle, outcome)) for outcome, item in taken.items()]

    def close(self) -> None:
        """Lets go of every thread that still waits."""
        with self._lock:
            self._closed = True
            for outcome in self._unanswered:
                _settle(outcome, _stopped())


def _settle(outcome: Future[Reply], reply: Reply) -> None:
    with suppress(InvalidStateError):
        outcome.set_result(reply)


def _stopped() -> Reply:
    return failure("the daemon has stopped", retry=True)
