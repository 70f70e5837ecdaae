"""What is still needed of a snapshot of format 1, whose offsets will never change."""

from typing import Any, Literal, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ....online_models.compiled import Floats, Record, Records
from ....stream.alerts import Kind, Status
from ....stream.batch import Channels
from ..state.backlog import Stretch
from ..state.troubles import Trigger

VERSION = 1
# Readings were kept in rings of the first length, and the models' view of them of the second.
KEPT, TRAIL = 1024, 512


def _fields(size: int, **fields: tuple[int, Any]) -> np.dtype:
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype({"names": [*fields], "formats": formats, "offsets": offsets, "itemsize": size})


_PAUSES = _fields(24, usual=(0, "f8"), outages=(8, "2f8"))
_FEED = _fields(
    150,
    count=(0, "i8"),
    first_t=(8, "f8"),
    last_t=(16, "f8"),
    channels=(40, "i8"),
    lanes=(48, "i8"),
    silent=(76, "?"),
    excused=(77, "?"),
    last_arrival=(86, "f8"),
    listening_since=(94, "f8"),
    stamps=(102, _PAUSES),
    arrivals=(126, _PAUSES),
)
_REGIMES = _fields(
    288,
    count=(0, "i8"),
    current=(8, "i8"),
    switch_chance=(16, "f8"),
    posterior=(50, "7f8"),
    routine=(162, "6?"),
    visits=(168, "6f8"),
    labels=(216, "6i8"),
    last_move=(264, "i8"),
)
_MONITOR = _fields(
    12_587,
    t=(8, "f8"),
    clock=(16, "f8"),
    cadence=(24, "f8"),
    look=(93, "i8"),
    regimes=(125, _REGIMES),
    times=(811, ("f8", KEPT)),
    statistics=(9003, ("f4", TRAIL)),
    assignments=(11_051, ("i2", TRAIL)),
    percents=(12_075, ("u1", TRAIL)),
)
_REPEATS = _fields(49, last=(0, "f8"), run=(8, "i8"), share=(32, "f8"), stuck=(48, "?"))
_PREDICTOR = _fields(
    546,
    level=(0, "f8"),
    centre=(8, "f8"),
    slope=(16, "f8"),
    fitted_slope=(24, "f8"),
    time_variance=(32, "f8"),
    count=(40, "f8"),
    spread=(48, "f8"),
    scale=(56, "f8"),
    scale_count=(64, "f8"),
    floor=(72, "f8"),
)
_SKETCH = _fields(4144, start=(0, "f8"), width=(8, "f8"), bin=(24, "i8"), means=(48, "512f8"))
_CYCLE = _fields(
    1433,
    frequency=(0, "f8"),
    origin=(8, "f8"),
    unit=(16, "f8"),
    bins=(24, "i8"),
    rows_per_bin=(32, "f8"),
    taught=(40, "f8"),
    exact=(48, "?"),
    profile=(89, "336f4"),
)
_LANE = _fields(
    24_222,
    seen=(60, "i8"),
    cycle_count=(76, "i8"),
    repeats=(84, _REPEATS),
    predictor=(133, _PREDICTOR),
    sketch=(2067, _SKETCH),
    regime_levels=(6211, "6f8"),
    regime_spreads=(6259, "6f8"),
    cycles=(6611, (_CYCLE, 3)),
    readings=(10_910, ("f8", KEPT)),
    misses=(20_126, ("f4", TRAIL)),
    scales=(22_174, ("f4", TRAIL)),
)
_TAP = _fields(
    88,
    previous=(0, "f8"),
    previous_t=(8, "f8"),
    terms=(16, "i8"),
    channels=(24, "4i8"),
    weights=(56, "4f8"),
)


class OpenIncident(Struct):
    id: str
    revision: int
    kind: Kind
    status: Status
    cause: Literal["outlier", "change", "stuck", "freed"]
    lanes: list[int]
    index: int
    raised: int


class Story(Struct):
    incidents: int
    silences: int
    open: OpenIncident | None
    changes: list[int]  # the rows of those among the kept readings, or else of the last
    stuck: list[int]  # lanes that have been confirmed as stuck
    refitting: Trigger | None
    learned: int
    together: list[list[float]] | None


class Mix(Struct):
    tracker: dict[str, tuple[str, tuple[int, ...], bytes]]  # each array's type, shape and data
    sources: list["Saved"]
    parcels: bytes
    start: int
    stray: int | None
    furthest: float


class Saved(Struct):
    name: str
    channels: Channels
    arrays: list[bytes]
    story: Story
    backlog: list[Stretch]
    mix: Mix | None
    source: int | None
    parent_rows: bytes | None


class Old(NamedTuple):
    """One stream's arrays, and the numbers and times of the rows that it kept."""

    feed: Record
    monitor: Record
    lanes: Records
    taps: Records
    story: Story
    rows: NDArray[np.int64]
    times: Floats

    def readings(self, lane: int) -> Floats:
        return self.lanes["readings"][lane, self.rows % KEPT]


def read(saved: Saved) -> Old:
    sizes = [len(data) for data in saved.arrays]
    lanes = sizes[-1] // _TAP.itemsize if sizes else 0
    if sizes != [_FEED.itemsize, _MONITOR.itemsize, lanes * _LANE.itemsize, lanes * _TAP.itemsize]:
        raise ValueError("the snapshot is damaged: its arrays have the wrong sizes")
    feeds, monitors, own, taps = map(np.frombuffer, saved.arrays, (_FEED, _MONITOR, _LANE, _TAP))
    count = int(feeds[0]["count"])
    rows = np.arange(max(count - KEPT, 0), count)
    times = monitors[0]["times"][rows % KEPT]
    return Old(feeds[0], monitors[0], own, taps, saved.story, rows, times)


def carry(old: Record, new: Record, *names: str) -> None:
    """Copies fields that mean what they did: those named, or else all that were read."""
    for name in names or old.dtype.names:
        new[name] = old[name]
