"""An interleaved stream: its rows go to sources, and each source is watched on its own."""

import numpy as np
from numpy.typing import NDArray

from ....online_models import halves, predictor
from ....online_models.compiled import Floats
from ....online_models.lane import OPENING, WARM_UP, WINDOW
from ....stream.alerts import Alert, Kind
from ..state.stream import PARCEL, Interleaving, Stream
from . import wording
from .records import about_stream

# Sources found before the first row were there from the start. Telling close ones apart can take
# until the second, so between the two only a source far from the others is news.
SETTLING, SETTLED = 128, 1024
# A row of no source is an outlier if no source is born within this many rows of it, and it lies
# this many spreads from every source, and this many times as far as any such row before.
PATIENCE, FAR, FURTHER = 48, 8.0, 1.5


def label(stream: Stream, mixed: Interleaving, start: int) -> None:
    """Assigns the rows that the stream has taken since `start`."""
    rows = np.arange(start, stream.count)
    assigned = mixed.tracker.assign(*readings(stream, rows))
    mixed.parcels, mixed.start = np.zeros(len(rows), PARCEL), start
    mixed.parcels["row"], mixed.parcels["label"] = rows, assigned.labels
    monitor = stream.state.monitors[0]
    monitor.assignments[rows % WINDOW] = np.where(assigned.labels < 0, -1, assigned.labels % 2**15)
    monitor.percents[rows % WINDOW] = np.rint(100 * assigned.probability)
    monitor.statistics[rows % WINDOW] = 0
    for name, unknown in (("misses", np.nan), ("scales", halves.NAN)):
        stream.state.lanes[name][:, rows % WINDOW] = unknown


def readings(stream: Stream, rows: NDArray[np.int64]) -> tuple[Floats, Floats]:
    _, monitors, lanes, _ = stream.state
    own = lanes[: len(stream.channels)]  # it may have learned relations before it was interleaved
    return monitors[0].times[rows % WINDOW], own["readings"][:, rows % WINDOW].T


def ordinary(mixed: Interleaving) -> int:
    """How many of the next parcels go to a known source, with nothing else to do on the way."""
    parcels = mixed.parcels
    special = ~np.isin(parcels["label"], list(mixed.sources))
    if mixed.stray is not None:
        special |= parcels["row"] >= mixed.stray + PATIENCE
    return int(special.argmax()) if special.any() else len(parcels)


def credit(stream: Stream, mixed: Interleaving, count: int) -> None:
    """Notes that the sources have taken the next parcels, and shows their view in the stream's."""
    taken, mixed.parcels = mixed.parcels[:count], mixed.parcels[count:]
    monitors, lanes = stream.state.monitors, stream.state.lanes[: len(stream.channels)]
    for number in np.unique(taken["label"]).tolist():
        source, rows = mixed.sources[number], taken["row"][taken["label"] == number]
        own = np.arange(source.count - len(rows), source.count)
        assert source.parent_rows is not None
        source.parent_rows[own % WINDOW] = rows
        state = source.state
        monitors[0].statistics[rows % WINDOW] = state.monitors[0].statistics[own % WINDOW]
        for name in ("misses", "scales"):
            lanes[name][:, rows % WINDOW] = state.lanes[name][: len(lanes), own % WINDOW]


def is_newcomer(stream: Stream, mixed: Interleaving, row: int) -> bool:
    """Whether a source born at this row is news, or was there all along among the others."""
    if row >= SETTLED:
        return True
    values = readings(stream, np.array([row]))[1][0]
    known = [source for source in mixed.sources.values() if source.count >= OPENING]
    return row >= SETTLING and min((_distance(s, values) for s in known), default=0) > FAR / 2


def birth(stream: Stream, number: int, row: int) -> Alert:
    level = _level(stream, row)
    stream.troubles.incidents += 1
    said = f"has a new source, number {number}, reading about {wording.number(level)}"
    return _record(stream, "source", said, row, row, level, {"source": number})


def note_stray(stream: Stream, mixed: Interleaving, row: int) -> None:
    values = readings(stream, np.array([row]))[1][0]
    settled = [source for source in mixed.sources.values() if source.count >= WARM_UP]
    if not settled or np.isnan(values).all():
        return
    distance = min(_distance(source, values) for source in settled)
    if distance > max(FAR, FURTHER * mixed.furthest) and mixed.stray is None:
        mixed.stray = row
    mixed.furthest = max(mixed.furthest, min(distance, FURTHER * max(mixed.furthest, FAR)))


def tell_stray(stream: Stream, mixed: Interleaving, newest: int) -> list[Alert]:
    if mixed.stray is None:
        return []
    row, mixed.stray = mixed.stray, None
    level = _level(stream, row)
    stream.troubles.incidents += 1
    said = f"read {wording.number(level)}, which fits none of its sources"
    return [_record(stream, "outlier", said, row, newest, level, {})]


def _level(stream: Stream, row: int) -> float:
    """The row's first reading that is not missing."""
    values = stream.state.lanes["readings"][:, row % WINDOW]
    return float(values[~np.isnan(values)][0])


def _distance(source: Stream, values: Floats) -> float:
    _, monitors, lanes, _ = source.state
    models = [lane.predictor for lane in lanes[: len(values)]]
    levels = [predictor.baseline(model, monitors[0].clock) for model in models]
    with np.errstate(all="ignore"):
        spreads = np.abs(values - levels) / [predictor.SD_PER_SIZE * m.spread for m in models]
    return float(np.fmax.reduce(spreads, initial=0.0))


def _record(
    stream: Stream,
    kind: Kind,
    said: str,
    row: int,
    newest: int,
    level: float,
    evidence: dict[str, int],
) -> Alert:
    t = stream.state.monitors[0].times
    return about_stream(
        stream,
        row,
        kind,
        "confirmed",
        "info",
        said,
        revision=1,
        index=row,
        t=float(t[row % WINDOW]),
        detected_index=newest,
        detected_t=float(t[newest % WINDOW]),
        after={"level": level, "spread": 0.0},
        method="assignment",
        evidence=evidence,
    )
