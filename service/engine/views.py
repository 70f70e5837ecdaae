"""What the engine shows of itself: counters, and copies of a stream's recent past."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .settings import Detection

METHODS = ("filtering", "rank", "exponential", "significance")


@dataclass
class Counters:
    """Totals since the engine was made."""

    observations: int = 0
    late: int = 0
    missing: int = 0
    refused: int = 0
    refits: dict[str, int] = field(default_factory=lambda: dict.fromkeys(METHODS, 0))
    refits_failed: int = 0
    refits_unconverged: int = 0


@dataclass(frozen=True, slots=True)
class StreamSummary:
    name: str
    channels: tuple[str, ...]
    state: Literal["learning", "watching", "alarm", "silent"]
    observations: int
    last_t: float
    incidents: int


@dataclass(frozen=True, slots=True)
class Trace:
    """Consecutive observations of one stream, from the index `start`, as the models saw them.

    `values`, `expected` and `spread` have a column for each channel, and NaN where nothing is
    known. An event stream has the one channel "wait". `assignment` is the regime, or the source
    of an interleaved stream: -1 is an outlier, and -2 a component not seen before.
    """

    stream: str
    channels: tuple[str, ...]
    start: int
    t: NDArray[np.float64]
    values: NDArray[np.float64]
    expected: NDArray[np.float64]
    spread: NDArray[np.float64]
    assignment: NDArray[np.int64]
    probability: NDArray[np.float64]
    statistic: NDArray[np.float64]
    threshold: float


@dataclass(frozen=True, slots=True)
class Scale:
    """How to read a channel: its unit, and the limits that it should keep within."""

    unit: str | None
    low: float | None
    high: float | None
    wraps_at: float | None

    @classmethod
    def of(cls, settings: Detection, channel: str, events: bool) -> "Scale":
        own = settings.channel(channel)
        return cls("s" if events else own.unit, own.low, own.high, own.wraps_at)


@dataclass(frozen=True, slots=True)
class Legend:
    """What a stream's settings say about drawing it. `scales` are by channel, in order."""

    scales: dict[str, Scale]
    interleaved: bool

    @classmethod
    def of(cls, settings: Detection, channels: tuple[str, ...], events: bool) -> "Legend":
        scales = {name: Scale.of(settings, name, events) for name in channels}
        return cls(scales, settings.interleaved)


@dataclass(frozen=True, slots=True)
class Glance:
    """One channel's latest readings, oldest first. `value` is the newest, or NaN if missing."""

    channel: str
    unit: str | None
    value: float
    readings: NDArray[np.float64]
    learning: bool  # the stream has had too few values since its start, or since a reset


@dataclass(frozen=True, slots=True)
class Averages:
    """What is remembered from before the latest readings, ever finer towards the present.

    Each mean is of `rows` observations from `index` on, and `t` is their middle. `means` has a
    column for each channel.
    """

    index: NDArray[np.int64]
    rows: NDArray[np.int64]
    t: NDArray[np.float64]
    means: NDArray[np.float64]
