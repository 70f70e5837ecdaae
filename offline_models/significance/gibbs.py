"""The paper's Gibbs sampler, with one more step that draws the outliers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from ..diagnostics import Diagnostics, diagnose
from .outliers import admissible
from .splits import LEAST_WITHIN, Flags

CHAINS = 4
# The first fifth of each chain is warm-up.
WARM_UP_SHARE = 5


class Sample(NamedTuple):
    """Means over the draws."""

    p_value: float
    location_probability: Floats
    outlier_probability: Floats
    diagnostics: Diagnostics


def sample(
    values: Floats,
    outlier: Flags,
    density: Floats | None,
    shortest: int,
    guess: Floats,
    sweeps: int,
    rng: np.random.Generator,
    progress: Callable[[int, int], None] | None,
) -> Sample:
    """Draw the split, the shift and the first mean in turn; and the outliers, given `density`.

    `guess` holds first means to start the chains from. Arrays here have a row for each chain.
    """
    from scipy.special import softmax, stdtr

    rows, chains = len(values), np.arange(CHAINS)
    flags, first_mean = np.tile(outlier, (CHAINS, 1)), guess
    warm_up = sweeps // WARM_UP_SHARE
    draws = np.empty((CHAINS, sweeps, 3))
    locations, outliers = np.zeros(rows), np.zeros(rows)
    for sweep in range(sweeps):
        typical = ~flags
        count = typical.sum(axis=1)
        centred = np.where(typical, values - first_mean[:, None], 0.0)
        right, right_sum, squares = _squares_by_split(centred, typical)

        # Equation 10.
        log_weights = -(np.log(right) + (count[:, None] - 1) * np.log(squares)) / 2
        left = typical.cumsum(axis=1) - typical
        log_weights[(left < shortest) | (count[:, None] - left < shortest)] = -np.inf
        split = (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=1)
        weights = softmax(log_weights, axis=1)

        # Equations 7 and 9. Averaging the p-value over the split steadies its small values.
        estimates, errors = right_sum / right, np.sqrt(squares / (count[:, None] - 1) / right)
        p_value = (weights * 2 * stdtr(count[:, None] - 1, -np.abs(estimates) / errors)).sum(axis=1)
        estimate, error = estimates[chains, split], errors[chains, split]
        shift = estimate + error * rng.standard_t(count - 1)

        # Equation B1.
        level = values - shift[:, None] * (np.arange(rows) >= split[:, None])
        estimate = level.mean(axis=1, where=typical)
        error = np.sqrt(level.var(axis=1, where=typical) / (count - 1))
        first_mean = estimate + error * rng.standard_t(count - 1)

        if density is not None:
            proposal = _draw_outliers(level - first_mean[:, None], typical, density, rng)
            for chain, proposed in enumerate(proposal):
                sides = np.split(~proposed, [split[chain]])
                if admissible(proposed) and min(side.sum() for side in sides) >= shortest:
                    flags[chain] = proposed

        draws[:, sweep] = np.transpose((p_value, split, shift))
        if sweep >= warm_up:
            locations += weights.mean(axis=0)
            outliers += flags.mean(axis=0)
        if progress is not None:
            progress(sweep + 1, sweeps)
    kept = sweeps - warm_up
    p_value = float(draws[:, warm_up:, 0].mean())
    return Sample(p_value, locations / kept, outliers / kept, diagnose(draws[:, warm_up:], sweeps))


def _squares_by_split(centred: Floats, typical: Flags) -> tuple[Floats, Floats, Floats]:
    """From each row on: the typical rows, their sum, and equation 8 for a split there."""

    def from_here(terms: Floats) -> Floats:
        return terms[:, ::-1].cumsum(axis=1)[:, ::-1]

    right = np.maximum(from_here(typical.astype(np.float64)), 1.0)
    # Measured from the last typical value, a huge shift does not cancel the noise away.
    last = centred[np.arange(len(centred)), -1 - typical[:, ::-1].argmax(axis=1)]
    late = np.where(typical, centred - last[:, None], 0.0)
    squares = np.maximum(from_here(late**2) - from_here(late) ** 2 / right, 0.0) + LEAST_WITHIN
    squares[:, 1:] += (centred[:, :-1] ** 2).cumsum(axis=1)
    return right, from_here(centred), squares


def _draw_outliers(
    residuals: Floats, typical: Flags, density: Floats, rng: np.random.Generator
) -> Flags:
    """Draw the variance and the share of outliers, then every row's flag."""
    count = typical.sum(axis=1, keepdims=True)
    squares = (residuals**2).sum(axis=1, where=typical, keepdims=True) + LEAST_WITHIN
    variance = squares / rng.chisquare(count)
    share = rng.beta(1 + typical.shape[1] - count, 1 + count)
    normal = np.exp(-(residuals**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    return rng.random(typical.shape) * (share * density + (1 - share) * normal) < share * density
