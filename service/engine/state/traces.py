"""Reads a stream's recent past out of its rings."""

import numpy as np

from ....online_models import halves
from ....online_models.lane import WARM_UP, WINDOW
from ....online_models.predictor import SD_PER_SIZE
from ..views import StreamSummary, Trace
from .stream import Stream


def trace(stream: Stream, start: int) -> Trace:
    """The rows from `start` on, or as many of them as are still kept."""
    _, monitors, lanes, _ = stream.state
    monitor, names = monitors[0], stream.lane_names
    start = max(start, stream.count - WINDOW, 0)
    rows = np.arange(start, stream.count)
    window, own = rows % WINDOW, lanes[: len(names)]
    values = own["readings"][:, window].T
    misses, scales = own["misses"][:, window].T, halves.whole(own["scales"][:, window].T)
    return Trace(
        stream=stream.name,
        channels=names,
        start=start,
        t=monitor.times[window],
        values=values,
        expected=np.where(np.isfinite(misses), values - misses, np.nan),
        spread=np.where(np.isfinite(scales), SD_PER_SIZE * scales, np.nan),
        assignment=monitor.assignments[window].astype(np.int64),
        probability=monitor.percents[window] / 100,
        statistic=halves.whole(monitor.statistics[window]),
        threshold=float(monitor.threshold),
    )


def summary(stream: Stream) -> StreamSummary:
    feed = stream.store.feeds[stream.slot]
    troubles = [member.troubles for member in (stream, *stream.sources)]
    state = "learning" if feed.count < WARM_UP else "watching"
    if any(own.episodes or any(incident.revision for incident in own.open) for own in troubles):
        state = "alarm"
    incidents = sum(own.told for own in troubles)
    state = "silent" if feed.silent else state
    return StreamSummary(
        stream.name, stream.channels, state, int(feed.count), float(feed.last_t), incidents
    )
