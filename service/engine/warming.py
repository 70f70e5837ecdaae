"""Loads or compiles the kernels before they are needed."""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from subprocess import DEVNULL
from typing import Any, cast

import numpy as np
from numba.core import event

from ...offline_models.structure.breaks import find_break
from ...offline_models.structure.cleaning import clean
from ...offline_models.structure.judges import Judges
from ...offline_models.structure.periods import find_cycle
from ...stream.batch import EVENTS, Batch
from .engine import Engine
from .settings import Refit
from .state import names


class _FirstCompile(event.Listener):
    def __init__(self, notify: Callable[[], None], cleanup: ExitStack) -> None:
        self._notify, self._cleanup, self._begun = notify, cleanup, False

    def on_start(self, event: event.Event) -> None:
        if not self._begun:
            self._begun = True
            self._notify()
            if cast(Any, event.data)["dispatcher"].stats.cache_path and _cores() > 1:
                _compile_alongside(self._cleanup)

    def on_end(self, event: event.Event) -> None:
        pass


def warm_up(notify: Callable[[], None] = lambda: None) -> None:
    """Takes a few short streams through the engine. Calls `notify` first if it must compile."""
    rows = np.arange(400)
    noise = np.random.default_rng(0).normal(size=len(rows))
    with (
        ExitStack() as cleanup,
        event.install_listener("numba:compile", _FirstCompile(notify, cleanup)),
        Engine() as engine,
    ):
        names.warm_up()
        engine.feed(Batch.of("step", rows, noise + 2 * (rows > 300)))
        engine.feed(Batch.of("pulse", rows, noise + 20 * (abs(rows - 300) < 6)))
        engine.feed(Batch.of("events", np.cumsum(noise**2), channels=EVENTS))
        # Last, as it is in `warm_up_refits`, so that no kernel is compiled in both processes.
        engine.feed(Batch.of("cycle", rows, noise + 5 * np.sin(rows / 2) + 4 * (rows > 360)))
        engine.finish()


def warm_up_refits() -> None:
    """Calls the offline kernels alone. The slowest to compile is first, to be ready in time."""
    rows, judges = np.arange(400.0), Judges(Refit(), seed=0)
    noise = np.random.default_rng(0).normal(size=len(rows))
    step = noise + 2 * (rows > 300)
    judges.rank(step[:, None])
    clean(step, judges, thorough=True)
    find_break(step, 0.0, False, 200, 350)
    judges.significance(step)
    judges.exponential(noise**2)
    find_cycle(rows, noise + 5 * np.sin(rows / 2), max_bins=16)


def _compile_alongside(cleanup: ExitStack) -> None:
    """Has another process put the offline kernels in the cache, while this one does the online.

    Nothing waits for it: a kernel that is not there in time is compiled here as well.
    """
    program = f"from {__name__} import warm_up_refits; warm_up_refits()"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-Pc", program],
            stdin=DEVNULL,
            stdout=DEVNULL,
            stderr=DEVNULL,
            env=environment,
        )
        cleanup.callback(process.wait)
        cleanup.callback(process.kill)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
