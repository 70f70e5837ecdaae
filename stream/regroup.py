"""Joining, filtering and cutting batches, without a Python step for each run."""

from collections.abc import Iterator, Sequence
from itertools import chain, compress

import numpy as np
from numpy.typing import NDArray

from .batch import Batch, Channels


def concatenate(batches: Sequence[Batch]) -> Batch:
    if len(batches) <= 1:
        return batches[0] if batches else Batch.join([])
    layouts: dict[Channels, int] = {}
    layout = []
    for batch in batches:
        codes = [layouts.setdefault(channels, len(layouts)) for channels in batch.layouts]
        unchanged = codes == list(range(len(codes)))
        layout.append(batch.layout if unchanged else np.array(codes, np.int64)[batch.layout])
    return Batch(
        list(chain.from_iterable(batch.streams for batch in batches)),
        list(layouts),
        np.concatenate(layout),
        np.concatenate([batch.lengths for batch in batches]),
        np.concatenate([batch.t for batch in batches]),
        np.concatenate([batch.values for batch in batches]),
    )


def keep_rows(batch: Batch, wanted: NDArray[np.bool_]) -> Batch:
    if wanted.all():
        return batch
    run_of_row = np.repeat(np.arange(len(batch.streams)), batch.lengths)
    lengths = np.bincount(run_of_row[wanted], minlength=len(batch.streams))
    left = lengths > 0
    return Batch(
        list(compress(batch.streams, left.tolist())),
        batch.layouts,
        batch.layout[left],
        lengths[left],
        batch.t[wanted],
        batch.values[np.repeat(wanted, run_widths(batch)[run_of_row])],
    )


def keep_runs(batch: Batch, wanted: Sequence[bool]) -> Batch:
    return keep_rows(batch, np.repeat(np.array(wanted, np.bool_), batch.lengths))


def cut(batch: Batch, before: Sequence[int]) -> Iterator[Batch]:
    """The pieces between the given rows, which ascend. Empty pieces are left out."""
    ends, widths = batch.lengths.cumsum(), run_widths(batch)
    starts, cell = ends - batch.lengths, 0
    for first, end in zip([0, *before], [*before, len(batch)], strict=True):
        if first == end:
            continue
        runs = slice(np.searchsorted(ends, first, side="right"), np.searchsorted(starts, end))
        lengths = np.minimum(ends[runs], end) - np.maximum(starts[runs], first)
        cells = int(lengths @ widths[runs])
        t, values = batch.t[first:end], batch.values[cell : cell + cells]
        yield Batch(batch.streams[runs], batch.layouts, batch.layout[runs], lengths, t, values)
        cell += cells


def run_widths(batch: Batch) -> NDArray[np.int64]:
    """The number of channels in each run."""
    return np.array([len(channels) for channels in batch.layouts], np.int64)[batch.layout]
