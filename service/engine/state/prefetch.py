"""Asks the processor for a stream's state a few rows before it is needed.

With many streams, each sending one row at a time, waiting for memory costs more than the models.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ....online_models.compiled import Record, part
from ....online_models.gauge import GAUGE
from ....online_models.lane import LANE
from ....online_models.monitor import MONITOR

LINE = 64


def _offset(dtype: Any, field: str) -> int:
    return dtype.fields[field][1]


def _rings(dtype: Any, *fields: str) -> tuple[tuple[int, int, int], ...]:
    """The offset, item size and length of each."""
    return tuple((_offset(dtype, f), dtype[f].base.itemsize, dtype[f].shape[0]) for f in fields)


# Every row reads its record up to here, and writes one item of each ring.
LANE_FRONT = _offset(LANE, "ranges") + _offset(LANE["ranges"], "gauges") + 5 * GAUGE.itemsize
MONITOR_FRONT = _offset(MONITOR, "regimes") + _offset(MONITOR["regimes"], "likelihood")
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
def fetch_stream(monitor: Record, lane: Record, count: int) -> None:
    _fetch_record(monitor, MONITOR_FRONT, MONITOR_RINGS, count)
    _fetch_record(lane, LANE_FRONT, LANE_RINGS, count)


@part
def _fetch_record(record: Record, front: int, rings: Any, count: int) -> None:
    for offset in range(0, front, LINE):
        fetch(record, offset)  # pyright: ignore[reportCallIssue]
    for offset, size, length in rings:
        fetch(record, offset + size * (count % length))  # pyright: ignore[reportCallIssue]
