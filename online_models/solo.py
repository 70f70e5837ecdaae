"""The online step on its own, with a plain test in place of the daemon's refits."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import alarms, atlas, budget, predictor, training
from .compiled import Floats, Record, Records, clip, kernel, part
from .lane import WINDOW
from .monitor import CHANGE, LARGEST, LOOK, OUTLIER, QUIET, TOGGLED, step

# A change stands if the rows since differ by this many standard errors, in level or log spread.
STANDARD_ERRORS = 4.0


class Steps(NamedTuple):
    """What the models made of each row."""

    strangeness: Floats
    regime: NDArray[np.int64]

    @classmethod
    def empty(cls, rows: int) -> "Steps":
        return cls(np.empty(rows), np.empty(rows, np.int64))


class Solo:
    def __init__(self, false_alarm_every: float, channels: int) -> None:
        if not 100 <= false_alarm_every <= 1e15:
            raise ValueError(f"false_alarm_every must be from 100 to 1e15, not {false_alarm_every}")
        self.monitors = training.blank_monitor(false_alarm_every)
        self.lanes = training.blank_lanes(channels)
        self.alarm = alarms.Alarm([], 0, False)
        self._last_change = 0

    def widen(self, channels: int) -> None:
        extra = training.blank_lanes(channels)[len(self.lanes) :]
        self.lanes = np.append(self.lanes.view(np.uint8), extra.view(np.uint8)).view(extra.dtype)
        terms = self.monitors[0].budget
        budget.configure(terms, float(terms.threshold), channels)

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
                changes.append((int(self.monitors[0].count) - 1, self.alarm.index))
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
        monitor = self.monitors[0]
        if signal == LOOK:
            self._settle(monitor)
            return False
        news = signal in (CHANGE, TOGGLED) and not monitor.held_change
        if not monitor.held_change:
            newest = int(monitor.count) - 1
            earliest = min(max(self._last_change + 1, newest - WINDOW // 2), newest)
            self.alarm = alarms.explain(monitor, self.lanes, signal, earliest)
            since = max(self.alarm.index, earliest)
            if signal != OUTLIER or monitor.look < monitor.count:
                alarms.hold(monitor, since, change=news, faint=not self.lanes["beyond"].any())
        return news

    def _settle(self, monitor: Record) -> None:
        debts = np.zeros(len(self.lanes))
        debts[self.alarm.lanes] = 1.0
        atlas.leave(monitor, self.lanes)
        moved = [k for k in self.alarm.lanes if monitor.held_change and self._rebase(monitor, k)]
        if moved:
            self._last_change = self.alarm.index
            debts[moved] = 0.0 if self.alarm.by_statistic else 1.0
            models = self.lanes["predictor"]
            levels = np.array([predictor.baseline(model, monitor.clock) for model in models])
            atlas.arrive(
                monitor, self.lanes, levels, np.maximum(models["spread"], predictor.SMALLEST)
            )
        alarms.release(self.monitors, self.lanes, debts, not monitor.held_change)

    def _rebase(self, monitor: Record, lane: int) -> bool:
        """Gives a lane the baseline of its rows since the alarm, if that differs from its own."""
        one, rows = self.lanes[lane], min(int(monitor.count) - self.alarm.index, WINDOW)
        values = one.readings[alarms.recent_rows(monitor, rows)]
        clocks, values = (
            alarms.recent_clocks(monitor, rows)[~np.isnan(values)],
            values[~np.isnan(values)],
        )
        if len(values) < 3 or one.repeats.stuck:
            return False
        model, middle = one.predictor, float(np.sort(values)[len(values) // 2])
        reach = predictor.WILD * float(np.sort(np.abs(values - middle))[len(values) * 3 // 4])
        values = values.clip(middle - reach, middle + reach)
        size = max(float(np.abs(values - middle).mean()), float(model.floor))
        error = STANDARD_ERRORS / math.sqrt(len(values))
        rescale = abs(math.log(size) - math.log(model.spread)) > error * model.spread / model.scale
        shift = abs(values.mean() - predictor.baseline(model, monitor.clock))
        if not rescale and shift <= error * predictor.SD_PER_SIZE * model.spread:
            return False
        alarms.rebase(
            self.monitors, self.lanes, lane, clocks, values, rescale and size > model.floor
        )
        return True


@kernel
def step_one(monitors: Records, lanes: Records, value: float) -> int:
    lanes[0].reading = _reading(value)
    return step(monitors[0], lanes, float(monitors[0].count))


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
        signal = step(monitor, lanes, float(monitor.count))
        if len(regimes):
            strangenesses[row] = mixture.unknown
            regimes[row] = mixture.labels[mixture.assigned] if mixture.assigned >= 0 else -1
        if signal != QUIET:
            return row + 1, signal
    return len(table), QUIET


@part
def _reading(value: float) -> float:
    return clip(value, LARGEST) if math.isfinite(value) else math.nan
