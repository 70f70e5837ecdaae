"""What a refit is asked, and what it answers. Rows count from the stream's first observation."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ....offline_models.structure.periods import Cycle
from ....offline_models.structure.relations import Relation
from ....offline_models.structure.shifts import Aspect
from ....offline_models.structure.switching import Switching
from ....online_models.compiled import Floats, Records
from ....online_models.habits import SCHEDULE
from ....online_models.lane import LANE
from ....online_models.monitor import MONITOR
from ..settings import Detection
from ..state.troubles import Trigger


class Inquiry(NamedTuple):
    """An alarm that awaits its verdict."""

    id: str
    lanes: list[int]
    loud: list[int]  # those of them that left their usual range
    start: int
    raised: int
    may_wait: bool


@dataclass(frozen=True)
class Job:
    """A copy of all that a refit needs, so that it can run in any process."""

    trigger: Trigger
    seed: int
    settings: Detection
    monitor_bytes: bytes
    lane_bytes: bytes
    schedule_bytes: bytes
    channels: int  # the lanes after these are relations
    led: set[int]  # channels that lead a relation
    events: bool
    surveyed: int  # the count at the last periodic refit
    cuts: dict[int, list[int]]  # by lane, where each baseline began that it has had since
    halted: set[int]  # lanes that have stopped doing what they should, which is not to be learned
    inquiries: list[Inquiry]

    @cached_property
    def monitors(self) -> Records:
        return np.frombuffer(self.monitor_bytes, MONITOR)

    @cached_property
    def lanes(self) -> Records:
        return np.frombuffer(self.lane_bytes, LANE)

    @cached_property
    def schedules(self) -> Records:
        return np.frombuffer(self.schedule_bytes, SCHEDULE)


class Level(NamedTuple):
    level: float
    spread: float


class Move(NamedTuple):
    """How one lane differs across a change. `before` and `after` are as the sensor shows them."""

    lane: int
    aspect: Aspect | Literal["cycle"]
    before: Level
    after: Level
    level: float  # afterwards, without the lane's habits
    moved: float
    rate: float  # afterwards, a second
    weight: float  # the size of the move, in the lane's usual spreads


@dataclass(slots=True)
class Change:
    index: int
    t: float
    interval: tuple[int, int]
    moves: list[Move]  # the largest first
    method: str
    evidence: dict[str, Any]
    answers: str | None = None  # the inquiry, if it raised one


class Anomaly(NamedTuple):
    """The furthest of so many `outliers`."""

    row: int
    t: float
    lane: int
    reading: float
    expected: Level
    probability: float
    outliers: int


class Baseline(NamedTuple):
    """The rows, free of outliers and habits, from which a lane takes its new baseline."""

    lane: int
    origin: int
    clocks: Floats
    values: Floats
    rescale: bool
    drifting: bool
    state: int | None  # of a switching machine, if they are all in one


class CycleLesson(NamedTuple):
    lane: int
    cycle: Cycle
    fresh: Cycle  # the part of it that the cycles it replaces did not hold
    replaces: list[int]
    width: int  # of the means in which it was found
    level: float
    moving: tuple[Floats, Floats]  # times, and whether the readings were changing at each


class SwitchingLesson(NamedTuple):
    lane: int
    switching: Switching
    width: int


class ClockChange(NamedTuple):
    lane: int
    seconds: float  # by which its schedule is now earlier
    level: float


@dataclass(slots=True)
class Verdict:
    """An inquiry that is in none of the first three was nothing."""

    changes: list[Change] = field(default_factory=list)  # oldest first
    anomalies: dict[str, Anomaly] = field(default_factory=dict)
    undecided: set[str] = field(default_factory=set)
    overlooked: list[Change] = field(default_factory=list)  # before a change that has been told
    strays: list[Anomaly] = field(default_factory=list)  # outliers that raised no alarm
    baselines: list[Baseline] = field(default_factory=list)
    lessons: list[CycleLesson | SwitchingLesson] = field(default_factory=list)
    clock_changes: list[ClockChange] = field(default_factory=list)
    relations: list[Relation] = field(default_factory=list)
    together: Floats | None = None
    start: int = 0  # the first row that was examined
    outliers: int = 0
    methods: set[str] = field(default_factory=set)
    converged: bool = True
    sure: bool = True  # no sampler that the rulings rest on has failed or not converged
    error: str | None = None
