"""A job's buffered rows, made ready for the models of a window."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....offline_models.structure import changes
from ....offline_models.structure.cleaning import FARTHEST, Cleaned, clean
from ....offline_models.structure.dependence import is_plain_between_steps
from ....offline_models.structure.judges import Judges
from ....offline_models.structure.shifts import Noise
from ....online_models import limits, predictor, ranges
from ....online_models.autoregression import TERMS
from ....online_models.compiled import Floats
from ....online_models.lane import WINDOW
from ....online_models.past import Past, Stretch
from .job import Job
from .moves import BLURRED, NEARBY

# Real changes pass for misfit too, so it discounts the evidence at most this much.
MOST_MISFIT = 4.0


class Series(NamedTuple):
    lane: int
    stretch: Stretch
    cleaned: Cleaned
    noise: Noise


class Window:
    def __init__(self, job: Job) -> None:
        self.job, self.judges = job, Judges(job.settings.refit, job.seed)
        self.monitor = job.monitors[0]
        self.end = int(self.monitor.count)
        self.start = max(self.end - WINDOW, 0)
        self.unsettled = False  # a change is so new that it cannot yet be told from a burst
        self._recent: dict[int, Stretch] = {}

    def past(self, lane: int) -> Past:
        return Past(self.monitor, self.job.lanes[lane], self.job.schedules)

    def recent(self, lane: int) -> Stretch:
        if lane not in self._recent:
            self._recent[lane] = self.past(lane).recent()
        return self._recent[lane]

    def series(self, lane: int, since: int, thorough: bool, like: int | None = None) -> Series:
        """A lane's rows at the finest scale that reaches `since`, and none before its last change.

        Of a switching machine, only those in the state that it was in at the row `like`.
        """
        one = self.job.lanes[lane]
        since = max(since, int(one.origin))
        if since >= self.start or one.habits.switching:
            stretch = self.recent(lane)
        else:
            stretch = self.past(lane).covering(since)
        stretch = stretch.since(int(one.origin))
        if self.has_states(lane) and len(stretch):
            states = self.states(lane, stretch)
            place = min(stretch.place(self.end if like is None else like), len(stretch) - 1)
            stretch = stretch.only((states == states[place]) & (states >= 0))
        return self._series(lane, stretch, thorough)

    def between(self, lane: int, first: int, end: int) -> Series:
        """The means of a lane's rows under a baseline that it has left."""
        stretch = self.past(lane).covering(min(first, self.start - 1))
        within = (stretch.rows >= first) & (stretch.rows + stretch.width <= end)
        return self._series(lane, stretch.only(within), True)

    def _series(self, lane: int, stretch: Stretch, thorough: bool) -> Series:
        if self.job.lanes[lane].habits.height:
            stretch = stretch.only(stretch.weights < BLURRED)
        anomaly = None
        if lane < self.job.channels and stretch.width == 1 and self._joint is not None:
            anomaly = self._joint[stretch.rows - self.start, lane]
        cleaned = clean(stretch.values, self.judges, thorough, anomaly)
        return Series(lane, stretch, cleaned, self._noise(lane, stretch, cleaned))

    def has_states(self, lane: int) -> bool:
        """Whether a lane switches, and no noise has come that drowns its two states."""
        one = self.job.lanes[lane]
        if not one.habits.switching or one.ranges.rough:
            return False
        noise = changes.jitter(self.recent(lane).readings[-NEARBY:])
        return bool(noise < np.ptp(one.habits.states["offset"]) / 2)

    def states(self, lane: int, stretch: Stretch) -> np.ndarray:
        """Which of its two states a switching machine was in, and -1 between them."""
        one = self.job.lanes[lane]
        gaps = np.abs((stretch.offsets - stretch.cycles)[:, None] - one.habits.states["offset"])
        return np.where(gaps.min(axis=1) <= 1e-6 * one.habits.height, gaps.argmin(axis=1), -1)

    def heaviness(self, lane: int) -> float:
        """One for a lane whose noise could be normal, and more the heavier its tails are."""
        leaps = self.job.lanes[lane].ranges.gauges[ranges.LEAP]
        return max(limits.heaviness(leaps) / limits.TAME, 1.0)

    def _noise(self, lane: int, stretch: Stretch, cleaned: Cleaned) -> Noise:
        """The online models remember further back, unless the window is all there has been.

        Then they may have taken an early change for wander, if the noise between steps is plain.
        """
        model = self.job.lanes[lane].predictor
        floor = min(float(model.floor) / cleaned.unit, FARTHEST)
        alone = Noise(floor=floor, jitter=changes.jitter(cleaned.values))
        if stretch.width > 1 or (self.start == 0 and is_plain_between_steps(cleaned.values)):
            return alone
        moments = model.memory.moments
        rho = (
            min(max(float(moments[TERMS, 0] / moments[0, 0]), 0.0), 1.0)
            if 0 < moments[0, 0] < np.inf
            else 0.0
        )
        inflations = self.job.lanes[lane].statistic.families["inflation"].tolist()
        # Real changes pass for misfit and for heavy tails, so a short life shows neither.
        heaviness = self.heaviness(lane)
        doubts = (
            min(max(inflation**0.5, 1.0), MOST_MISFIT) * heaviness for inflation in inflations
        )
        level, spread = doubts if self.start else (1.0, 1.0)
        usual = min(predictor.SD_PER_SIZE * float(model.scale) / cleaned.unit, FARTHEST)
        return Noise(rho, bool(model.slope), level, spread, floor, max(alone.jitter, usual))

    @cached_property
    def _joint(self) -> Floats | None:
        if self.job.settings.refit.filtering == "normal":
            return None
        table = np.full((self.end - self.start, self.job.channels), np.nan)
        for lane in range(self.job.channels):
            table[self.recent(lane).rows - self.start, lane] = self.recent(lane).values
        return self.judges.joint_filtering(table)
