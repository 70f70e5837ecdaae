"""Loads or compiles the kernels before they are needed."""

from collections.abc import Callable

import numpy as np
from numba.core import event

from ...stream.batch import EVENTS, Batch
from .engine import Engine
from .state import names


class _FirstCompile(event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify: Callable[[], None] | None = notify

    def on_start(self, event: event.Event) -> None:
        notify, self._notify = self._notify, None
        if notify:
            notify()

    def on_end(self, event: event.Event) -> None:
        pass


def warm_up(notify: Callable[[], None] = lambda: None) -> None:
    """Takes a few short streams through the engine. Calls `notify` first if it must compile."""
    rows = np.arange(400)
    noise = np.random.default_rng(0).normal(size=len(rows))
    with event.install_listener("numba:compile", _FirstCompile(notify)), Engine() as engine:
        engine.feed(Batch.of("cycle", rows, noise + 5 * np.sin(rows / 2) + 4 * (rows > 360)))
        engine.feed(Batch.of("step", rows, noise + 2 * (rows > 300)))
        engine.feed(Batch.of("pulse", rows, noise + 20 * (abs(rows - 300) < 6)))
        engine.feed(Batch.of("events", np.cumsum(noise**2), channels=EVENTS))
        engine.finish()
        names.warm_up()
