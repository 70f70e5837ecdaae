"""The rows that a stream has yet to take."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ....online_models.compiled import Floats, Records
from ....stream.batch import Batch, Channels

Integers = NDArray[np.int64]

CELL = 8  # bytes
# Runs of more items than this are quicker to copy one by one than to gather.
LONG_RUN = 128
# A stretch has at most so many rows: a long one would be moved as it grew, and at every signal.
STRETCH_ROWS = 4096


class Stretch(msgspec.Struct, array_like=True):
    """Rows with the same channels. They are bytes, to which a row is far cheaper to add."""

    channels: Channels
    t: bytearray
    values: bytearray


class Backlog:
    __slots__ = ("stretches",)

    def __init__(self, stretches: list[Stretch] | None = None) -> None:
        self.stretches = stretches or []

    def __len__(self) -> int:
        return sum(len(stretch.t) for stretch in self.stretches) // CELL

    def __bool__(self) -> bool:
        return bool(self.stretches)

    def channels(self) -> Iterator[Channels]:
        return (stretch.channels for stretch in self.stretches)

    def add(self, channels: Channels, t: memoryview, values: memoryview) -> None:
        last, width = self.stretches[-1] if self.stretches else None, len(channels)
        if last and last.channels == channels and len(last.t) // CELL + len(t) <= STRETCH_ROWS:
            last.t += t
            last.values += values
            return
        for start in range(0, len(t), STRETCH_ROWS):
            end = start + STRETCH_ROWS
            cells = bytearray(values[start * width : end * width])
            self.stretches.append(Stretch(channels, bytearray(t[start:end]), cells))

    def next_time(self) -> float:
        return np.frombuffer(self.stretches[0].t).item(0)

    def peek(self, rows: int) -> tuple[Channels, Floats, Floats]:
        """The first rows, up to so many: their channels, times and table of values.

        These are views, so `remove` must come before the next `add`.
        """
        first = self.stretches[0]
        t = np.frombuffer(first.t)
        values = np.frombuffer(first.values).reshape(len(t), len(first.channels))
        return first.channels, t[:rows], values[:rows]

    def remove(self, rows: int) -> None:
        """Takes away rows that `peek` has given."""
        first = self.stretches[0]
        first.t = first.t[CELL * rows :]
        first.values = first.values[CELL * rows * len(first.channels) :]
        if not first.t:
            del self.stretches[0]


class Leftover(NamedTuple):
    """Rows of one stream that the kernel did not take. `place` is their first run in the batch."""

    slot: int
    place: int
    channels: Channels
    t: memoryview
    values: memoryview


def leftovers(batch: Batch, runs: Records) -> Iterator[Leftover]:
    """By stream, with neighbouring runs joined. One that halted at its last row has no rows."""
    unfinished = np.flatnonzero((runs["done"] < runs["rows"]) | runs["halted"])
    if not len(unfinished):
        return
    places = unfinished[np.argsort(runs["slot"][unfinished], kind="stable")]
    slots, layouts = runs["slot"][places], batch.layout[places]
    rows = runs["rows"][places] - runs["done"][places]
    t = _tails(batch.t, runs["rows"], places, rows)
    values = _tails(
        batch.values, runs["rows"] * runs["width"], places, rows * runs["width"][places]
    )
    starts = np.flatnonzero(np.append(True, np.diff(slots) | np.diff(layouts)))
    columns = slots[starts], places[starts], layouts[starts], np.add.reduceat(rows, starts)
    row = cell = 0
    for slot, place, layout, count in zip(*(column.tolist() for column in columns), strict=True):
        channels = batch.layouts[layout]
        end = cell + count * len(channels)
        yield Leftover(slot, place, channels, t[row : row + count], values[cell:end])
        row, cell = row + count, end


def _tails(items: Floats, lengths: Integers, runs: Integers, counts: Integers) -> memoryview:
    """The last `counts` items of each of those runs, end to end."""
    totals = np.cumsum(counts)
    if totals[-1] > LONG_RUN * len(runs):
        spans = zip(np.cumsum(lengths)[runs].tolist(), counts.tolist(), strict=True)
        return np.concatenate([items[end - n : end] for end, n in spans], dtype=np.float64).data
    wanted = np.arange(totals[-1]) + np.repeat(np.cumsum(lengths)[runs] - totals, counts)
    return items[wanted].astype(np.float64, copy=False).data
