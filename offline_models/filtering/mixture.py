"""A mixture of multivariate normals (B.2), for open-set and closed-set classification."""

from dataclasses import dataclass

import numpy as np

from ..checks import observed_rows, require_complete, require_count
from ..compiled import Floats
from .clusters import Clusters, robust_clusters
from .gaussian import column_scales, predictive_quantile
from .protocol import ANOMALY, TYPICAL, Draw, Labels, Mask, Model
from .rule import Rule, normal_cutoff, normal_thresholds

# A class's prior mean counts as this many rows: it only anchors a class that has emptied.
PRIOR_MEAN_WEIGHT = 0.01
# Standardised values are clipped here, which keeps a covariance that holds them factorable.
FARTHEST = 1e6


@dataclass(frozen=True, slots=True)
class Mixture:
    """Each row is a vector of features, drawn from one of several normal classes.

    Columns may have different units. Wholly missing rows are passed over; a row with a gap is
    refused. Its parameters are "weights", "means" and "covariances", with the classes in order
    of their first column. The fit's `labels` give each row's class.
    """

    components: int = 2

    def __post_init__(self) -> None:
        require_count(self.components, 1, "components")

    def bind(self, table: Floats) -> Model:
        return MixtureModel(self.components, table)


class MixtureModel:
    """Labels are drawn with the classes summed out, and classes given the labels: one block."""

    can_collapse = True

    def __init__(self, components: int, table: Floats) -> None:
        self.columns = table.shape[1]
        rows = observed_rows(table, 2 * components * (self.columns + 1), "the data")
        self.count = len(rows)
        self.observed = np.zeros(len(table), bool)
        self.observed[rows] = True
        require_complete(np.where(self.observed[:, np.newaxis], table, 0.0), "the data")
        self.centres, self.spreads, roundings = column_scales(table)
        self.rows = self._standardised(np.where(np.isnan(table), self.centres, table))

        # A class can tie on a value that the whole column does not, so the grid's step counts too.
        steps = np.array([np.diff(np.unique(column)).min() for column in self.rows[rows].T])
        rounding = np.maximum(roundings / self.spreads**2, steps**2 / 12)
        self.start, explained = robust_clusters(self.rows[rows], components, rounding)
        self.explained = np.zeros(len(table), bool)
        self.explained[rows] = explained
        # The fewest degrees that give a covariance a prior mean; its precision's is the start's.
        self.prior_degrees = self.columns + 2
        rounding_scatter = np.multiply.outer(self.count * self.start.weights, np.diag(rounding))
        self.prior_scatter = self.prior_degrees * self.start.covariances + rounding_scatter

    def guess(self) -> tuple[Draw, Mask]:
        return self._in_units(self.start), self.explained

    def update(self, draw: Draw, labels: Labels, rule: Rule, rng: np.random.Generator) -> Draw:
        peaks, distances = self._clusters(draw).measure(self.rows)
        log_chances = peaks - np.where(labels == TYPICAL, distances, 0.0)
        classes = (log_chances + rng.gumbel(size=log_chances.shape)).argmax(axis=0)
        means, covariances = np.empty_like(self.start.means), np.empty_like(self.prior_scatter)
        sizes = np.empty(len(means))
        for k in range(len(means)):
            members = self.rows[(classes == k) & (labels == TYPICAL)]
            sizes[k] = len(members) + np.count_nonzero((classes == k) & (labels == ANOMALY))
            means[k], covariances[k] = self._draw_class(k, members, sizes[k], rng)
        return self._in_units(Clusters(rng.dirichlet(1 + sizes), means, covariances))

    def _draw_class(
        self, k: int, members: Floats, size: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """B.22 and B.24. The class's anomalies count in `size`, but are not `members`."""
        offsets = members - self.start.means[k]
        weight = PRIOR_MEAN_WEIGHT + len(members)
        shift = offsets.sum(axis=0) / weight
        scatter = self.prior_scatter[k] + offsets.T @ offsets - weight * np.outer(shift, shift)
        bartlett = np.tril(rng.standard_normal(scatter.shape), -1) + np.diag(
            np.sqrt(rng.chisquare(self.prior_degrees + size - np.arange(self.columns)))
        )
        root = np.linalg.cholesky(scatter) @ np.linalg.inv(bartlett).T
        noise = root @ rng.standard_normal(self.columns) / np.sqrt(weight)
        return self.start.means[k] + shift + noise, root @ root.T

    def surprise(self, draw: Draw) -> Floats:
        peaks, distances = self._clusters(draw).measure(self.rows)
        return np.logaddexp.reduce(peaks) - np.logaddexp.reduce(peaks - distances)

    def thresholds(self, draw: Draw, rule: Rule) -> Floats:
        return normal_thresholds(rule, self.columns, self.count)

    def monitor(self, draw: Draw) -> Floats:
        variances = np.linalg.diagonal(draw["covariances"])
        return np.concatenate([draw["weights"], draw["means"].ravel(), np.log(variances).ravel()])

    def compare(self, draw: Draw, new: Floats, tail: float) -> tuple[Floats, Floats]:
        peaks, distances = self._clusters(draw).measure(self._standardised(new))
        as_anomaly = np.logaddexp.reduce(peaks) - normal_cutoff(self.columns, tail)
        return np.logaddexp.reduce(peaks - distances), as_anomaly

    def class_probability(self, draws: Draw, new: Floats | None = None) -> Floats:
        """Each row's chance of each class, given that it is typical, shaped (rows, classes)."""
        rows = self.rows if new is None else self._standardised(new)
        total = np.zeros((len(self.start.weights), len(rows)))
        for values in zip(*draws.values(), strict=True):
            density = self._clusters(dict(zip(draws, values, strict=True))).density(rows)
            chances = np.exp(density - density.max(axis=0))
            total += chances / chances.sum(axis=0)
        return total.T / len(draws["weights"])

    def fitted(self, draws: Draw) -> Floats:
        return draws["means"].mean(axis=0)[self.class_probability(draws).argmax(axis=1)]

    def quantile(self, draws: Draw, probability: float) -> Floats:
        sds = np.sqrt(np.linalg.diagonal(draws["covariances"]))
        return predictive_quantile(draws["means"], sds, probability)

    def _standardised(self, table: Floats) -> Floats:
        return ((table - self.centres) / self.spreads).clip(-FARTHEST, FARTHEST)

    def _clusters(self, draw: Draw) -> Clusters:
        means = (draw["means"] - self.centres) / self.spreads
        return Clusters(
            draw["weights"], means, draw["covariances"] / np.outer(self.spreads, self.spreads)
        )

    def _in_units(self, clusters: Clusters) -> Draw:
        return {
            "weights": clusters.weights,
            "means": self.centres + self.spreads * clusters.means,
            "covariances": clusters.covariances * np.outer(self.spreads, self.spreads),
        }
