"""Credible intervals of the two rates, whose posteriors are mixtures of gammas."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats
from ..locations import TAIL
from .exact import Posterior, Priors

# Evenly spread picks from the posterior; their tails are off by about one part in this many.
COMPONENTS = 2000
# Halvings of the range of a log rate, which leave seven digits.
BISECTIONS = 30


@dataclass(frozen=True, slots=True, eq=False)
class RatePosterior:
    """What the intervals need, kept so that only a caller who wants them pays for them."""

    elapsed: Floats
    unit: float  # of `elapsed`, in the caller's units
    priors: Priors
    posterior: Posterior
    stretches: NDArray[np.int64] | None  # equally likely (start, stop), if already drawn

    def intervals(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The central 95% of the first rate and of the second."""
        start, stop = (self._pick() if self.stretches is None else self.stretches).T
        stretch, counts = np.unique((start, stop), axis=1, return_counts=True)
        first, outside, second, inside = self._gammas(*stretch)
        weights = counts / counts.sum()
        return self._central(first, outside, weights), self._central(second, inside, weights)

    def _gammas(self, start: NDArray[np.int64], stop: NDArray[np.int64]) -> tuple[Floats, ...]:
        """Events and time of the first rate's gamma, then of the second's."""
        priors, rows = self.priors, len(self.elapsed) - 1
        length, duration = stop - start, self.elapsed[stop] - self.elapsed[start]
        return (
            priors.first_events + rows - length.astype(np.float64),
            priors.first_time + (self.elapsed[rows] - duration),
            priors.second_events + length.astype(np.float64),
            priors.second_time + duration,
        )

    def _pick(self) -> NDArray[np.int64]:
        """Stretches at even steps through the exact posterior: a start, then its stop."""
        from scipy.special import gammaln

        rows = len(self.elapsed) - 1
        steps = (np.arange(COMPONENTS) + 0.5) / COMPONENTS
        reached = self.posterior.starts.cumsum()
        starts = reached.searchsorted(steps)
        stops = np.full(COMPONENTS, rows)
        if self.posterior.stop < rows:
            golden = steps * COMPONENTS * (5**0.5 - 1) / 2 % 1.0
            for start in np.unique(starts):
                first, outside, second, inside = self._gammas(start, np.arange(start + 1, rows))
                log_weights = gammaln(first) - first * np.log(outside)
                log_weights += gammaln(second) - second * np.log(inside)
                mass = np.exp(log_weights - log_weights.max()).cumsum()
                here = starts == start
                stops[here] = start + 1 + mass.searchsorted(golden[here] * mass[-1])
        return np.column_stack((starts, stops))

    def _central(self, events: Floats, time: Floats, weights: Floats) -> tuple[float, float]:
        from scipy.special import gammainc, gammaincinv

        levels = np.array([TAIL, 1.0 - TAIL])
        each = np.log(gammaincinv(events, levels[:, None]) / time)
        low, high = each.min(axis=1), each.max(axis=1)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            short = gammainc(events, np.exp(middle)[:, None] * time) @ weights < levels
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        lower, upper = np.exp(low).tolist()
        return lower / self.unit, upper / self.unit
