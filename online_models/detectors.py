"""The online models as river estimators, for use without the daemon.

They allow for level, scale, trend, autocorrelation and any law of noise. Cycles, relations between
channels and the word of the offline models need the engine's refits.
"""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from river import base

from .compiled import Floats
from .monitor import USUAL_BUDGET
from .standalone import Standalone, Steps, step_one
from .statistic import change_probability


class ChangePoint(NamedTuple):
    """Rows count from the first that the detector was given."""

    raised: int
    location: int


class ChangeDetector(base.DriftDetector):
    """Tells when the level or the spread of a series changes, in either direction.

    Its statistic is the recursion of Shiryaev and Roberts, on the ranks of a robust predictor's
    errors. NaN and infinity are missing values.

    >>> values = np.random.default_rng(0).normal(size=600) + 4 * (np.arange(600) >= 400)
    >>> ChangeDetector().update_many(values)
    [ChangePoint(raised=402, location=400)]

    Args:
        false_alarm_every: The mean number of values between alarms while nothing changes.
    """

    def __init__(self, false_alarm_every: float = USUAL_BUDGET) -> None:
        super().__init__()
        self.false_alarm_every = false_alarm_every
        self._models = Standalone(false_alarm_every, 1)

    @property
    def statistic(self) -> float:
        """An alarm is raised when this reaches `false_alarm_every`."""
        return float(self._models.monitors[0].evidence)

    @property
    def probability(self) -> float:
        """The posterior chance that a change has happened since the last was settled."""
        return change_probability(self.statistic, self.false_alarm_every)

    @property
    def location(self) -> int:
        """The likeliest first row of the latest change, or outlier."""
        return self._models.start

    def update(self, x: float) -> None:
        models = self._models
        signal = step_one(models.monitors, models.lanes, float(x))
        self._drift_detected = signal != 0 and models.answer(signal)

    def update_many(self, values: ArrayLike) -> list[ChangePoint]:
        """The same as `update` on each value in turn, and far quicker."""
        monitor = self._models.monitors[0]
        before = int(monitor.count)
        _, changes = self._models.run(values, each=False)
        if monitor.count > before:
            self._drift_detected = bool(changes and changes[-1][0] == monitor.count - 1)
        return [ChangePoint(*change) for change in changes]


class _OnFeatures:
    """Gives each named feature a lane, as it first appears."""

    def __init__(self, false_alarm_every: float = USUAL_BUDGET) -> None:
        self.false_alarm_every = false_alarm_every
        self._models = Standalone(false_alarm_every, 1)
        self._columns: dict[Hashable, int] = {}

    def learn_one(self, x: dict[Any, Any]) -> None:
        self._name_columns(sorted(x.keys() - self._columns.keys(), key=repr))
        self._models.run(self._row(x)[None])

    def _learn_many(self, values: ArrayLike) -> Steps:
        table = np.asarray(values, np.float64)
        if not self._columns:
            self._name_columns(list(range(table.shape[1] if table.ndim == 2 else 1)))
        return self._models.run(table)[0]

    def _name_columns(self, names: list[Any]) -> None:
        for name in names:
            self._columns[name] = len(self._columns)
        if len(self._columns) > len(self._models.lanes):
            self._models.widen(len(self._columns))

    def _row(self, x: Mapping[Any, Any]) -> Floats:
        row = np.full(len(self._models.lanes), np.nan)
        for name, column in self._columns.items():
            if x.get(name) is not None:
                row[column] = x[name]
        return row


class OutlierDetector(_OnFeatures, base.AnomalyDetector):
    """Scores a reading by the posterior chance that it belongs to no regime seen so far.

    >>> values = np.random.default_rng(0).normal(size=300)
    >>> values[200] = 15
    >>> np.flatnonzero(OutlierDetector().score_learn_many(values) > 0.5).tolist()
    [200]
    """

    def __init__(self, false_alarm_every: float = USUAL_BUDGET) -> None:
        super().__init__(false_alarm_every)
        self._models.monitors[0].regimes.thorough = True

    def score_one(self, x: dict[Any, Any]) -> float:
        return float(self._models.peek(self._row(x)).strangeness[0])

    def score_learn_many(self, values: ArrayLike) -> Floats:
        """Scores and then learns each row, of `(rows,)` or `(rows, features)`, in turn."""
        return self._learn_many(values).strangeness


class RegimeAssigner(_OnFeatures, base.Clusterer):
    """Numbers the regimes of one sensor from 0, and gives -1 to a reading that fits none yet.

    >>> values = np.random.default_rng(0).normal(size=900) + np.repeat([0, 9, 0], 300)
    >>> RegimeAssigner().predict_learn_many(values)[[250, 550, 850]].tolist()
    [0, 1, 0]
    """

    def predict_one(self, x: dict[Any, Any]) -> int:
        return int(self._models.peek(self._row(x)).regime[0])

    def predict_learn_many(self, values: ArrayLike) -> NDArray[np.int64]:
        """Assigns and then learns each row, of `(rows,)` or `(rows, features)`, in turn."""
        return self._learn_many(values).regime
