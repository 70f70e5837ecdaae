"""The online step on its own, with a plain test in place of the daemon's refits."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import alarms, known_regimes, predictor, ranges, training
from .compiled import Floats, Record, Records, clip, kernel, part
from .habits import SCHEDULE
from .lane import WINDOW
from .monitor import LARGEST, LOOK, QUIET, RUN, configure, step

# A change stands if the rows since differ by this many standard errors, in level or log spread.
STANDARD_ERRORS = 4.0
# Cycles are found by refits, so here no lane has one.
_NO_SCHEDULES = np.zeros(1, SCHEDULE)


class Steps(NamedTuple):
    """What the models made of each row."""

    strangeness: Floats
    regime: NDArray[np.int64]

    @classmethod
    def empty(cls, rows: int) -> "Steps":
        return cls(np.empty(rows), np.empty(rows, np.int64))


class Standalone:
    def __init__(self, false_alarm_every: float, channels: int) -> None:
        if not 100 <= false_alarm_every <= 1e15:
            raise ValueError(f"false_alarm_every must be from 100 to 1e15, not {false_alarm_every}")
        self.monitors = training.blank_monitor(false_alarm_every)
        self.lanes = training.blank_lanes(channels)
        self.start = 0  # the first row of the latest alarm
        self.told = -1  # the row at which a change was last raised

    def widen(self, channels: int) -> None:
        extra = training.blank_lanes(channels)[len(self.lanes) :]
        self.lanes = np.append(self.lanes.view(np.uint8), extra.view(np.uint8)).view(extra.dtype)
        configure(self.monitors[0], float(self.monitors[0].threshold), channels)

    def run(self, values: ArrayLike, *, each: bool = True) -> tuple[Steps, list[tuple[int, int]]]:
        """Takes rows. Returns the step of `each`, and where changes were raised and began."""
        table = np.require(np.asarray(values), np.float64, ("C", "A", "W"))
        if table.ndim == 1:
            table = table[:, None]
        if table.ndim != 2 or table.shape[1] != len(self.lanes):
            raise ValueError(f"need rows of {len(self.lanes)} values, not the shape {table.shape}")
        steps = Steps.empty(len(table) if each else 0)
        changes, row = [], 0
        while row < len(table):
            row, signal = _run(self.monitors, self.lanes, table, row, *steps)
            if signal != QUIET and self.answer(signal):
                changes.append((int(self.monitors[0].count) - 1, self.start))
        return steps, changes

    def peek(self, row: Floats) -> Steps:
        """What a row would give, from a copy of the models."""
        monitors, lanes = (
            a.view(np.uint8).copy().view(a.dtype) for a in (self.monitors, self.lanes)
        )
        steps = Steps.empty(1)
        _run(monitors, lanes, row[None], 0, *steps)
        return steps

    def answer(self, signal: int) -> bool:
        """Acts on a signal, and returns whether it is news of a change."""
        monitor, lanes = self.monitors[0], self.lanes
        if signal == LOOK:
            self._settle(monitor)
            return False
        passed, blamed = lanes["ranges"]["passed"], alarms.suspects(monitor, lanes)
        lasting = passed.max() >= ranges.STUCK or monitor.regimes.rows_away >= RUN
        change, known = bool(blamed or lasting), monitor.held and not monitor.leapt
        blamed += np.flatnonzero(passed != ranges.NONE).tolist()
        lanes["accused"][blamed] = True
        lanes["ranges"]["loud"] |= passed != ranges.NONE
        if known or not lanes["accused"].any():
            return False
        lead = lanes[lanes["accused"].argmax()]
        self.start = alarms.likeliest_start(monitor, lead) if change else int(monitor.count) - 1
        monitor.held, monitor.leapt = True, not change
        monitor.look = alarms.next_look(monitor, self.start)
        if not change or self.start <= self.told:  # what began before then has been told
            return False
        self.told = int(monitor.count) - 1
        return True

    def _settle(self, monitor: Record) -> None:
        lanes, moved = self.lanes, False
        known_regimes.leave(monitor, lanes)
        for k in np.flatnonzero(lanes["accused"]).tolist():
            if not monitor.leapt and self._rebase(monitor, k):
                moved, lanes[k].origin = True, self.start
                ranges.move_anchor(lanes[k].ranges, float(lanes[k].predictor.level), self.start)
            else:
                alarms.acquit(lanes, k, 0 if monitor.leapt else int(monitor.count) - self.start)
        if moved:
            known_regimes.arrive(monitor, lanes)
        lanes["held"] = lanes["accused"] = lanes["ranges"]["loud"] = False
        monitor.held = monitor.leapt = False

    def _rebase(self, monitor: Record, lane: int) -> bool:
        """Gives a lane the baseline of its rows since the alarm, if that differs from its own."""
        one, rows = self.lanes[lane], min(int(monitor.count) - self.start, WINDOW)
        values = one.readings[alarms.recent_rows(monitor, rows)]
        known = ~np.isnan(values)
        values = values[known]
        if len(values) < 3 or one.ranges.gauges[ranges.STUCK].heat:
            return False
        model, middle = one.predictor, float(np.sort(values)[len(values) // 2])
        reach = predictor.WILD * float(np.sort(np.abs(values - middle))[len(values) * 3 // 4])
        gaps = np.minimum(np.maximum(values - middle, -reach), reach)
        size = max(float(np.abs(gaps).sum()) / len(gaps), float(model.floor))
        error = STANDARD_ERRORS / math.sqrt(len(values))
        rescale = abs(math.log(size) - math.log(model.spread)) > error * model.spread / model.scale
        shift = abs(middle + gaps.sum() / len(gaps) - predictor.baseline(model, monitor.clock))
        if not rescale and shift <= error * predictor.SD_PER_SIZE * model.spread:
            return False
        clocks, values = alarms.recent_clocks(monitor, rows)[known], middle + gaps
        alarms.rebase(self.lanes, lane, clocks, values, rescale and size > model.floor, True)
        return True


@kernel
def step_one(monitors: Records, lanes: Records, value: float) -> int:
    lanes[0].reading = _reading(value)
    return step(monitors[0], lanes, _NO_SCHEDULES, float(monitors[0].count))


@kernel
def _run(
    monitors: Records,
    lanes: Records,
    table: Floats,
    start: int,
    strangenesses: Floats,
    regimes: NDArray[np.int64],
) -> tuple[int, int]:
    """Takes rows up to the first signal. Returns the next row, and that signal."""
    monitor, mixture = monitors[0], monitors[0].regimes
    for row in range(start, len(table)):
        for k in range(len(lanes)):
            lanes[k].reading = _reading(table[row, k])
        signal = step(monitor, lanes, _NO_SCHEDULES, float(monitor.count))
        if len(regimes):
            strangenesses[row] = mixture.unknown
            regimes[row] = mixture.labels[mixture.assigned] if mixture.assigned >= 0 else -1
        if signal != QUIET:
            return row + 1, signal
    return len(table), QUIET


@part
def _reading(value: float) -> float:
    return clip(value, LARGEST) if math.isfinite(value) else math.nan
