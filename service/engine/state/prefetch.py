"""Asks the processor for a stream's state a few rows before it is needed.

With many streams, each sending one row at a time, waiting for memory costs more than the models.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ....online_models.compiled import Record, part
from ....online_models.lane import LANE, WINDOW
from ....online_models.monitor import MONITOR
from ....online_models.ranges import ABOVE, BELOW, BLANK, LEAP, REACH, SHIFT, STILL, STUCK

LINE = 64
Offsets = tuple[int, ...]
EVERY_ROW = (LEAP, ABOVE, BELOW, SHIFT, STUCK, STILL, REACH)


def _place(dtype: Any, path: tuple[str | int, ...]) -> tuple[int, int]:
    """Where a field within fields begins, and its size."""
    offset = 0
    for step in path:
        inner, at = dtype.fields[step] if isinstance(step, str) else (dtype.base, 0)
        dtype, offset = inner, offset + (at if isinstance(step, str) else step * inner.itemsize)
    return offset, dtype.itemsize


def _lines(dtype: Any, *spans: tuple[str | int, ...]) -> Offsets:
    """Offsets in every cache line of each span: a record, up to the field that ends the path."""
    offsets = set()
    for span in spans:
        first, end = _place(dtype, span[:-1])[0], sum(_place(dtype, span))
        offsets.update(range(first, end, LINE), [end - 1])  # a record begins anywhere in a line
    return tuple(sorted(offsets))


def _rings(dtype: Any, *fields: str) -> tuple[tuple[int, int], ...]:
    """The offset and item size of each."""
    return tuple((dtype.fields[field][1], dtype[field].base.itemsize) for field in fields)


# Every row reads these parts of its records, and writes one item of each ring.
LANE_LINES = _lines(
    LANE,
    ("scores", "below"),
    ("statistic",),
    ("ranges", "still_offset"),
    *(("ranges", "gauges", gauge, "tainted") for gauge in EVERY_ROW),
    ("ranges", "gauges", BLANK, "value"),
    ("ranges", "rungs", 1),
    ("habits", "trial_rows"),
    ("history", "open"),
)
MONITOR_LINES = _lines(MONITOR, ("look",), ("regimes", "labels"), ("history", "open"))
LANE_RINGS = _rings(LANE, "readings", "misses", "scales")
MONITOR_RINGS = _rings(MONITOR, "times", "statistics", "assignments", "percents")


@intrinsic
def fetch(_: Any, record: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], shape)
        address = builder.gep(builder.bitcast(arguments[0], pointer), [arguments[1]])
        for_writing, to_keep, as_data = word(1), word(3), word(1)
        builder.call(function, [address, for_writing, to_keep, as_data])
        return context.get_dummy_value()

    return types.void(record, types.intp), build


@part
def fetch_stream(monitor: Record, lane: Record, tap: Record, count: int) -> None:
    fetch(tap, 0)  # pyright: ignore[reportCallIssue]
    _fetch_record(monitor, MONITOR_LINES, MONITOR_RINGS, count)
    _fetch_record(lane, LANE_LINES, LANE_RINGS, count)


@part
def _fetch_record(record: Record, lines: Offsets, rings: Any, count: int) -> None:
    for offset in lines:
        fetch(record, offset)  # pyright: ignore[reportCallIssue]
    for offset, size in rings:
        fetch(record, offset + size * (count % WINDOW))  # pyright: ignore[reportCallIssue]
