"""Asks the processor for the next stream's state while it works on this one's.

With many streams, each sending one row at a time, waiting for memory costs more than the models.
A processor stalls once about twenty requests are under way, so they are spread over the work.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ....online_models.compiled import Records, part
from ....online_models.lane import LANE, WINDOW
from ....online_models.monitor import MONITOR
from ....online_models.ranges import ABOVE, BELOW, BLANK, LEAP, REACH, SHIFT, STILL, STUCK

LINE, PAGE = 64, 4096
# So many streams stay in the processor's cache.
CACHED_STREAMS = 256
# A stream's feed says where the rest of it lies, so it is fetched this many runs sooner.
FEEDS_AHEAD = 3
Coming = tuple[int, int]  # the addresses of a monitor and of its first lane
NOTHING = (0, 0)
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

# Finding a page takes longest, so one line of each is asked for first.
LANE_PAGES = tuple({offset // PAGE: offset for offset in LANE_LINES}.values())

# Before each stage of a row's work, an equal share of the lines is asked for.
STAGES = 4
ASSIGNING, WEIGHING, LEARNING, TRAILING = range(STAGES)


def _fetch(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], shape)
        for_writing, to_keep, as_data = word(1), word(3), word(1)
        wanted = builder.inttoptr(arguments[0], pointer)
        builder.call(function, [wanted, for_writing, to_keep, as_data])
        return context.get_dummy_value()

    return types.void(types.intp), build


fetch: Any = intrinsic(_fetch)


@part
def address(records: Records, index: int) -> int:
    return int(np.intp(records.ctypes.data) + index * records.itemsize)


@part
def begin(
    feeds: Records, monitors: Records, lanes: Records, taps: Records, later_runs: Records
) -> Coming:
    """Starts on the stream of the first of the later runs, if that is worth while."""
    if len(feeds) <= CACHED_STREAMS or len(later_runs) <= FEEDS_AHEAD:
        return NOTHING
    slot, next_feed = later_runs[0].slot, address(feeds, later_runs[FEEDS_AHEAD].slot)
    first, place = feeds[slot].first_lane, feeds[slot].count % WINDOW
    monitor, lane = address(monitors, slot), address(lanes, first)
    for offset in range(0, feeds.itemsize + LINE, LINE):
        fetch(next_feed + offset)
    fetch(address(taps, first))
    for offset, size in MONITOR_RINGS:
        fetch(monitor + offset + size * place)
    for offset, size in LANE_RINGS:
        fetch(lane + offset + size * place)
    for offset in LANE_PAGES:
        fetch(lane + offset)
    return monitor, lane


@part
def go_on(coming: Coming, stage: int) -> None:
    monitor, lane = coming
    if lane:
        _fetch_share(monitor, MONITOR_LINES, stage)
        _fetch_share(lane, LANE_LINES, stage)


@part
def _fetch_share(record: int, lines: Offsets, stage: int) -> None:
    for k in range(stage * len(lines) // STAGES, (stage + 1) * len(lines) // STAGES):
        fetch(record + lines[k])
