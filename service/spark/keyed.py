"""Gives each stream its turn on an executor, with its state and its timer kept by Spark."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql.streaming.state import GroupState, GroupStateTimeout

from ..settings import Settings
from .pieces import NO_STREAM, Piece, join
from .records import Record, from_pieces

_RECORDS = "type string, body string"
_SAVED = "snapshot binary, untimed long, due double, excused boolean"
_LONGEST_TIMER = 1e9  # seconds; `idle_days` may be more than Spark's clock can hold


def watch(
    pieces: DataFrame,
    settings: Settings,
    *,
    every: float = 0,
    timers: bool = True,
    last_refit: bool = False,
) -> DataFrame:
    """The records that come of the pieces. Without `timers`, no stream falls silent or expires."""

    def streaming(
        key: Any, chunks: Iterable[pd.DataFrame], state: GroupState
    ) -> Iterator[pd.DataFrame]:
        if records := _turn(settings, key[0], chunks, state, every, timers):
            yield _table(records)

    def whole(key: Any, chunk: pd.DataFrame) -> pd.DataFrame:
        from .turns import take_rows

        if key[0] == NO_STREAM:
            return _table(from_pieces(_pieces([chunk])))
        batch = join(_pieces([chunk]))
        return _table(take_rows(settings, None, batch, 0.0, last_refit=last_refit).records)

    streams = pieces.groupBy("stream")
    if not pieces.isStreaming:
        return streams.applyInPandas(whole, _RECORDS)
    timeout = GroupStateTimeout.ProcessingTimeTimeout
    return streams.applyInPandasWithState(streaming, _RECORDS, _SAVED, "append", timeout)


def _turn(
    settings: Settings,
    name: str,
    chunks: Iterable[pd.DataFrame],
    state: GroupState,
    every: float,
    timers: bool,
) -> list[Record]:
    from .turns import Outcome, Saved, take_rows, take_timer  # the driver needs no engine

    if name == NO_STREAM:
        return from_pieces(_pieces(chunks))
    now = state.getCurrentProcessingTimeMs() / 1000  # the same if the micro-batch is run again
    saved = Saved(*state.get) if state.exists else None
    if saved is None or not state.hasTimedOut:
        outcome = take_rows(settings, saved, join(_pieces(chunks)), now)
    else:
        outcome = take_timer(settings, name, saved, now, every) if timers else Outcome([], saved)
    if outcome.saved is None:
        state.remove()
    else:
        state.update(tuple(outcome.saved))
        wait = min(max(outcome.saved.due - now, 0), _LONGEST_TIMER)
        state.setTimeoutDuration(math.ceil(1000 * wait) + 1)
    return outcome.records


def _pieces(chunks: Iterable[pd.DataFrame]) -> list[Piece]:
    return [Piece(*row) for chunk in chunks for row in chunk.to_numpy().tolist()]


def _table(records: list[Record]) -> pd.DataFrame:
    return pd.DataFrame(records, columns=list(Record._fields), dtype=object)
