"""A main component from any family of laws, sampled by Metropolis steps."""

import math
from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from ..compiled import Floats
from .protocol import ANOMALY, TYPICAL, Draw, Labels, Mask, Model
from .rule import Rule

# Proposals for each parameter in a sweep: parameters then mix about as fast as labels.
METROPOLIS_STEPS = 3
# A random walk in one dimension mixes best at 2.4 posterior sds (Gelman, Roberts and Gilks).
STEP_SDS = 2.4
# Rows this unlikely under the first guess start as anomalies.
START_TAIL = 1e-3
# Simulated rows behind a fitted value or a predictive bound.
SIMULATED = 100_000


class Family(ABC):
    """Subclass this to filter with your own law. `Exponential` is a worked example.

    Rows are independent and share one law. `theta` is a vector with one entry for each of
    `names`, and rows are shaped (rows, columns). Rows with gaps are passed over.
    """

    names: tuple[str, ...]

    @abstractmethod
    def start(self, rows: Floats) -> tuple[Floats, Floats]:
        """A robust guess at `theta`, and how far one row leaves each entry uncertain.

        Raise ValueError here for data that the family cannot take.
        """

    @abstractmethod
    def log_prior(self, theta: Floats, start: Floats) -> float:
        """A proper log prior, `-inf` off its support. Scale it to `start` to be free of units."""

    @abstractmethod
    def log_density(self, theta: Floats, rows: Floats) -> Floats:
        """The log density, or log mass, of each row."""

    @abstractmethod
    def log_density_quantile(self, theta: Floats, tail: Floats) -> Floats:
        """For each chance in `tail`, the log density that a typical row falls below that often."""

    @abstractmethod
    def simulate(self, theta: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Typical rows, shaped (count, columns)."""

    def bind(self, table: Floats) -> Model:
        return FamilyModel(self, table)


class FamilyModel:
    can_collapse = True

    def __init__(self, family: Family, table: Floats) -> None:
        self.family = family
        self.observed = np.count_nonzero(np.isnan(table), axis=1) == 0
        self.rows = table[self.observed]
        least = 2 * len(family.names) + 2
        if len(self.rows) < least:
            raise ValueError(
                f"too few rows: {len(self.rows)} are complete, and the fit needs {least}"
            )
        self.start, uncertainty = (np.asarray(part, float) for part in family.start(self.rows))
        if not math.isfinite(family.log_prior(self.start, self.start)):
            raise ValueError("the family's start lies outside its prior")
        self.steps = STEP_SDS * uncertainty / math.sqrt(len(self.rows))

    def guess(self) -> tuple[Draw, Mask]:
        draw = self._named(self.start)
        return draw, self.surprise(draw) < self._cutoff(self.start, np.array([START_TAIL]))

    def update(self, draw: Draw, labels: Labels, rule: Rule, rng: np.random.Generator) -> Draw:
        labels = labels[self.observed]
        anomalies = int(np.count_nonzero(labels == ANOMALY))
        target = partial(self._log_target, self.rows[labels == TYPICAL], anomalies, rule)
        theta = self._vector(draw)
        current = target(theta)
        for entry in np.tile(np.arange(len(theta)), METROPOLIS_STEPS):
            proposal = theta.copy()
            proposal[entry] += self.steps[entry] * rng.standard_normal()
            proposed = target(proposal)
            if proposed - current > -rng.standard_exponential():
                theta, current = proposal, proposed
        return self._named(theta)

    def _log_target(self, typical: Floats, anomalies: int, rule: Rule, theta: Floats) -> float:
        """Equation 3.39: the anomalies' flat density depends on `theta` too."""
        prior = self.family.log_prior(theta, self.start)
        if not math.isfinite(prior):
            return -math.inf
        flat = rule.log_weight(partial(self._cutoff, theta), len(typical), anomalies)
        return prior + flat + float(self.family.log_density(theta, typical).sum())

    def surprise(self, draw: Draw) -> Floats:
        surprise = np.zeros(len(self.observed))
        surprise[self.observed] = -self.family.log_density(self._vector(draw), self.rows)
        if np.isnan(surprise).any():
            raise ValueError(
                f"the family's log density is NaN at row {np.isnan(surprise).argmax()}"
            )
        return surprise

    def thresholds(self, draw: Draw, rule: Rule) -> Floats:
        return rule.thresholds(partial(self._cutoff, self._vector(draw)), len(self.rows))

    def monitor(self, draw: Draw) -> Floats:
        return self._vector(draw)

    def compare(self, draw: Draw, new: Floats, tail: float) -> tuple[Floats, Floats]:
        theta = self._vector(draw)
        return self.family.log_density(theta, new), -self._cutoff(theta, np.array([tail]))

    def fitted(self, draws: Draw) -> Floats:
        return np.tile(self._simulate(draws).mean(axis=0), (len(self.observed), 1))

    def quantile(self, draws: Draw, probability: float) -> Floats:
        return np.quantile(self._simulate(draws), probability, axis=0).squeeze()[()]

    def _simulate(self, draws: Draw) -> Floats:
        rng, thetas = np.random.default_rng(0), self._vector(draws).T
        each = math.ceil(SIMULATED / len(thetas))
        return np.concatenate([self.family.simulate(theta, each, rng) for theta in thetas])

    def _cutoff(self, theta: Floats, tail: Floats) -> Floats:
        return -np.asarray(self.family.log_density_quantile(theta, tail), float)

    def _vector(self, draw: Draw) -> Floats:
        return np.array([draw[name] for name in self.family.names])

    def _named(self, theta: Floats) -> Draw:
        return dict(zip(self.family.names, theta, strict=True))
