"""A part of the journal, chosen by stream and time."""

from collections.abc import Callable, Iterator
from itertools import compress

from ..batch import Batch
from ..entries import Entry, History, Reload, with_rows
from ..patterns import matching
from ..regroup import keep_rows, keep_runs
from .reader import StateReader

_TRIMMED = "retention has removed the oldest observations, so a replay may give other alerts"
_OVERTAKEN = "retention removed observations while they were being read: the recording has a gap"


def excerpt(
    reader: StateReader, pattern: str, start: float, end: float, warn: Callable[[str], None]
) -> Iterator[Entry]:
    """The observations with `start` <= t < `end`, in arrival order, as far as they go now.

    A stream's controls come too, if they followed one of those observations.
    """
    last, head = 0, reader.ledger().head.position
    within: dict[str, bool] = {}
    for position, entry in reader.journal(last, head):
        if position > last + 1:
            warn(_OVERTAKEN if last else _TRIMMED)
        if not last:
            yield from _first_settings(reader, position, head)
        last = position
        if isinstance(entry, Batch | History):
            batch = entry if isinstance(entry, Batch) else entry.batch
            chosen = set(matching(set(batch.streams), pattern))
            batch = keep_runs(batch, [stream in chosen for stream in batch.streams])
            wanted, filled = (start <= batch.t) & (batch.t < end), batch.lengths > 0
            ends = wanted[batch.lengths.cumsum()[filled] - 1].tolist()
            within.update(zip(compress(batch.streams, filled.tolist()), ends, strict=True))
            yield with_rows(entry, keep_rows(batch, wanted))
        elif isinstance(entry, Reload) or within.get(entry.stream):
            yield entry
    if last < head:
        warn(_OVERTAKEN if last else _TRIMMED)


def _first_settings(reader: StateReader, first: int, head: int) -> Iterator[Reload]:
    """Only if they changed afterwards, since one settings file then cannot stand for them."""
    history = reader.settings()
    if later := [tables for position, tables in history.items() if first <= position <= head]:
        earlier = [tables for position, tables in history.items() if position < first]
        yield Reload((earlier or later)[-1], later)
