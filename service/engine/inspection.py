"""Reads a stream for people to look at: its latest values and its long past."""

import math

import numpy as np

from ...online_models import history
from ...online_models.compiled import Floats
from ...online_models.lane import WARM_UP, WINDOW
from ...online_models.past import Past
from .state.stream import Stream
from .views import Averages, Glance, Scale

# A cycle is averaged over so many moments of a cell, or a wide cell would show a false wave.
_MOMENTS = 16


def glance(stream: Stream, channel: str | None) -> Glance:
    """Of the first channel, unless the stream has the one that is asked for."""
    names, (_, _, lanes, taps), count = stream.lane_names, stream.state, stream.count
    lane = names.index(channel) if channel in names else 0
    readings = lanes["readings"][lane][np.arange(max(count - WINDOW, 0), count) % WINDOW]
    value, turn = float(readings[-1]) if count else math.nan, float(taps["wraps_at"][lane])
    unit = Scale.of(stream.settings, names[lane], stream.events).unit
    learning = bool(lanes["seen"].max() < WARM_UP)
    return Glance(names[lane], unit, value % turn if turn else value, readings, learning)


def averages(stream: Stream) -> Averages:
    """Each ring of the history gives the cells that are older than the finer ones reach."""
    _, monitors, lanes, _ = stream.state
    monitor, channels = monitors[0], range(len(stream.lane_names))
    covered_from, parts = max(stream.count - WINDOW, 0), []
    for ring in history.finest_first(monitor.history):
        width = int(monitor.history.widths[ring])
        index, t, _ = history.read(monitor.history, lanes[0].history, ring, stream.count)
        older = int(np.searchsorted(index + width // 2, covered_from))
        if older:
            means = [_as_read(stream.past(lane), ring, older) for lane in channels]
            parts.append((index[:older], np.full(older, width), t[:older], np.column_stack(means)))
            covered_from = int(index[0])
    nothing = np.zeros(0, np.int64)
    parts.append((nothing, nothing, np.zeros(0), np.zeros((0, len(channels)))))
    return Averages(*(np.concatenate(column[::-1]) for column in zip(*parts, strict=True)))


def _as_read(past: Past, ring: int, cells: int) -> Floats:
    """The history is kept without the lane's habits, so they are put back.

    When a machine was on is not remembered. It is taken to have been on as much as lately.
    """
    monitor, one, _ = past
    _, t, means = history.read(monitor.history, one.history, ring, monitor.count)
    lasting = monitor.history.widths[ring] * monitor.cadence
    moments = (
        t[:cells, None] + monitor.zone + lasting * ((np.arange(_MOMENTS) + 0.5) / _MOMENTS - 0.5)
    )
    means = means[:cells] + past.cycle_offsets(moments.ravel()).reshape(moments.shape).mean(axis=1)
    if one.habits.switching and len(lately := past.recent()):
        means += (lately.offsets - lately.cycles * (not one.habits.paused)).mean()
    return means
