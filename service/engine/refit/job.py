"""What a refit is asked, and what it answers. Rows count from the stream's first observation."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ....offline_models.structure.periods import Cycle
from ....offline_models.structure.relations import Relation
from ....online_models.compiled import Floats, Records
from ....online_models.lane import LANE
from ....online_models.monitor import MONITOR
from ..settings import Detection

Trigger = Literal["alarm", "schedule", "end"]
Aspect = Literal["level", "spread", "slope", "rate"]
Ruling = Literal["change", "outlier", "nothing", "undecided"]


@dataclass(frozen=True, slots=True)
class Inquiry:
    """An alarm that awaits its verdict."""

    kind: Literal["outlier", "change", "stuck", "freed"]
    lanes: list[int]
    index: int
    raised: int
    leapt: int | None
    may_wait: bool


@dataclass(frozen=True)
class Job:
    """A copy of all that a refit needs, so that it can run in any process."""

    trigger: Trigger
    seed: int
    settings: Detection
    monitor_bytes: bytes
    lane_bytes: bytes
    channels: int  # the lanes after these are relations
    led: set[int]  # channels that lead a relation
    events: bool
    first: bool  # no refit has seen the warm-up yet
    changes: list[int]  # those that stand, oldest first
    inquiry: Inquiry | None

    @cached_property
    def monitors(self) -> Records:
        return np.frombuffer(self.monitor_bytes, MONITOR)

    @cached_property
    def lanes(self) -> Records:
        return np.frombuffer(self.lane_bytes, LANE)


class Level(NamedTuple):
    level: float
    spread: float


class Move(NamedTuple):
    """How one lane differs across a change."""

    lane: int
    aspect: Aspect
    before: Level
    after: Level
    slopes: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, slots=True)
class Change:
    index: int
    interval: tuple[int, int]
    moves: list[Move]
    method: str
    evidence: dict[str, Any]
    ended: int | None = None  # the first row that is back at the old level


class Anomaly(NamedTuple):
    """The furthest of so many `outliers`."""

    row: int
    lane: int
    probability: float
    outliers: int


class Baseline(NamedTuple):
    """The rows, free of outliers and cycles, from which a lane takes its new baseline."""

    lane: int
    clocks: Floats
    values: Floats
    rescale: bool


class Lesson(NamedTuple):
    """A new cycle, and the rows from which its lane learns what is left without it."""

    lane: int
    cycle: Cycle
    fresh: Cycle  # the part of it that the cycles it replaces did not hold
    replaces: list[int]
    clocks: Floats
    values: Floats


@dataclass(slots=True)
class Verdict:
    ruling: Ruling | None = None  # on the inquiry
    change: Change | None = None  # what the inquiry turned out to be
    anomaly: Anomaly | None = None  # or the outliers that it was
    found: list[Change] = field(default_factory=list)  # changes that raised no alarm
    strays: list[Anomaly] = field(default_factory=list)  # outliers that raised no alarm
    baselines: list[Baseline] = field(default_factory=list)
    lessons: list[Lesson] = field(default_factory=list)
    relations: list[Relation] = field(default_factory=list)
    together: Floats | None = None
    outliers: int = 0
    methods: set[str] = field(default_factory=set)
    converged: bool = True
    sure: bool = True  # no sampler that the rulings rest on has failed or not converged
    error: str | None = None
