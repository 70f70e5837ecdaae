"""The exponential estimator's entry point: checks, the two stages, and the summary."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..checks import as_series, as_table, observed_rows, require_choice, require_count
from ..compiled import Floats
from ..diagnostics import EXACT, MIN_DRAWS, Diagnostics
from ..locations import credible_rows
from . import gibbs
from .exact import Posterior, Priors, posterior
from .rates import RatePosterior

# Times are in mean waits here. So this is one event at the overall rate, whatever the units.
DEFAULT_PRIORS = Priors(1.0, 1.0, 1.0, 1.0)
# In mean waits: sums of a few thousand waits resolve nothing finer.
SHORTEST_TIME = 1e-12


@dataclass(frozen=True, eq=False)
class ExponentialFit:
    """Where the rate of events changed. A change is the first waiting time at the new rate.

    Attributes:
        changes: The likeliest row, or pair of rows. There is always one, so read
            `log_bayes_factor` before believing it.
        intervals: For each change, the first and last row of its 95% interval.
        rates: Events per unit of time: the first rate, and the rate after the first change.
            A second change returns to the first rate. Posterior means, except by "likelihood".
        log_bayes_factor: The natural log of the odds that the data gives this model against a
            constant rate. It is always exact and under the default first-stage priors, so it
            compares across methods and between one change and two.
        location_probability: (rows, changes), the chance of each change at each row.
        diagnostics: Of the Gibbs sampler; the other methods are exact.
    """

    changes: tuple[int, ...]
    intervals: tuple[tuple[int, int], ...]
    rates: tuple[float, float]
    log_bayes_factor: float
    location_probability: Floats
    diagnostics: Diagnostics
    _rate_posterior: RatePosterior = field(repr=False)

    @cached_property
    def rate_intervals(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The 95% interval of each rate. It costs more than the fit, so it waits to be asked."""
        return self._rate_posterior.intervals()


def fit_exponential(
    waits: ArrayLike,
    *,
    changes: int = 1,
    stages: int = 2,
    method: Literal["exact", "gibbs", "likelihood"] = "exact",
    priors: Sequence[tuple[float, float]] | None = None,
    sweeps: int = 2000,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> ExponentialFit:
    """Find one change in the rate of events, or a burst or lull that has ended.

    Args:
        waits: The times between events. Zeros are allowed, and NaN is missing.
        changes: 1, or 2 for a change and a return to the first rate.
        stages: 2 repeats the fit with each prior centred on the first fit's segment.
        method: The "exact" posterior, a "gibbs" sample of it, or maximum "likelihood", which
            has no priors or stages.
        priors: The first stage's gamma (shape, rate) for each of the two rates. The default is
            (1, the mean wait) for both.
        sweeps: Of each Gibbs chain.
        seed: The same seed gives the same Gibbs sample.
        progress: Called with the Gibbs sweeps done and `sweeps`.

    >>> fit_exponential([9, 12, 7, 11, 14, 8, 1, 0.5, 1, 2, 0.2, 1]).changes
    (6,)
    """
    require_choice(changes, (1, 2), "changes")
    require_choice(stages, (1, 2), "stages")
    require_choice(method, ("exact", "gibbs", "likelihood"), "method")
    require_count(sweeps, MIN_DRAWS, "sweeps")
    require_count(seed, 0, "seed")
    changes = int(changes)
    series = as_series(waits, "waits")
    rows = observed_rows(series, changes + 2, "waits")
    seen = series[rows]
    if seen.min() < 0.0:
        row = rows[np.argmax(seen < 0.0)]
        raise ValueError(f"a waiting time cannot be negative, but row {row} is {series[row]:g}")
    longest = float(seen.max())
    if longest == 0.0:
        raise ValueError("every waiting time is zero, so the events have no rate")
    unit = longest * float((seen / longest).mean())
    elapsed = np.zeros(len(seen) + 1)
    (seen / unit).cumsum(out=elapsed[1:])
    # A zero is a wait too short for the clock, which the shortest other wait bounds.
    tick = max(0.0 if seen.all() else float(seen[seen > 0.0].min()) / unit / 2, SHORTEST_TIME)

    chosen = DEFAULT_PRIORS if priors is None else _checked(priors, unit)
    fit = posterior(elapsed, changes, DEFAULT_PRIORS)
    constant_rate = math.lgamma(len(seen) + 1) - (len(seen) + 1) * math.log(1.0 + elapsed[-1])
    log_bayes_factor = fit.log_evidence - constant_rate
    stretches, diagnostics = None, EXACT
    if method == "likelihood":
        chosen = Priors(0.0, tick, 0.0, tick)
        fit = _at_maximum(posterior(elapsed, changes, chosen), elapsed, tick)
        stretches = np.array([[fit.start, fit.stop]])
    else:
        if priors is not None:
            fit = posterior(elapsed, changes, chosen)
        if stages == 2:
            chosen = _second_stage(fit, elapsed, tick)
            fit = posterior(elapsed, changes, chosen)
        if method == "gibbs":
            rng = np.random.default_rng(seed)
            fit, stretches, diagnostics = gibbs.sample(
                elapsed, changes, chosen, fit, sweeps, rng, progress
            )

    places = tuple(rows[[fit.start, fit.stop][:changes]].tolist())
    probability = np.zeros((changes, len(series)))
    probability[:, rows] = (fit.starts[:-1], fit.stops[:-1])[:changes]
    return ExponentialFit(
        changes=places,
        intervals=tuple(map(credible_rows, probability, places)),
        rates=(fit.first_rate / unit, fit.second_rate / unit),
        log_bayes_factor=log_bayes_factor,
        location_probability=probability.T,
        diagnostics=diagnostics,
        _rate_posterior=RatePosterior(elapsed, unit, chosen, fit, stretches),
    )


def _checked(priors: Sequence[tuple[float, float]], unit: float) -> Priors:
    table = as_table(priors, "priors")
    if table.shape != (2, 2) or not (table > 0.0).all():
        raise ValueError(f"priors must be two (shape, rate) pairs above zero, not {priors!r}")
    return Priors(*(table / (1.0, unit)).ravel().tolist())


def _mean_waits(elapsed: Floats, start: int, stop: int) -> tuple[float, float]:
    """The mean wait outside a stretch, both sides pooled, and inside it."""
    duration, length = float(elapsed[stop] - elapsed[start]), stop - start
    return (float(elapsed[-1]) - duration) / (len(elapsed) - 1 - length), duration / length


def _second_stage(first: Posterior, elapsed: Floats, tick: float) -> Priors:
    """One event in each segment's mean wait, with the changes at their posterior means."""
    rows = np.arange(len(elapsed), dtype=np.float64)
    start = round(float(first.starts @ rows))
    stop = max(round(float(first.stops @ rows)), start + 1)
    outside, inside = _mean_waits(elapsed, start, stop)
    return Priors(1.0, outside or tick, 1.0, inside or tick)


def _at_maximum(profile: Posterior, elapsed: Floats, tick: float) -> Posterior:
    outside, inside = _mean_waits(elapsed, profile.start, profile.stop)
    length = profile.stop - profile.start
    return profile._replace(
        first_rate=1.0 / (outside + tick / (len(elapsed) - 1 - length)),
        second_rate=1.0 / (inside + tick / length),
    )
