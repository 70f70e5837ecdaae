"""Times for observations that come without one."""

import time
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from .batch import Batch

# Given the stream of each row that came without a time, returns their times.
Stamp = Callable[[list[str]], Sequence[float] | NDArray[np.float64]]


def unstamped(streams: list[str]) -> NDArray[np.float64]:
    """Leaves the times NaN, for `stamp_untimed` to fill in once the rows are sure to be taken."""
    return np.full(len(streams), np.nan)


def stamp_untimed(batch: Batch, stamp: Stamp) -> None:
    untimed = np.flatnonzero(np.isnan(batch.t))
    if len(untimed):
        runs = np.searchsorted(batch.lengths.cumsum(), untimed, side="right")
        batch.t[untimed] = stamp([batch.streams[run] for run in runs.tolist()])


class ArrivalClock:
    """Stamps the wall time, a microsecond apart, so that rows read together are not repeats."""

    def __init__(self) -> None:
        self._last = 0.0

    def __call__(self, streams: list[str]) -> NDArray[np.float64]:
        times = np.full(len(streams), max(time.time(), self._last), np.float64)
        times += 1e-6 * np.arange(1, len(streams) + 1)
        self._last = float(times[-1])
        return times


class RowClock:
    """Stamps 0, 1, 2 and so on in each stream, for recordings, which have no arrival time."""

    def __init__(self) -> None:
        self._rows: Counter[str] = Counter()

    def __call__(self, streams: list[str]) -> list[float]:
        times: list[float] = []
        for stream in streams:
            times.append(self._rows[stream])
            self._rows[stream] += 1
        return times
