"""Describes a series as a few level or sloping pieces, as a person looking at it would."""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, allocating

SHORTEST = 3
# A piece costs this many times log(rows) in variance, and a slope this share more.
PENALTY, SLOPE_COST = 2.2, 0.4
# It must also explain this share of all the variance, or a long walk would be cut into many.
LEAST_SHARE = 0.03


def describe(values: Floats) -> list[int]:
    """The first row of each piece after the first.

    The variance that prices a piece is the geometric mean of the noise's and the whole series'.
    The noise alone would cut a smooth curve to bits, and the whole alone would miss plain steps.
    """
    rows, spread = len(values), float(values.std())
    if rows < 2 * SHORTEST or not spread > 0:
        return []
    standard = (values - values.mean()) / spread
    _, unexplained = _partition(standard, math.log(rows))
    noise = max(unexplained / rows, 1e-3)
    penalty = max(PENALTY * math.log(rows) * math.sqrt(noise), LEAST_SHARE * rows)
    starts, _ = _partition(standard, penalty)
    changes = [int(starts[rows])]
    while changes[-1]:
        changes.append(int(starts[changes[-1]]))
    return changes[-2::-1]


@allocating
def _partition(values: Floats, penalty: float) -> tuple[NDArray[np.int64], float]:
    """Optimal partitioning: where the last piece before each end starts, and the squared error."""
    rows = len(values)
    best, error, starts = np.zeros(rows + 1), np.zeros(rows + 1), np.zeros(rows + 1, np.int64)
    for end in range(1, rows + 1):
        best[end] = math.inf
        total = squares = moment = 0.0
        for length in range(1, end + 1):
            start = end - length
            total += values[start]
            squares += values[start] ** 2
            moment += values[start] * (length - 1)
            if length < SHORTEST:
                continue
            level = squares - total**2 / length
            tilt = (moment - total * (length - 1) / 2) ** 2 * 12 / (length**3 - length)
            cost = min(level, level - tilt + SLOPE_COST * penalty)
            if best[start] + cost + penalty < best[end]:
                best[end], starts[end] = best[start] + cost + penalty, start
                error[end] = error[start] + cost
    return starts, error[rows]
