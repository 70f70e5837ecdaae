"""One step or one bend in a series with autoregressive noise, by generalised least squares."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, helper, kernel
from ..locations import TAIL
from .dependence import dispersion, variance, whitened

# A bend must explain this much more (in chi-square) than a step, since steps are the commoner.
BEND_DOUBT = 6.0
STEP, BEND = range(2)


class Break(NamedTuple):
    index: int  # pyright: ignore[reportIncompatibleMethodOverride]
    interval: tuple[int, int]
    bend: bool
    chi_square: float  # allowing for any dependence that the autoregression leaves
    rivalled: bool  # a steady trend, which was not allowed for, would fit about as well
    errors: Floats  # whitened, with the break allowed for
    plain_errors: Floats  # and without


def find_break(
    values: Floats, rho: float, trend: bool, first: int, last: int, least_variance: float = 0.0
) -> Break:
    """The likeliest break that starts between the rows `first` and `last`, where `first` > 0."""
    rows, plain, errors = len(values), whitened(values, rho), np.empty(len(values))
    plain[0], gains = plain[1], np.empty((2, last + 1 - first))
    shape, best, unexplained, rise = _fit(plain, float(rho), bool(trend), int(first), gains, errors)
    index, gains = first + best, gains[shape]
    noise = _noise(errors, index, max(unexplained / max(rows - 3 - trend, 1), least_variance))
    totals = np.exp((gains - gains[best]) / (2 * noise)).cumsum()
    low, high = (first + totals.searchsorted((TAIL * totals[-1], (1 - TAIL) * totals[-1]))).tolist()
    chi_square, interval = float(gains[best] / noise), (min(low, index), max(high, index))
    rivalled = not trend and rise**2 / noise > max(chi_square - BEND_DOUBT, BEND_DOUBT)
    return Break(index, interval, shape == BEND, chi_square, rivalled, errors, plain)


def _noise(errors: Floats, index: int, pooled: float) -> float:
    """The variance to judge a break by: wary of a noisier side, and of errors that cluster."""
    short, long = sorted((errors[:index], errors[index:]), key=len)
    calm, rough = variance(long), variance(short)
    return max(pooled, calm, (calm * rough) ** 0.5, rough / 4) * dispersion(long, len(short))


@kernel
def _fit(
    plain: Floats, rho: float, trend: bool, first: int, gains: Floats, errors: Floats
) -> tuple[int, int, float, float]:
    """Takes the baseline out of `plain`, and fills in the `gains` and the best break's `errors`.

    Returns that break's shape and place, the squares that it leaves, and the rise of `plain`.
    """
    rows, keep = len(plain), 1.0 - rho
    rise = _remove_baseline(plain, trend)
    energy = _measure_gains(plain, rho, trend, first, gains)
    step = bend = 0
    for k in range(gains.shape[1]):
        step = k if gains[STEP, k] > gains[STEP, step] else step
        bend = k if gains[BEND, k] > gains[BEND, bend] else bend
    left = energy - max(gains[STEP, step], gains[BEND, bend])
    unexplained = max(left, 1e-24 * energy + 1e-300)
    bent = gains[BEND, bend] - gains[STEP, step] > BEND_DOUBT * unexplained / rows
    best = bend if bent else step

    for i in range(rows):
        age = i - first - best
        errors[i] = 0.0 if age < 0 else 1.0 + keep * age if bent else keep if age else 1.0
    _remove_baseline(errors, trend)
    product, free = 0.0, 1e-300
    for i in range(rows):
        product, free = product + errors[i] * plain[i], free + errors[i] * errors[i]
    for i in range(rows):
        errors[i] = plain[i] - product / free * errors[i]
    return BEND if bent else STEP, best, unexplained, rise


@helper
def _measure_gains(plain: Floats, rho: float, trend: bool, first: int, gains: Floats) -> float:
    """The squares that a step and a bend would explain at each start. Returns all the squares.

    Whitening turns a step into a spike and a small step, and a bend into a step and a small bend.
    Sums over the rows from each start, plain and weighted by age, then give every fit in one pass.
    """
    rows, keep = len(plain), 1.0 - rho
    energy = total = moment = line_total = line_moment = 0.0
    for i in range(rows - 1, -1, -1):
        line, after = _line(i, rows) * trend, float(rows - i)
        moment, line_moment = moment + total, line_moment + line_total
        energy, total, line_total = (
            energy + plain[i] * plain[i],
            total + plain[i],
            line_total + line,
        )
        if 0 <= i - first < gains.shape[1]:
            gains[STEP, i - first] = _gain(
                rho * plain[i] + keep * total,
                1.0 + keep * keep * (after - 1),
                (rho + keep * after) / math.sqrt(rows),
                rho * line + keep * line_total,
            )
            gains[BEND, i - first] = _gain(
                total + keep * moment,
                after * (1 + keep * (after - 1) * (1 + keep * (2 * after - 1) / 6)),
                after * (1 + keep * (after - 1) / 2) / math.sqrt(rows),
                line_total + keep * line_moment,
            )
    return energy


@helper
def _gain(with_errors: float, energy: float, with_level: float, with_line: float) -> float:
    """From a shape's products with the errors, itself and the baseline's two parts."""
    free = energy - with_level * with_level - with_line * with_line
    return with_errors * with_errors / max(free, 1e-9 * energy)


@helper
def _remove_baseline(values: Floats, trend: bool) -> float:
    """Returns their product with the line, whether or not that is removed."""
    rows, mean, rise = len(values), 0.0, 0.0
    for i in range(rows):
        mean += values[i]
    for i in range(rows):
        values[i] -= mean / rows
        rise += values[i] * _line(i, rows)
    for i in range(rows * trend):
        values[i] -= rise * _line(i, rows)
    return rise


@helper
def _line(row: int, rows: int) -> float:
    """A straight line with a mean of zero and a length of one."""
    return (row - (rows - 1) / 2) * (1 / math.sqrt((rows * rows - 1.0) * rows / 12))
