"""A robust start for a mixture: clusters fitted to the rows that suit them best."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats
from .protocol import Mask
from .rule import normal_cutoff

# Each try ignores a random share of the rows, up to this, so that outliers stretch no cluster.
MOST_TRIMMED = 0.4
# Rows past this quantile of distance, outliers among them, are no likelier to become seeds.
SEED_QUANTILE = 0.9
# Tries from random rows, and steps in each: enough to separate a handful of clusters.
TRIES_PER_CLUSTER = 16
MOST_TRIES = 160
STEPS = 10
# The tries see at most this many rows; more would not change the winner.
MOST_ROWS = 2000
# Rows this unlikely under their nearest cluster start as anomalies.
START_TAIL = 1e-3
# Added to the variances of standardised columns, so collinear ones keep a density.
RIDGE = 1e-9


class Clusters(NamedTuple):
    weights: Floats
    means: Floats
    covariances: Floats

    def measure(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each cluster's log weighted peak density, and each row's half squared distance to it."""
        roots = np.linalg.cholesky(self.covariances)
        whitened = np.linalg.inv(roots) @ (rows - self.means[:, np.newaxis]).mT
        peaks = np.log(self.weights) - np.log(np.linalg.diagonal(roots)).sum(axis=1)
        return peaks[:, np.newaxis], (whitened**2).sum(axis=1) / 2

    def density(self, rows: Floats) -> Floats:
        """Each cluster's log weighted density at each row, up to a constant."""
        peaks, distances = self.measure(rows)
        return peaks - distances


def robust_clusters(rows: Floats, count: int, rounding: Floats) -> tuple[Clusters, Mask]:
    """Clusters of standardised rows, ordered by their first column, and the rows they explain."""
    rng = np.random.default_rng(0)  # the prior is scaled to the result, so it ignores the seed
    floor = np.diag(rounding + RIDGE)
    sample = rng.permutation(rows)[:MOST_ROWS]
    cutoff = float(normal_cutoff(rows.shape[1], START_TAIL))
    attempts = min(TRIES_PER_CLUSTER * count, MOST_TRIES)
    tries = [_concentrate(sample, count, floor, rng) for _ in range(attempts)]
    # Trimming cannot tell a small class from a clump of outliers, so the winner is the try
    # that explains most once every row it misses is charged the same flat density.
    tightest = max(tries, key=lambda attempt: attempt[0])[1]
    flat = tightest.measure(sample)[0].min() - cutoff
    widened = [_widen(sample, clusters, cutoff, floor)[0] for _, clusters in tries]
    best = max(widened, key=lambda clusters: clusters.density(sample).max(axis=0).clip(flat).sum())
    clusters, explained = _widen(rows, best, cutoff, floor)
    order = np.argsort(clusters.means[:, 0])
    return Clusters(*(part[order] for part in clusters)), explained


def _concentrate(
    rows: Floats, count: int, floor: Floats, rng: np.random.Generator
) -> tuple[float, Clusters]:
    """One try of trimmed classification, with its median log density."""
    kept = int(np.ceil((1 - rng.uniform(0, MOST_TRIMMED)) * len(rows)))
    spheres = np.tile(np.eye(rows.shape[1]), (count, 1, 1))
    clusters = Clusters(np.ones(count), _seeds(rows, count, rng), spheres)
    for _ in range(STEPS):
        density = clusters.density(rows)
        best = np.argsort(-density.max(axis=0))[:kept]
        clusters = _estimate(rows[best], density.argmax(axis=0)[best], clusters.means, floor)
    return float(np.median(clusters.density(rows).max(axis=0))), clusters


def _seeds(rows: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Rows far from one another, as in k-means++, with distances capped to spare the outliers."""
    seeds = [rng.choice(rows)]
    while len(seeds) < count:
        distances = np.min([((rows - seed) ** 2).sum(axis=1) for seed in seeds], axis=0)
        chances = distances.clip(max=np.quantile(distances, SEED_QUANTILE)) + RIDGE
        seeds.append(rng.choice(rows, p=chances / chances.sum()))
    return np.array(seeds)


def _widen(rows: Floats, clusters: Clusters, cutoff: float, floor: Floats) -> tuple[Clusters, Mask]:
    """Refit to every row within the cutoff of a cluster, which undoes the trimming."""
    explained = np.ones(len(rows), bool)
    for _ in range(STEPS):
        peaks, distances = clusters.measure(rows)
        explained = distances.min(axis=0) < cutoff
        classes = (peaks - distances).argmax(axis=0)
        clusters = _estimate(rows[explained], classes[explained], clusters.means, floor)
    return clusters, explained


def _estimate(rows: Floats, classes: NDArray[np.intp], previous: Floats, floor: Floats) -> Clusters:
    """Moments by class. Covariances lean on the pooled one, so no cluster shrinks to a point."""
    count, columns = previous.shape
    sizes = np.bincount(classes, minlength=count)
    means, scatters = previous.copy(), np.zeros((count, columns, columns))
    for k in np.flatnonzero(sizes):
        members = rows[classes == k]
        means[k] = members.mean(axis=0)
        scatters[k] = (members - means[k]).T @ (members - means[k])
    pooled = scatters.sum(axis=0) / max(1, len(rows))
    borrowed = columns + 2
    covariances = (scatters + borrowed * pooled) / (sizes + borrowed)[:, np.newaxis, np.newaxis]
    return Clusters((sizes + 1) / (len(rows) + count), means, covariances + floor)
