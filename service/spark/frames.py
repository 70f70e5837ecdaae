"""From a DataFrame of observations to a DataFrame of alerts."""

from collections.abc import Iterable, Iterator
from os import PathLike

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import Column, DataFrame, types
from pyspark.sql import functions as sql

from ...stream.batch import SINGLE
from ..engine.settings import Detection
from ..logs import LimitedLog
from ..settings import settings_from
from .keyed import watch
from .pieces import NO_STREAM
from .records import from_pieces
from .tables import PIECES, as_arrow, gathered, pieces_of

_ALERT = """
    v int, id string, revision int, stream string, channels array<string>, kind string,
    status string, index long, t double, interval array<long>, detected_index long,
    detected_t double, before map<string, double>, after map<string, double>, method string,
    evidence string, message string, severity string, score double, episode string,
    recovery boolean, ends_episode boolean, muted boolean, overdue_t double, timezone string
"""
_REJECTION = "reason string, stream string, record string"
_TIMESTAMPS = (types.TimestampType, types.TimestampNTZType)


def detect(
    observations: DataFrame,
    settings: Detection | str | PathLike[str] | None = None,
    *,
    order_by: str | None = None,
    last_refit: bool = False,
    keep_rejected: bool = False,
    every: float = 0,
) -> DataFrame:
    """The alerts that the daemon would raise, streaming or not as `observations` is.

        alerts = detect(readings.selectExpr("sensor as stream", "time as t", "value"))

    The result has a column for each field of an alert but `seq`, with `evidence` as JSON text.

    Args:
        observations: Has `stream`, `t` (seconds or a timestamp) and any of `value`, `values`
            (a struct or a map of numbers) and `event` (a boolean).
        settings: For every stream, or the path of a settings file.
        order_by: An integer or timestamp column that orders a stream's rows within a
            micro-batch, such as a Kafka offset. By default they go by `t`.
        last_refit: Ends each stream as `replay` does. A streaming DataFrame has no end.
        keep_rejected: Adds the column `rejected`, and a row for each bad record in which only
            that is set. Otherwise the executors' logs alone tell of them.
        every: The seconds between a streaming query's triggers. A silence that is noticed much
            later than that is put down to the query's own absence, and given more time.
    """
    if last_refit and observations.isStreaming:
        raise ValueError("last_refit needs a DataFrame that is not streaming")
    loaded = settings_from(settings)
    pieces = _in_one_form(observations, order_by).mapInArrow(_to_pieces, PIECES)
    records = watch(pieces, loaded, every=every, last_refit=last_refit)
    alert, rejected = _parsed("alert", _ALERT), _parsed("rejected", _REJECTION)
    if keep_rejected:
        return records.select(alert, rejected).select("alert.*", "rejected")
    return records.where("type = 'alert'").select(alert).select("alert.*")


def _parsed(record_type: str, schema: str) -> Column:
    body = sql.when(sql.col("type") == record_type, sql.col("body"))
    return sql.from_json(body, schema).alias(record_type)


def _to_pieces(tables: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    task, log = TaskContext.get(), LimitedLog()
    assert task is not None
    for place, table in enumerate(gathered(tables), task.partitionId() << 32):
        pieces = pieces_of(table, place)
        for record in from_pieces(piece for piece in pieces if piece.stream == NO_STREAM):
            log.warning("row rejected", rejection=record.body)
        yield as_arrow(pieces)


def _in_one_form(observations: DataFrame, order_by: str | None) -> DataFrame:
    """The columns that `pieces_of` takes."""
    kinds = {field.name: field.dataType for field in observations.schema}
    _expect(kinds, "stream", (types.StringType, types.IntegralType), "text")
    _expect(kinds, "t", (types.NumericType, *_TIMESTAMPS), "seconds or a timestamp")
    t = _microseconds("t", kinds) / 1e6 if isinstance(kinds["t"], _TIMESTAMPS) else sql.col("t")
    reading = _reading(kinds)
    columns = {
        "stream": sql.col("stream").cast("string"),
        "t": t.cast("double"),
        "channels": reading["channels"],
        "cells": reading["cells"],
    }
    if order_by is not None:
        _expect(kinds, order_by, (types.IntegralType, *_TIMESTAMPS), "integers or a timestamp")
        timed = isinstance(kinds[order_by], _TIMESTAMPS)
        rank = _microseconds(order_by, kinds) if timed else _named(order_by)
        columns["rank"] = rank.cast("long")
    return observations.select([column.alias(name) for name, column in columns.items()])


def _reading(kinds: dict[str, types.DataType]) -> Column:
    """A row's `values` if it has any, else its event if it is one, else its `value`."""
    forms: list[Column] = []
    if "values" in kinds:
        forms.append(_values(kinds["values"]))
    if "event" in kinds:
        _expect(kinds, "event", (types.BooleanType,), "a boolean")
        forms.append(sql.when(sql.col("event"), _form(sql.array(), sql.array())))
    if "value" in kinds:
        _expect(kinds, "value", (types.NumericType,), "numbers")
        forms.append(_form(sql.lit(list(SINGLE)), sql.array("value")))
    if not forms:
        raise ValueError('the observations need a column "value", "values" or "event"')
    return sql.coalesce(*forms)


def _values(kind: types.DataType) -> Column:
    values = sql.col("values")
    if isinstance(kind, types.MapType) and isinstance(kind.valueType, types.NumericType):
        return sql.when(sql.size(values) > 0, _form(sql.map_keys(values), sql.map_values(values)))
    fields = kind.fields if isinstance(kind, types.StructType) else []
    if not fields or not all(isinstance(field.dataType, types.NumericType) for field in fields):
        found = kind.simpleString()
        raise ValueError(f'the column "values" has to be a struct or a map of numbers, not {found}')
    cells = sql.array([values[field.name].cast("double") for field in fields])
    return sql.when(values.isNotNull(), _form(sql.lit([field.name for field in fields]), cells))


def _form(channels: Column, cells: Column) -> Column:
    names = sql.to_json(channels.cast("array<string>"))
    return sql.struct(names.alias("channels"), cells.cast("array<double>").alias("cells"))


def _microseconds(name: str, kinds: dict[str, types.DataType]) -> Column:
    """Since the epoch. As in a message, a time with no zone is in UTC."""
    if isinstance(kinds[name], types.TimestampType):
        return sql.unix_micros(_named(name))
    return sql.expr(f"timestampdiff(microsecond, timestamp_ntz '1970-01-01', {_quoted(name)})")


def _named(name: str) -> Column:
    return sql.col(_quoted(name))


def _quoted(name: str) -> str:
    return f"`{name.replace('`', '``')}`"


def _expect(
    kinds: dict[str, types.DataType], name: str, wanted: tuple[type, ...], what: str
) -> None:
    if name not in kinds:
        raise ValueError(f'the observations have no column "{name}", only {", ".join(kinds)}')
    if not isinstance(kinds[name], wanted):
        raise ValueError(f'the column "{name}" has to be {what}, not {kinds[name].simpleString()}')
