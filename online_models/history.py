"""A stream's long past in fixed memory: rings of ever coarser means, for refits to examine.

Cell `j` of a ring of width `w` is the mean of the rows from `j * w`. The last ring widens until it
holds the stream's whole life, or six weeks, in which a week shows six times.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .compiled import Floats, Record, Records, layout, part

CELLS = 224
# Rows are gathered in this many at a time. The last ring starts at that width.
GRAIN = 4
WIDTHS = (16, 256, GRAIN)
RINGS = len(WIDTHS)
LONG_ENOUGH = 6 * 7 * 86_400.0

_SLOTS = np.arange(2 * CELLS) % CELLS

SUM = layout(("total", "f8"), ("parts", "f8"))
MEANS = layout(("grain", SUM), ("open", SUM, RINGS), ("cells", "f8", (RINGS, CELLS)))
# A cell's time is kept as its gap from the one before, which single precision holds well enough.
TIMES = layout(
    ("widths", "i8", RINGS),
    ("newest", "f8", RINGS),
    ("open", "f8", RINGS),
    ("gaps", "f4", (RINGS, CELLS)),
)


@part
def add(means: Record, value: float) -> None:
    if not math.isnan(value):
        _gather(means.grain, value)


@part
def close_grain(times: Record, lanes: Records, count: int, t: float, cadence: float) -> None:
    """To be called whenever the stream's `count` of rows is a multiple of the grain."""
    for ring in range(RINGS):
        width = times.widths[ring]
        times.open[ring] += (t - (GRAIN - 1) / 2 * cadence) * (GRAIN / width)
        full = count & (width - 1) == 0
        slot = (count // width - 1) % CELLS if full else 0  # dividing takes long
        for i in range(len(lanes)):
            means = lanes[i].history
            cell = means.open[ring]
            if means.grain.parts:
                _gather(cell, means.grain.total)
            if full:
                means.cells[ring, slot] = cell.total if cell.parts else math.nan
                cell.total = cell.parts = 0.0
        if full:
            times.gaps[ring, slot] = times.open[ring] - times.newest[ring]
            times.newest[ring], times.open[ring] = times.open[ring], 0.0
    for i in range(len(lanes)):
        lanes[i].history.grain.total = lanes[i].history.grain.parts = 0.0
    if count == CELLS * times.widths[RINGS - 1] and count * cadence < LONG_ENOUGH:
        _widen(times, lanes)


@part
def _gather(cell: Record, value: float) -> None:
    cell.parts += 1.0
    cell.total += (value - cell.total) / cell.parts


@part
def _widen(times: Record, lanes: Records) -> None:
    last = RINGS - 1
    gaps = times.gaps[last]
    times.widths[last] *= 2
    times.newest[last] -= gaps[CELLS - 1] / 2.0
    for k in range(CELLS // 2):
        gaps[k] = gaps[2 * k] + (gaps[2 * k + 1] + gaps[max(2 * k - 1, 0)]) / 2.0
        for i in range(len(lanes)):
            cells = lanes[i].history.cells[last]
            a, b = cells[2 * k], cells[2 * k + 1]
            cells[k] = b if math.isnan(a) else a if math.isnan(b) else a / 2.0 + b / 2.0


def read(
    times: Record, means: Record, ring: int, count: int
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Each cell's first row, middle time and mean, oldest first."""
    width = int(times.widths[ring])
    end = int(count) // width
    first = max(end - CELLS, 0)
    slots, ages = _SLOTS[first % CELLS :][: end - first], np.zeros(end - first)
    ages[-2::-1] = times.gaps[ring][slots[:0:-1]].cumsum(dtype=np.float64)
    rows = np.arange(first * width, end * width, width)
    return rows, times.newest[ring] - ages, means.cells[ring][slots]


def finest_first(times: Record) -> list[int]:
    """The rings, without one that another of the same width repeats."""
    by_width = {width: ring for ring, width in enumerate(times.widths.tolist())}
    return [by_width[width] for width in sorted(by_width)]
