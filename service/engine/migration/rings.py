"""Fills a stream's rings of readings and of means from what format 1 kept."""

import numpy as np
from numpy.typing import NDArray

from ....online_models import habits, halves, history, predictor
from ....online_models.compiled import Floats, Record
from ....online_models.history import CELLS, GRAIN, RINGS
from ....online_models.lane import WINDOW
from ....online_models.monitor import LONGEST_LEAP
from ..state.stream import Stream
from .format_1 import KEPT, TRAIL, Old

Rows = NDArray[np.int64]

# A stream's first timestamp is believed if it makes the mean gap at most this many cadences.
UNEVEN = 10.0


def clocks(old: Old, by_row: bool) -> Floats:
    """The monitor's clock at each kept row."""
    gaps = np.diff(old.times).clip(0, LONGEST_LEAP * old.monitor["cadence"])
    gaps = np.ones_like(gaps) if by_row else gaps
    return old.monitor["clock"] - np.append(np.cumsum(gaps[::-1])[::-1], 0.0)


def wind_to(old: Old, stream: Stream, count: int) -> None:
    """Sets the stream's counts, clocks and window to what they were after so many rows."""
    feeds, monitors, lanes, _ = stream.state
    monitor, last = monitors[0], count - 1 - old.rows[0]
    feeds[0].count = monitor.count = count
    monitor.t, monitor.clock = old.times[last], clocks(old, stream.events)[last]
    monitor.cadence = old.monitor["cadence"]
    rows = old.rows[old.rows < count][-WINDOW:]
    monitor.times[rows % WINDOW] = old.monitor["times"][rows % KEPT]
    lanes["readings"][:, rows % WINDOW] = old.lanes["readings"][:, rows % KEPT]
    rows = rows[rows > old.rows[-1] - TRAIL]
    for name in ("assignments", "percents"):
        monitor[name][rows % WINDOW] = old.monitor[name][rows % TRAIL]
    monitor.statistics[rows % WINDOW] = halves.all_halved(old.monitor["statistics"][rows % TRAIL])
    lanes["misses"][:, rows % WINDOW] = old.lanes["misses"][:, rows % TRAIL]
    lanes["scales"][:, rows % WINDOW] = halves.all_halved(old.lanes["scales"][:, rows % TRAIL])


def fill_history(old: Old, stream: Stream) -> None:
    """As if the rings had always been there. What is older than the readings is in the sketch."""
    _, monitors, lanes, _ = stream.state
    times, count, cadence = monitors[0].history, int(old.feed["count"]), old.monitor["cadence"]
    while count >= (rows := CELLS * times.widths[-1]) and rows * cadence < history.LONG_ENOUGH:
        times.widths[-1] *= 2
    grained = count - count % GRAIN
    plains = [_plain(old, stream, lane) for lane in range(len(lanes))]
    for one, plain in zip(lanes, plains, strict=True):
        _open(one.history.grain, plain[old.rows >= grained], 1)
    for ring in range(RINGS):
        width = int(times.widths[ring])
        cells = np.arange(max(count // width - CELLS, 0), count // width)
        middles, opened = _times_at(old, cells * width + (width - 1) / 2), count - count % width
        times.gaps[ring, cells % CELLS] = np.diff(middles, prepend=middles[:1])
        times.newest[ring] = middles[-1] if len(cells) else 0.0
        grains = np.arange(opened, grained, GRAIN) + (GRAIN - 1) / 2
        times.open[ring] = _times_at(old, grains).sum() * GRAIN / width
        for one, plain, sketch in zip(lanes, plains, old.lanes["sketch"], strict=True):
            means = _means(old.rows // width - count // width + len(cells), plain, len(cells))
            if not one.habits.switching:  # the sketch has the switching in it
                means = np.where(cells * width < old.rows[0], _sketched(sketch, middles), means)
            one.history.cells[ring, cells % CELLS] = means
            _open(one.history.open[ring], plain[(old.rows >= opened) & (old.rows < grained)], GRAIN)


def _plain(old: Old, stream: Stream, lane: int) -> Floats:
    one, readings = stream.state.lanes[lane], old.readings(lane)
    level = predictor.baseline(one.predictor, old.monitor["clock"])
    return readings - habits.offsets(one.habits, stream.schedules, old.times, readings - level)[0]


def _times_at(old: Old, rows: NDArray[np.floating]) -> Floats:
    """Rows older than those kept are taken to have come evenly."""
    first, cadence = int(old.rows[0]), old.monitor["cadence"]
    gap = (old.times[0] - old.feed["first_t"]) / max(first, 1)
    gap = gap if 0 < gap <= UNEVEN * cadence else cadence
    return np.interp(rows, old.rows, old.times) - gap * (first - rows).clip(0)


def _means(cells: Rows, values: Floats, count: int) -> Floats:
    known = ~np.isnan(values) & (cells >= 0) & (cells < count)
    parts = np.bincount(cells[known], minlength=count)
    totals = np.bincount(cells[known], values[known] / parts[cells[known]], count)
    return np.where(parts > 0, totals, np.nan)


def _sketched(sketch: Record, times: Floats) -> Floats:
    means = sketch["means"][: sketch["bin"] + 1]
    if not sketch["width"] or not len(means):
        return np.full(len(times), np.nan)
    places = (times - sketch["start"]) / sketch["width"] - 0.5
    return np.interp(places, np.arange(len(means)), means, left=np.nan, right=np.nan)


def _open(cell: Record, values: Floats, rows_a_part: int) -> None:
    values = values[~np.isnan(values)]
    cell.total, cell.parts = (values / len(values)).sum(), len(values) / rows_a_part
