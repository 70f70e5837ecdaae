"""One step or one bend in a series with autoregressive noise, by generalised least squares."""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from ..locations import TAIL
from .dependence import dispersion, variance, whitened

# A bend must explain this much more (in chi-square) than a step, since steps are the commoner.
BEND_DOUBT = 6.0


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
    """The likeliest break that starts between the rows `first` and `last`, where `first` > 0.

    Whitening turns a step into a spike and a small step, and a bend into a step and a small bend.
    Sums over the rows from each start then give the fit at every start at once.
    """
    rows = len(values)
    ages = np.arange(rows, dtype=np.float64)
    basis = [np.full(rows, rows**-0.5)]
    line = (ages - (rows - 1) / 2) / np.sqrt((rows**3 - rows) / 12)
    if trend:
        basis.append(line)
    errors = whitened(values, rho)
    errors[0] = errors[1]
    for column in basis:
        errors -= column * (column @ errors)

    span = slice(first, last + 1)
    after = rows - ages[span]
    sums = [_Sums(column, span) for column in (errors, *basis)]
    keep = 1.0 - rho
    step_energy = 1.0 + keep**2 * (after - 1)
    bend_energy = after * (1 + keep * (after - 1) + keep**2 * (after - 1) * (2 * after - 1) / 6)
    steps = _fits([rho * s.first + keep * s.total for s in sums], step_energy)
    bends = _fits([s.total + keep * s.moment for s in sums], bend_energy)

    energy = errors @ errors
    unexplained = max(energy - max(steps[1].max(), bends[1].max()), 1e-24 * energy, 1e-300)
    bend = bool(bends[1].max() - steps[1].max() > BEND_DOUBT * unexplained / rows)
    sizes, gains = bends if bend else steps
    best = int(gains.argmax())
    index = first + best

    since = ages - index
    shape = (since >= 0) * (1 + keep * since) if bend else keep * (since >= 0) + rho * (since == 0)
    for column in basis:
        shape = shape - column * (column @ shape)
    plain, errors = errors, errors - sizes[best] * shape
    pooled = max(unexplained / max(rows - len(basis) - 2, 1), least_variance)
    noise = _noise(errors, index, pooled)
    low, high = _credible(np.exp((gains - gains[best]) / (2 * noise)))
    interval = (min(first + low, index), max(first + high, index))
    chi_square = float(gains[best] / noise)
    rivalled = not trend and (line @ plain) ** 2 / noise > max(chi_square - BEND_DOUBT, BEND_DOUBT)
    return Break(index, interval, bend, chi_square, bool(rivalled), errors, plain)


def _noise(errors: Floats, index: int, pooled: float) -> float:
    """The variance to judge a break by: wary of a noisier side, and of errors that cluster."""
    short, long = sorted((errors[:index], errors[index:]), key=len)
    calm, rough = variance(long), variance(short)
    return max(pooled, calm, (calm * rough) ** 0.5, rough / 4) * dispersion(long, len(short))


class _Sums:
    """For each start: a column's value there, its sum from there on, and that weighted by age."""

    def __init__(self, column: Floats, span: slice) -> None:
        totals = column[::-1].cumsum()
        self.first = column[span]
        self.total = totals[::-1][span]
        self.moment = (totals.cumsum() - totals)[::-1][span]


def _fits(products: list[Floats], energy: Floats) -> tuple[Floats, Floats]:
    """A shape's size and gain, from its products with the errors and with the baseline's basis."""
    with_errors, *with_basis = products
    free = np.maximum(energy - sum(product**2 for product in with_basis), 1e-9 * energy)
    return with_errors / free, with_errors**2 / free


def _credible(weights: Floats) -> tuple[int, int]:
    totals = np.cumsum(weights)
    low, high = np.searchsorted(totals, totals[-1] * np.array([TAIL, 1 - TAIL]))
    return int(low), int(high)
