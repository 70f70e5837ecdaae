"""The posterior of the split, and the p-value, given which rows are outliers."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, helper, kernel
from ..elementary import exp, log

Flags = NDArray[np.bool_]

# In squared spreads of the data. It stands in for zero, so that noiseless steps stay finite.
LEAST_WITHIN = 1e-24
# Ten Gauss-Legendre nodes give the p-value to about four digits.
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(10)
# The integral stops where its integrand has fallen by this much, in logs.
REACH = 14.0


class Splits(NamedTuple):
    """What is known of the split before each row."""

    left: Floats  # the typical rows before it
    before: Floats  # their mean
    after: Floats  # the mean of the other typical rows
    within: Floats  # the sum of squares around the two means
    probability: Floats
    ratio: Floats  # of the sums of squares between and within
    end: Floats  # of the p-value's integral
    p_value: Floats  # given this split


def new_splits(rows: int) -> Splits:
    """Room for the kernels to fill."""
    return Splits(*np.empty((len(Splits._fields), rows)))


@helper
def describe(values: Floats, outlier: Flags, splits: Splits) -> int:
    """Fill `splits` by Welford's updates from both ends, and count the typical rows."""
    count, mean, squares = 0, 0.0, LEAST_WITHIN
    for row in range(len(values)):
        splits.left[row], splits.before[row], splits.within[row] = count, mean, squares
        if not outlier[row]:
            count, step = count + 1, values[row] - mean
            mean += step * (1.0 / count)
            squares += step * (values[row] - mean)
    count, mean, squares = 0, 0.0, 0.0
    for row in range(len(values) - 1, -1, -1):
        if not outlier[row]:
            count, step = count + 1, values[row] - mean
            mean += step * (1.0 / count)
            squares += step * (values[row] - mean)
        splits.after[row] = mean
        splits.within[row] += squares
    return count


@helper
def best_split(splits: Splits, typical: int, shortest: int) -> int:
    """The row of least squares among those with `shortest` typical rows on either side."""
    best, least = 0, math.inf
    for row in range(len(splits.left)):
        if shortest <= splits.left[row] <= typical - shortest and splits.within[row] < least:
            best, least = row, splits.within[row]
    return best


@helper
def weigh(splits: Splits, typical: int, shortest: int) -> float:
    """Fill in each split's posterior, and return the log marginal density of the typical rows."""
    freedom, least = typical - 2, splits.within[best_split(splits, typical, shortest)]
    probability = splits.probability
    for row in range(len(probability)):
        left, right = splits.left[row], typical - splits.left[row]
        weight = exp(-freedom / 2 * log(splits.within[row] / least)) / math.sqrt(left * right)
        probability[row] = weight if (left >= shortest) & (right >= shortest) else 0.0
    total = 0.0
    for weight in probability:
        total += weight
    for row in range(len(probability)):
        probability[row] /= total
    return math.log(total) + math.lgamma(freedom / 2) - freedom / 2 * math.log(math.pi * least)


@kernel
def quadrature(values: Floats, outlier: Flags, shortest: int, splits: Splits) -> float:
    """Fill `splits`, and return the p-value of equation 12.

    Given the split, the mean of `2 (1 - T(|t(0)|))` over the first mean is the chance of a wedge
    under the bivariate t of the two means. In polar form that is 2 / pi times the integral of
    `(1 + ratio cosh(y)^2)^(-freedom / 2) / cosh(y)`, from 0 to `sinh(y)^2 = left / right`.
    So no t distribution is needed, and tiny p-values keep their digits.
    """
    typical = describe(values, outlier, splits)
    weigh(splits, typical, shortest)
    freedom, ratio, end = typical - 2, splits.ratio, splits.end
    fall = math.exp(2 * REACH / freedom) - 1.0
    for row in range(len(values)):
        left, right = splits.left[row], typical - splits.left[row]
        shift = splits.after[row] - splits.before[row]
        ratio[row] = shift * shift * left * right / (typical * splits.within[row])
        limit = fall * (1.0 + 1.0 / ratio[row])
        limit = limit if limit < left / right else left / right
        end[row] = log(math.sqrt(limit) + math.sqrt(1.0 + limit))
        splits.p_value[row] = 0.0
    for node in range(len(NODES)):
        place, weight = (1.0 + NODES[node]) / 2, NODE_WEIGHTS[node] / math.pi
        for row in range(len(values)):
            growth = exp(end[row] * place)
            cosh = (growth + 1.0 / growth) / 2
            height = exp(-freedom / 2 * log(1.0 + ratio[row] * cosh * cosh))
            splits.p_value[row] += weight * end[row] * height / cosh
    p_value = 0.0
    for row in range(len(values)):
        if splits.probability[row] > 0.0:
            p_value += splits.probability[row] * splits.p_value[row]
    return p_value
