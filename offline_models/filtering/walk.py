"""Forward filtering, backward sampling for a random walk seen through normal noise."""

import math

import numpy as np

from ..compiled import Floats, allocating


@allocating
def draw_walk(
    precision: Floats,
    weighted: Floats,
    drift: Floats,
    step_variance: float,
    start: tuple[float, float],
    rng: np.random.Generator,
) -> Floats:
    """A path from the posterior of `x[t + 1] = x[t] + drift[t] + noise`.

    The readings of `x[t]` have the total `precision[t]` (0 where there are none) and the
    precision-weighted sum `weighted[t]`. `start` is the prior mean and variance of `x[0]`.
    """
    length = precision.size
    means, variances = np.empty(length), np.empty(length)
    mean, variance = start
    for t in range(length):
        if t > 0:
            mean, variance = mean + drift[t - 1], variance + step_variance
        variance /= 1.0 + variance * precision[t]
        mean += variance * (weighted[t] - precision[t] * mean)
        means[t], variances[t] = mean, variance

    path = np.empty(length)
    path[-1] = mean + math.sqrt(variance) * rng.standard_normal()
    for t in range(length - 2, -1, -1):
        gain = variances[t] / (variances[t] + step_variance)
        mean = means[t] + gain * (path[t + 1] - drift[t] - means[t])
        path[t] = mean + math.sqrt(gain * step_variance) * rng.standard_normal()
    return path
