"""The public face of source assignment."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from river import base

from ..compiled import Floats
from .association import Assignments, advance, foresee
from .motion import BANK
from .review import review, survey
from .state import FORMAT, NONE, State

LARGEST = 1e100  # Beyond this, squares overflow; no sensor or clock means such a number.


class SourceTracker(base.Clusterer):
    """Gives each reading of a mixed feed to one of an unknown number of sources, as it arrives.

    Sources may be still or moving, and need no units or tuning. The rule is the largest posterior
    among the known sources, a new one and an outlier. At most `max_sources` are alive at once.

    >>> import numpy as np
    >>> truth = np.arange(600) % 3
    >>> readings = 20.0 * truth + np.random.default_rng(0).normal(size=600)
    >>> tracker = SourceTracker()
    >>> labels = tracker.assign(np.arange(600), readings).labels
    >>> len(tracker.live()), bool((labels[-300:] == labels[-303:-3]).all())
    (3, True)
    """

    def __init__(self, max_sources: int = 32) -> None:
        if max_sources < 1:
            raise ValueError(f"max_sources must be at least 1, not {max_sources}")
        self.max_sources = max_sources
        self._state = State.empty(max_sources, 0)
        self._features: dict[Hashable, int] = {}
        self._clock = 0.0

    def assign(self, t: ArrayLike, values: ArrayLike) -> Assignments:
        """Labels and learns rows in order: times `(n,)` and values `(n, channels)` or `(n,)`.

        NaN is a missing value. A row with no usable time takes that of the row before.
        """
        times, table = np.asarray(t, np.float64), _usable(values)
        if table.ndim == 1:
            table = table[:, None]
        if times.ndim != 1 or table.ndim != 2 or len(times) != len(table):
            raise ValueError(
                f"need one time for each row of values, not shapes {times.shape} and {table.shape}"
            )
        if self._state.width == 0:
            self._state = self._state.widened(table.shape[1])
        if table.shape[1] != self._state.width:
            raise ValueError(f"expected {self._state.width} channels, not {table.shape[1]}")
        times = _carried_forward(times, self._clock)
        count, state = len(times), self._state
        out = Assignments(np.full(count, NONE, np.int64), np.ones(count), np.zeros(count, np.bool_))
        row, weights, parts = 0, np.empty(len(state.tracks)), np.empty((2, BANK))
        while row < count:
            row, due = advance(state, times, table, row, out, weights, parts)
            if due != NONE:
                review(state, due)
            if state.totals["rows"][0] >= state.totals["survey_at"][0]:
                survey(state)
        if count:
            self._clock = float(times[-1])
        return out

    def learn_one(self, x: dict[Any, Any], t: float | None = None) -> None:
        """Learns one reading. Without `t`, it comes one unit of time after the last."""
        for name in sorted(x.keys() - self._features.keys(), key=repr):
            self._features[name] = len(self._features)
        if len(self._features) > self._state.width:
            self._state = self._state.widened(len(self._features))
        self.assign([self._time(t)], self._row(x)[None])

    def predict_one(self, x: dict[Any, Any], t: float | None = None) -> int:
        """The label that a reading would get, or -1. Learns nothing."""
        state, row = self._state, self._row(x)
        if np.isnan(row).all():
            return NONE
        weights = np.empty(len(state.tracks))
        source = foresee(state, self._time(t), row, weights, np.empty((2, BANK)))
        if source == NONE:
            return NONE
        label = int(state.tracks["label"][source])
        return int(state.totals["labels"][0]) if label == NONE else label

    def live(self) -> list[int]:
        """The labels that have been born, and neither merged nor retired, in order."""
        labels = self._state.tracks["label"][self._state.sources()]
        return sorted(labels[labels != NONE].tolist())

    def state(self) -> dict[str, NDArray[Any]]:
        """A snapshot, as plain numeric arrays of fixed size. It holds no feature names."""
        header = np.array([FORMAT, self.max_sources, self._state.width], np.int64)
        arrays = {name: view.copy() for name, view in self._state.columns()}
        return {"header": header, "clock": np.array([self._clock]), **arrays}

    @classmethod
    def from_state(cls, state: Mapping[str, NDArray[Any]]) -> "SourceTracker":
        """A tracker that goes on exactly as the one that gave the snapshot would have."""
        if "header" not in state or state["header"][0] != FORMAT:
            raise ValueError(f"this is not a saved tracker of format {FORMAT}")
        _, max_sources, width = state["header"].tolist()
        tracker = cls(max_sources)
        tracker._state = State.empty(max_sources, width)
        tracker._state.load(state)
        tracker._clock = float(state["clock"][0])
        return tracker

    def _time(self, t: float | None) -> float:
        if t is None:
            return self._clock + 1
        return float(t) if abs(t) <= LARGEST else self._clock

    def _row(self, x: Mapping[Any, Any]) -> Floats:
        row = np.full(self._state.width, np.nan)
        for name, column in self._features.items():
            if x.get(name) is not None:
                row[column] = x[name]
        return _usable(row)


def _usable(values: ArrayLike) -> Floats:
    table = np.array(values, np.float64, order="C")
    table[np.abs(table) > LARGEST] = np.nan
    table[np.abs(table) < 1 / LARGEST] = 0.0
    return table


def _carried_forward(times: Floats, previous: float) -> Floats:
    """The times, with each unusable one replaced by the one before it."""
    latest = np.where(np.abs(times) <= LARGEST, np.arange(1, len(times) + 1), 0)
    return np.concatenate([[previous], times])[np.maximum.accumulate(latest)]
