"""The significance test's entry point: checks, the outliers, and the summary."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..checks import (
    as_series,
    observed_rows,
    require_between,
    require_choice,
    require_count,
    require_varying,
)
from ..compiled import Floats
from ..diagnostics import EXACT, MIN_DRAWS, Diagnostics
from ..locations import credible_rows
from . import gibbs
from .outliers import SHORTEST, outlier_density, search
from .splits import LEAST_WITHIN, new_splits, quadrature

# Two means and a variance, and one degree of freedom to spare.
MIN_ROWS = 4
# The distance between a normal law's quartiles, in deviations.
NORMAL_IQR = 1.349
# In spreads. Values are clipped here so that their squares stay finite.
FARTHEST = 1e100
# Values are divided by this, exactly, so that the difference of any two is finite.
HEADROOM = 4.0


@dataclass(frozen=True, slots=True, eq=False)
class SignificanceFit:
    """Whether the mean changed, and where.

    Attributes:
        p_value: Small if the mean changed. With no change it is not uniform: see the docs.
        index: The likeliest first row of the new level, if there is one.
        interval: The first and last row of its 95% interval.
        before: The mean before `index`, without the outliers.
        after: The mean from `index` on.
        sd: The standard deviation around those two means.
        location_probability: (rows,), the chance that the new level starts at each.
        outliers: The rows found, or given, as outliers.
        diagnostics: Of the Gibbs sampler; quadrature draws nothing.
    """

    p_value: float
    index: int
    interval: tuple[int, int]
    before: float
    after: float
    sd: float
    location_probability: Floats
    outliers: tuple[int, ...]
    diagnostics: Diagnostics


def fit_significance(
    values: ArrayLike,
    *,
    outliers: Literal["unknown"] | Mapping[int, float] | None = "unknown",
    method: Literal["quadrature", "gibbs"] = "quadrature",
    sweeps: int = 2000,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> SignificanceFit:
    """Test independent normal values for one change of mean.

    Args:
        values: One column. NaN is missing. A constant column raises ValueError.
        outliers: "unknown" infers them with the change, and needs three typical rows on either
            side of it. `{row: size}` takes known ones off their rows. None allows none.
        method: "quadrature" is exact given the likeliest set of outliers. "gibbs" is the paper's
            sampler, and averages over the sets.
        sweeps: Of each Gibbs chain.
        seed: The same seed gives the same Gibbs sample.
        progress: Called with the Gibbs sweeps done and `sweeps`.

    >>> fit = fit_significance([1, 2, 1, 90, 2, 1, 2, 1, 5, 6, 5, 6, 5, 6])
    >>> fit.index, fit.outliers, fit.p_value < 0.001
    (8, (3,), True)
    """
    require_choice(method, ("quadrature", "gibbs"), "method")
    require_count(sweeps, MIN_DRAWS, "sweeps")
    require_count(seed, 0, "seed")
    series = as_series(values)
    infer = isinstance(outliers, str) and outliers == "unknown"
    known = () if infer or outliers is None else _subtract(series, outliers)
    rows = observed_rows(series, 2 * SHORTEST if infer else MIN_ROWS)
    seen = series[rows] / HEADROOM
    ordered = np.sort(seen)
    if ordered[0] == ordered[-1]:
        require_varying(seen * HEADROOM)
    centre, spread = _centre_and_spread(ordered)
    with np.errstate(over="ignore"):
        scaled, ordered = ((np.array((seen, ordered)) - centre) / spread).clip(-FARTHEST, FARTHEST)

    splits = new_splits(len(seen))
    flags, density, shortest = np.zeros(len(seen), np.bool_), None, 1
    if infer:
        density, shortest = outlier_density(scaled, ordered), SHORTEST
        search(scaled, density, splits, flags.copy(), flags)
    p_value, diagnostics = quadrature(scaled, flags, shortest, splits), EXACT
    chance = splits.probability
    if method == "gibbs":
        rng = np.random.default_rng(seed)
        guess = splits.before[rng.choice(len(chance), gibbs.CHAINS, p=chance)]
        drawn = gibbs.sample(scaled, flags, density, shortest, guess, sweeps, rng, progress)
        flags = drawn.outlier_probability > 0.5
        quadrature(scaled, flags, shortest, splits)
        p_value, chance, diagnostics = drawn.p_value, drawn.location_probability, drawn.diagnostics

    likeliest = int(np.where(flags, -1.0, chance).argmax())  # a level starts on a typical row
    index, squares = int(rows[likeliest]), splits.within[likeliest] - LEAST_WITHIN
    probability = np.zeros(len(series))
    probability[rows] = chance
    flagged = tuple(rows[flags].tolist())
    return SignificanceFit(
        p_value=p_value,
        index=index,
        interval=credible_rows(probability, index),
        before=HEADROOM * (centre + spread * float(splits.before[likeliest])),
        after=HEADROOM * (centre + spread * float(splits.after[likeliest])),
        sd=HEADROOM * (spread * math.sqrt(squares / (len(seen) - len(flagged) - 2))),
        location_probability=probability,
        outliers=flagged or known,
        diagnostics=diagnostics,
    )


def _subtract(series: Floats, outliers: object) -> tuple[int, ...]:
    """Take known outliers off their rows, on whichever side of the change they fall."""
    if not isinstance(outliers, Mapping):
        raise ValueError(f"outliers must be 'unknown', None or {{row: size}}, not {outliers!r}")
    for row, size in outliers.items():
        if not isinstance(row, Integral) or not 0 <= int(row) < len(series):
            raise ValueError(f"an outlier's row must be from 0 to {len(series) - 1}, not {row!r}")
        require_between(size, -math.inf, math.inf, f"the size of the outlier at row {row}")
        series[int(row)] -= size
    return tuple(sorted(map(int, outliers)))


def _centre_and_spread(ordered: Floats) -> tuple[float, float]:
    """The median, and a deviation that outliers do not sway and ties do not make zero."""
    count = len(ordered)
    centre = float(ordered[count // 2])
    spread = float(ordered[3 * count // 4] / NORMAL_IQR - ordered[count // 4] / NORMAL_IQR)
    if spread == 0.0:
        distances = np.abs(ordered[ordered != centre] - centre)
        spread = float(np.sort(distances)[(len(distances) - 1) // 2])
    return centre, spread
