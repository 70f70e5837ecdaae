"""Batches as files that read back as the same observations, under the same names."""

import io
from collections.abc import Iterable
from typing import BinaryIO

import msgspec

from ..batch import Batch, Run
from ..entries import LEARN, MARK, Control, Entry, History
from ..messages import to_messages
from . import export

# Longer runs are cut, so that a line stays small enough to send as one message.
LINE_CELLS = 10_000


def write_jsonl(entries: Iterable[Entry], file: BinaryIO) -> int:
    """Writes a message or a control a line, and returns the number of observations."""
    encoder, count = msgspec.json.Encoder(), 0
    for entry in entries:
        if isinstance(entry, Control):
            file.write(encoder.encode_lines([entry]))
            continue
        batch = entry.batch if isinstance(entry, History) else entry
        messages = to_messages(_in_short_runs(batch))
        if isinstance(entry, History):
            messages = [{MARK: LEARN, **message} for message in messages]
        file.write(encoder.encode_lines(messages))
        count += len(batch)
    return count


def write_csv(batches: Iterable[Batch], file: BinaryIO) -> int:
    """Writes a line for each value, in UTF-8, and returns the number of observations."""
    text = io.TextIOWrapper(file, "utf-8", newline="")
    try:
        return export.write(batches, text)
    finally:
        text.detach()


def _in_short_runs(batch: Batch) -> Batch:
    rows = LINE_CELLS // max([1, *map(len, batch.layouts)]) or 1
    if batch.lengths.max(initial=0) <= rows and batch.lengths.all():
        return batch
    return Batch.join(
        [
            Run(stream, channels, t[start : start + rows], values[start : start + rows])
            for stream, channels, t, values in batch.runs()
            for start in range(0, len(t), rows)
        ]
    )
