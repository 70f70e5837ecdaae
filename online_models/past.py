"""Reads a lane's past out of its rings, without its habits, at whichever scale is wanted."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import cycles, habits, halves, history, ranges
from .alarms import recent_clocks, recent_rows
from .compiled import Floats, Record, Records
from .lane import WINDOW
from .predictor import baseline
from .ranges import ABOVE, BELOW, SHIFT

_NO_CYCLES = np.zeros(0, cycles.CYCLE)


@dataclass(slots=True)
class Stretch:
    """A lane's values, oldest first and none missing. Each is the mean of `width` rows."""

    rows: NDArray[np.int64]  # the first of each
    times: Floats
    values: Floats
    offsets: Floats  # what the lane's habits took off
    cycles: Floats  # what its cycles were due to add
    weights: Floats
    width: int

    @classmethod
    def without_habits(
        cls, rows: NDArray[np.int64], times: Floats, values: Floats, width: int
    ) -> "Stretch":
        nothing = np.zeros(len(rows))
        return cls(rows, times, values, nothing, nothing, nothing + 1.0, width)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def readings(self) -> Floats:
        return self.values + self.offsets

    def place(self, row: int) -> int:
        return int(self.rows.searchsorted(row - self.width // 2))

    def only(self, which: slice | NDArray[np.bool_]) -> "Stretch":
        figures = self.times[which], self.values[which], self.offsets[which], self.cycles[which]
        return Stretch(self.rows[which], *figures, self.weights[which], self.width)

    def since(self, row: int) -> "Stretch":
        return self.only(slice(place, None)) if (place := self.place(row)) else self


class Past(NamedTuple):
    """What one lane remembers. `schedules` are those of its stream."""

    monitor: Record
    lane: Record
    schedules: Records

    @property
    def cycles(self) -> Records:
        own = self.lane.habits
        known = self.schedules[own.schedule].cycles if own.cycle_count else _NO_CYCLES
        return known[: own.cycle_count]

    def cycle_offsets(self, times: Floats) -> Floats:
        """What the lane's cycles add at each of these local times."""
        due = np.zeros(len(times))
        for cycle in self.cycles if self.lane.habits.cycle_count else ():
            due += cycles.offsets(cycle, times)
        return due

    def recent(self) -> Stretch:
        """The readings that are kept one by one, without those of a sensor while it was stuck."""
        monitor, one, schedules = self
        count = int(monitor.count)
        rows = np.arange(max(count - WINDOW, 0), count)
        slots = recent_rows(monitor, len(rows))
        known = (~np.isnan(one.readings) & (one.scales != halves.INFINITE))[slots]
        if np.count_nonzero(known) < len(rows):
            rows, slots = rows[known], slots[known]
        readings, times, own = one.readings[slots], monitor.times[slots], one.habits
        if not (own.cycle_count or own.switching):
            return Stretch.without_habits(rows, times, readings, 1)
        local, above = times + monitor.zone, readings - baseline(one.predictor, monitor.clock)
        offsets, weights = habits.offsets(own, schedules, local, above)
        due = self.cycle_offsets(local)
        return Stretch(rows, times, readings - offsets, offsets, due, weights, 1)

    def coarse(self, ring: int) -> Stretch:
        monitor, one, _ = self
        rows, times, values = history.read(monitor.history, one.history, ring, monitor.count)
        missing, width = np.isnan(values), int(monitor.history.widths[ring])
        if np.count_nonzero(missing):
            rows, times, values = rows[~missing], times[~missing], values[~missing]
        if not one.habits.cycle_count:
            return Stretch.without_habits(rows, times, values, width)
        due = self.cycle_offsets(times + monitor.zone)
        offsets = due * (not one.habits.paused)
        return Stretch(rows, times, values + due - offsets, offsets, due, np.ones(len(rows)), width)

    def stretches(self, wanted: Callable[[int], bool] = lambda _: True) -> Iterator[Stretch]:
        """From the finest to the longest, of those whose width is `wanted`."""
        if wanted(1):
            yield self.recent()
        for ring in history.finest_first(self.monitor.history):
            if wanted(int(self.monitor.history.widths[ring])):
                yield self.coarse(ring)

    def covering(self, row: int) -> Stretch:
        """The finest stretch that reaches back to a row, or else the longest."""
        behind, times = self.monitor.count - max(row, 0), self.monitor.history
        if behind <= WINDOW:
            return self.recent()
        rings = history.finest_first(times)
        long_enough = (ring for ring in rings if behind <= history.CELLS * times.widths[ring])
        return self.coarse(next(long_enough, rings[-1]))

    def time_of(self, row: int) -> float:
        """Of the first reading that is known from a row on."""
        monitor, one, _ = self
        if monitor.count - row <= WINDOW and math.isfinite(one.misses[row % WINDOW]):
            return float(monitor.times[row % WINDOW])
        stretch = self.covering(row)
        place = min(stretch.place(row), len(stretch) - 1)
        return float(stretch.times[place] if len(stretch) else monitor.t)

    def clocks(self, stretch: Stretch) -> Floats:
        """For a stretch of recent readings."""
        count = int(self.monitor.count)
        return recent_clocks(self.monitor, min(count, WINDOW))[stretch.rows - count]

    def departure(self, gauge: int) -> tuple[int, float]:
        """When the move that took a gauge of level past its limit was under way, and its size."""
        own, newest = self.lane.ranges, int(self.monitor.count) - 1
        if gauge in (ABOVE, BELOW):
            start, moved = own.anchor, own.gauges[gauge].value * (1 if gauge == ABOVE else -1)
        else:
            rung = own.rungs[gauge - SHIFT]
            start, moved = rung.recent - rung.gap / rung.means, rung.gap
        row = newest
        for stretch in (whole.since(int(own.anchored)) for whole in self.stretches()):
            if len(stretch) and stretch.width * history.CELLS >= ranges.rows_behind(gauge):
                beyond = ((stretch.values[::-1] - start) / moved).clip(-1.0, 2.0) - 0.4
                place = len(stretch) - 1 - int(beyond.cumsum().argmax())
                row = int(stretch.rows[place])
                if place > len(stretch) // 4 or stretch.rows[0] <= own.anchored + stretch.width:
                    break
        return max(row, min(int(own.anchored), newest)), float(moved)
