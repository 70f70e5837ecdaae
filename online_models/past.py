"""Reads a lane's past out of its rings, without its habits, at whichever scale is wanted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import habits, history, predictor, ranges
from .alarms import cycle_offsets, recent_rows
from .compiled import Floats, Record, Records
from .lane import WINDOW
from .ranges import ABOVE, BELOW, SHIFT


@dataclass(frozen=True, slots=True)
class Stretch:
    """A lane's values, oldest first and none missing. Each is the mean of `width` rows."""

    rows: NDArray[np.int64]  # the first of each
    times: Floats
    values: Floats
    offsets: Floats  # what the lane's habits took off
    cycles: Floats  # what its cycles were due to add
    weights: Floats
    width: int

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def readings(self) -> Floats:
        return self.values + self.offsets

    def place(self, row: int) -> int:
        return int(self.rows.searchsorted(row - self.width // 2))

    def only(self, which: slice | NDArray[np.bool_]) -> "Stretch":
        columns = self.times, self.values, self.offsets, self.cycles, self.weights
        times, values, offsets, cycles, weights = (column[which] for column in columns)
        return Stretch(self.rows[which], times, values, offsets, cycles, weights, self.width)

    def since(self, row: int) -> "Stretch":
        return self.only(slice(self.place(row), None))


def recent(monitor: Record, lanes: Records, lane: int) -> Stretch:
    """The readings that are kept one by one, without those of a sensor while it was stuck."""
    one, count = lanes[lane], int(monitor.count)
    slots = recent_rows(monitor, min(count, WINDOW))
    readings = one.readings[slots]
    known = ~np.isnan(readings) & ~np.isinf(one.scales[slots])
    readings, times = readings[known], monitor.times[slots[known]]
    above = readings - predictor.baseline(one.predictor, monitor.clock)
    offsets, weights = habits.offsets(lanes, lane, times + monitor.zone, above)
    rows = count - len(slots) + np.flatnonzero(known)
    cycles = cycle_offsets(one, times + monitor.zone)
    return Stretch(rows, times, readings - offsets, offsets, cycles, weights, 1)


def coarse(monitor: Record, lanes: Records, lane: int, ring: int) -> Stretch:
    rows, times, values = history.read(monitor.history, lanes[lane].history, ring, monitor.count)
    known = ~np.isnan(values)
    rows, times, values = rows[known], times[known], values[known]
    cycles = cycle_offsets(lanes[lane], times + monitor.zone)
    offsets = cycles * (not lanes[lane].habits.paused)
    width = int(monitor.history.widths[ring])
    return Stretch(
        rows, times, values + cycles - offsets, offsets, cycles, np.ones(len(rows)), width
    )


def stretches(monitor: Record, lanes: Records, lane: int) -> Iterator[Stretch]:
    """From the finest to the longest."""
    yield recent(monitor, lanes, lane)
    yield from (
        coarse(monitor, lanes, lane, ring) for ring in history.finest_first(monitor.history)
    )


def covering(monitor: Record, lanes: Records, lane: int, row: int) -> Stretch:
    """The finest stretch that reaches back to a row, or else the longest."""
    behind, rings = monitor.count - max(row, 0), history.finest_first(monitor.history)
    if behind <= WINDOW:
        return recent(monitor, lanes, lane)
    long_enough = (r for r in rings if behind <= history.CELLS * monitor.history.widths[r])
    return coarse(monitor, lanes, lane, next(long_enough, rings[-1]))


def departure(monitor: Record, lanes: Records, lane: int, gauge: int) -> tuple[int, float]:
    """When the move that took a gauge of level past its limit was under way, and its size."""
    own = lanes[lane].ranges
    if gauge in (ABOVE, BELOW):
        start, moved = own.anchor, own.gauges[gauge].value * (1 if gauge == ABOVE else -1)
    else:
        rung = own.rungs[gauge - SHIFT]
        start, moved = rung.recent - rung.gap / rung.means, rung.gap
    row = int(monitor.count) - 1
    for stretch in (whole.since(int(own.anchored)) for whole in stretches(monitor, lanes, lane)):
        if len(stretch) and stretch.width * history.CELLS >= ranges.rows_behind(gauge):
            beyond = ((stretch.values[::-1] - start) / moved).clip(-1.0, 2.0) - 0.4
            place = len(stretch) - 1 - int(beyond.cumsum().argmax())
            row = int(stretch.rows[place])
            if place > len(stretch) // 4 or stretch.rows[0] <= own.anchored + stretch.width:
                break
    return max(row, min(int(own.anchored), int(monitor.count) - 1)), float(moved)
