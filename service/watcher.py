"""The daemon's detection, for use inside another program."""

import warnings
from os import PathLike

import numpy as np

from ..stream.alerts import Alert
from ..stream.batch import Batch
from ..stream.regroup import run_widths
from .engine import Engine
from .engine.settings import Detection
from .settings import settings_from


class Watcher:
    """Gives the alerts that the daemon would, with `seq` 0. It needs no socket, disk or thread.

    >>> values = np.random.default_rng(0).normal(size=600) + 5 * (np.arange(600) >= 400)
    >>> watcher = Watcher()
    >>> alerts = watcher.feed(Batch.of("pump", range(600), values)) + watcher.finish()
    >>> alerts[-1].status, alerts[-1].index
    ('confirmed', 400)

    Args:
        settings: For every stream, or the path of a settings file. Bad ones raise ValueError.
    """

    def __init__(self, settings: Detection | str | PathLike[str] | None = None) -> None:
        self._refusals: dict[str, str] = {}
        self._engine = Engine(
            settings_from(settings).detection_for, on_refused=self._refusals.__setitem__
        )

    def feed(self, batch: Batch) -> list[Alert]:
        """Takes observations of any streams. Rows that a stream cannot take get a warning."""
        _check(batch)
        self._refusals.clear()
        alerts = self._engine.feed(batch)
        for stream, reason in self._refusals.items():
            warnings.warn(f"rows of {stream!r} were left out: {reason}", stacklevel=2)
        return alerts

    def finish(self) -> list[Alert]:
        """Runs the last refit of every stream, once the readings have ended."""
        return self._engine.finish()


def _check(batch: Batch) -> None:
    """The kernels trust these sizes."""
    sizes = batch.lengths.sum(), batch.lengths @ run_widths(batch)
    runs = {len(batch.streams), len(batch.layout), len(batch.lengths)}
    if len(runs) > 1 or (batch.lengths < 0).any() or sizes != (batch.t.size, batch.values.size):
        raise ValueError("the batch's lengths do not match its times and values; see Batch.of")
    if not np.isfinite(batch.t).all():
        raise ValueError("every observation needs a finite time")
