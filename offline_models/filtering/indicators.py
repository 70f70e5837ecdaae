"""Priors on which observations are typical, and the Gibbs sweep over their labels."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..checks import require_between
from ..compiled import Floats, allocating, arithmetic, helper
from ..elementary import exp
from .protocol import ANOMALY, TYPICAL, Labels, Mask

# Below these log odds of an anomaly, a label is left alone unless a rare lot falls on it.
CALM_LOG_ODDS = -5.0
LOT_CHANCE = 1.0 / (1.0 + math.exp(-CALM_LOG_ODDS))
LOT_RATE = -math.log1p(-LOT_CHANCE)
# The thesis sets Beta(1000, 1000) against some 20,000 cells; other sizes keep the proportion.
PRIOR_PAIRS_PER_OBSERVATION = 0.05


@dataclass(frozen=True, slots=True)
class Independent:
    """Each observation is typical with the same prior chance. Tune `gamma` rather than this."""

    typical: float = 0.5

    def __post_init__(self) -> None:
        require_between(self.typical, 0, 1, "the prior chance of being typical")

    @property
    def log_odds(self) -> float:
        """Prior log odds of an anomaly."""
        return math.log((1 - self.typical) / self.typical)


@dataclass(frozen=True, slots=True)
class Correlated:
    """A label tends to repeat its neighbour: the row above, or on a surface the cell to its left.

    The chance of a repeat is learned, from a Beta(`strength`, `strength`) prior. By default
    `strength` is a twentieth of the number of observations.
    """

    strength: float | None = None

    def __post_init__(self) -> None:
        if self.strength is not None:
            require_between(self.strength, 0, math.inf, "strength")

    @property
    def log_odds(self) -> float:
        """Prior log odds of an anomaly, neighbours aside."""
        return 0.0


class Field(NamedTuple):
    """One chain's labels, flat, and their prior."""

    labels: Labels
    free: Mask  # observed, and not fixed by the user
    width: int  # the length of a run of neighbours
    prior_log_odds: float  # of an anomaly
    coupling: float  # log odds that a label repeats its neighbour


def draw_coupling(prior: Correlated, labels: Labels, rng: np.random.Generator) -> float:
    """The log odds of a repeat, from its Beta conditional (B.51)."""
    strength = prior.strength or max(1.0, PRIOR_PAIRS_PER_OBSERVATION * np.count_nonzero(labels))
    pairs = labels[..., 1:] * labels[..., :-1]
    counts = np.array([np.count_nonzero(pairs > 0), np.count_nonzero(pairs < 0)])
    repeats, switches = np.maximum(rng.gamma(strength + counts), np.finfo(float).tiny)
    return math.log(repeats) - math.log(switches)


@allocating
def sweep_labels(
    field: Field, surprise: Floats, thresholds: Floats, chances: Floats, rng: np.random.Generator
) -> int:
    """`redraw_labels`, for Python to call."""
    return redraw_labels(field, surprise, thresholds, chances, rng)


@helper
def redraw_labels(
    field: Field, surprise: Floats, thresholds: Floats, chances: Floats, rng: np.random.Generator
) -> int:
    """Draw each free label from its conditional, and return how many are typical.

    Each conditional chance of an anomaly is added to `chances`, unless that is empty.
    A calm observation turns anomalous only if a lot falls on it and it then passes a second
    draw. The product of the two chances is its own, so skipping the others is exact.
    """
    labels, free, width, prior_log_odds, coupling = field
    typical = 0
    for k in range(labels.size):
        typical += labels[k] == TYPICAL
    recording = chances.size > 0
    calm_margin = CALM_LOG_ODDS - prior_log_odds - 2.0 * abs(coupling)
    k, lot = -1, _rows_to_next_lot(rng)
    while True:
        k += 1
        if typical > 0 and not (recording and coupling != 0.0):
            calm_surprise = thresholds[typical - 1] + calm_margin
            stop = lot if lot < labels.size else labels.size
            first, k = k, _skip_calm(labels, surprise, calm_surprise, k, stop)
            if recording:
                offset = prior_log_odds - thresholds[typical - 1]
                for calm in range(np.uint64(first), np.uint64(k)):
                    chances[calm] += free[calm] * _logistic(offset + surprise[calm])
        if k == labels.size:
            return typical
        has_lot = k == lot
        if has_lot:
            lot += 1 + _rows_to_next_lot(rng)
        if not free[k]:
            continue
        others = typical - (labels[k] == TYPICAL)
        log_odds = prior_log_odds + surprise[k] - thresholds[others]
        if coupling != 0.0:
            left = labels[k - 1] if k % width > 0 else 0
            right = labels[k + 1] if (k + 1) % width > 0 else 0
            log_odds -= coupling * (left + right)
        chance = _logistic(log_odds)
        if recording:
            chances[k] += chance
        if log_odds >= CALM_LOG_ODDS:
            anomalous = rng.random() < chance
        else:
            anomalous = has_lot and rng.random() * LOT_CHANCE < chance
        if anomalous:
            labels[k], typical = ANOMALY, others
        elif labels[k] == ANOMALY:
            labels[k], typical = TYPICAL, others + 1


@helper
def _skip_calm(labels: Labels, surprise: Floats, calm: float, start: int, stop: int) -> int:
    """The first observation from `start` that is anomalous or not calm, else `stop`."""
    for k in range(np.uint64(start), np.uint64(stop)):  # unsigned: no test for negative indices
        if labels[k] != TYPICAL or surprise[k] >= calm:
            return int(np.int64(k))
    return stop


@helper
def _rows_to_next_lot(rng: np.random.Generator) -> int:
    return int(-math.log(1.0 - rng.random()) / LOT_RATE)


@arithmetic
def _logistic(log_odds: float) -> float:
    return 1.0 / (1.0 + exp(-log_odds))
