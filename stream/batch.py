"""Observations of many streams in columns: the one form that the engine takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Channels = tuple[str, ...]

SINGLE: Channels = ("value",)
EVENTS: Channels = ()


class Run(NamedTuple):
    """Consecutive observations of one stream: a row of `values` for each of `t`."""

    stream: str
    channels: Channels
    t: NDArray[np.float64]
    values: NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Batch:
    """Runs in arrival order, laid end to end.

    Run `i` belongs to `streams[i]`, has the channels `layouts[layout[i]]` and holds `lengths[i]`
    rows. `t` is finite. `values` is flat, row after row; anything not finite in it is missing.
    """

    streams: list[str]
    layouts: list[Channels]
    layout: NDArray[np.int64]
    lengths: NDArray[np.int64]
    t: NDArray[np.float64]
    values: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.t)

    @classmethod
    def of(
        cls, stream: str, t: ArrayLike, values: ArrayLike = (), channels: Channels = SINGLE
    ) -> "Batch":
        """A batch of one run. An event stream has no channels, `()`, and no values."""
        times, table = np.asarray(t, np.float64), np.asarray(values, np.float64)
        shape = times.size, len(channels)
        flat = table.ndim == 1 and table.size == times.size * len(channels)
        if times.ndim != 1 or not (flat or table.shape == shape):
            raise ValueError(
                f"need a row of {len(channels)} values for each time, "
                f"not values shaped {table.shape} and times shaped {times.shape}"
            )
        return cls.join([Run(stream, tuple(channels), times, table.reshape(shape))])

    @classmethod
    def join(cls, runs: Sequence[Run]) -> "Batch":
        layouts: dict[Channels, int] = {}
        layout = [layouts.setdefault(run.channels, len(layouts)) for run in runs]
        return cls(
            [run.stream for run in runs],
            list(layouts),
            np.array(layout, np.int64),
            np.array([len(run.t) for run in runs], np.int64),
            np.concatenate([np.empty(0), *(run.t for run in runs)]),
            np.concatenate([np.empty(0), *(run.values.ravel() for run in runs)]),
        )

    def runs(self) -> Iterator[Run]:
        row = cell = 0
        for stream, layout, rows in zip(
            self.streams, self.layout.tolist(), self.lengths.tolist(), strict=True
        ):
            channels = self.layouts[layout]
            cells = rows * len(channels)
            values = self.values[cell : cell + cells].reshape(rows, len(channels))
            yield Run(stream, channels, self.t[row : row + rows], values)
            row, cell = row + rows, cell + cells
