"""Brief calls on the engine's thread, charged to the page's allowance."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import TypeVar

from ..daemon.control import Reply
from ..daemon.loop import Daemon
from ..engine import Engine
from .allowance import Allowance, Busy

_STREAMS_A_CALL = 50  # a couple of milliseconds between two batches
_PATIENCE = 10.0
# A request's work cannot be timed from here, and that for episodes looks at every open one.
_SECONDS_AN_EPISODE = 3e-7

_T = TypeVar("_T")


class Calls:
    """For use during a turn of the allowance. Raises Busy in place of a slow answer."""

    def __init__(self, daemon: Daemon, allowance: Allowance) -> None:
        self._daemon, self._allowance = daemon, allowance

    def one(self, function: Callable[[Engine], _T]) -> _T:
        return self._run([function])[0]

    def each(self, function: Callable[[Engine, str], _T], names: Sequence[str]) -> dict[str, _T]:
        """Of those streams that the engine still has."""

        def some(start: int, engine: Engine) -> dict[str, _T]:
            part = names[start : start + _STREAMS_A_CALL]
            return {name: function(engine, name) for name in part if name in engine}

        parts = self._run([partial(some, k) for k in range(0, len(names), _STREAMS_A_CALL)])
        return {name: result for part in parts for name, result in part.items()}

    def episodes(self, pattern: str, limit: int) -> Reply:
        self._allowance.charge(_SECONDS_AN_EPISODE * self._daemon.status()["episodes"])
        return self._request(op="episodes", stream=pattern, limit=limit)

    def mutes(self) -> list[Reply]:
        return self._request(op="mutes")["mutes"]

    def _request(self, **fields: object) -> Reply:
        if not (reply := self._daemon.request(fields))["ok"]:
            raise Busy
        return reply

    def _run(self, functions: Sequence[Callable[[Engine], _T]]) -> list[_T]:
        futures = [self._daemon.call(partial(_timed, function)) for function in functions]
        try:
            outcomes = [future.result(_PATIENCE) for future in futures]
        except (TimeoutError, CancelledError):
            for future in futures:
                future.cancel()
            raise Busy from None
        self._allowance.charge(sum(seconds for _, seconds in outcomes))
        return [result for result, _ in outcomes]


def _timed(function: Callable[[Engine], _T], engine: Engine) -> tuple[_T, float]:
    began = time.thread_time()
    return function(engine), time.thread_time() - began
