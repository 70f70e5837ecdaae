"""Measures and removes the dependence between neighbouring readings."""

import numpy as np

from ..compiled import Floats, allocating, helper

# Blocks fewer than this say too little about their own variance.
FEWEST_BLOCKS = 6
# By lag, how much larger than between neighbours the differences of plain noise may be. The first
# allows an autocorrelation of about a half, and the second shuts out slow wander under the noise.
PLAIN_GROWTH = {6: 1.4, 24: 1.9}


# On a window, NumPy's own forms of the next four spend most of their time on checks.
def variance(values: Floats) -> float:
    centred = values - mean(values)
    return float(centred @ centred) / len(values)


def mean(values: Floats) -> float:
    return float(np.add.reduce(values)) / len(values)


def in_order(values: Floats) -> Floats:
    ordered = values.copy()
    ordered.sort()
    return ordered


def middle(values: Floats) -> float:
    """The median."""
    return middle_of_ordered(in_order(values))


def middle_of_ordered(ordered: Floats) -> float:
    return ordered.item((len(ordered) - 1) // 2) / 2 + ordered.item(len(ordered) // 2) / 2


def slope(values: Floats) -> float:
    """Of the least-squares line, for each row."""
    rows = len(values)
    return float(_ages(rows) @ values) / ((rows**3 - rows) / 12) if rows > 1 else 0.0


def detrended(values: Floats) -> Floats:
    return values - mean(values) - slope(values) * _ages(len(values))


def _ages(rows: int) -> Floats:
    """Counted from the middle row."""
    return np.arange((1 - rows) / 2, rows / 2)


def autocorrelation(deviations: Floats) -> float:
    """At lag one, corrected for its bias in short series and kept between 0 and 1."""
    energy = deviations[:-1] @ deviations[:-1]
    if not energy > 0:
        return 0.0
    raw = deviations[1:] @ deviations[:-1] / energy
    return float(min(max(raw + (1 + 3 * raw) / len(deviations), 0.0), 1.0))


def is_plain_between_steps(values: Floats) -> bool:
    """Whether distant readings typically differ little more than neighbours, steps aside."""
    if len(values) < 4 * min(PLAIN_GROWTH):
        return False

    def typical(lag: int) -> float:
        return np.sort(np.abs(values[lag:] - values[:-lag]))[(len(values) - lag) * 3 // 5]

    near = typical(1)
    lags = (lag for lag in PLAIN_GROWTH if 4 * lag <= len(values))
    return all(typical(lag) <= PLAIN_GROWTH[lag] * near for lag in lags)


def whitened(values: Floats, rho: float) -> Floats:
    """What each value adds to `rho` times the one before. The first is taken as steady."""
    return values - rho * np.concatenate((values[:1], values[:-1]))


def dispersion(errors: Floats, rows: int) -> float:
    """How many times more sums of `rows` errors vary than independent ones would; at least 1."""
    rows = min(rows, len(errors) // FEWEST_BLOCKS)
    centred = errors - mean(errors)
    plain = centred @ centred / len(centred)
    if rows < 2 or not plain > 0:
        return 1.0
    totals = centred.cumsum()
    sums = totals[rows:] - totals[:-rows]
    return float(max(1.0, sums @ sums / len(sums) / rows / plain))


def block_means(values: Floats, rows: int) -> Floats:
    """Means of consecutive blocks, the last of which ends with the last row."""
    blocks = len(values) // rows
    table = values[len(values) - blocks * rows :].reshape(blocks, rows, *values.shape[1:])
    return np.add.reduce(table, 1) / rows


@allocating
def running_median(values: Floats, reach: int) -> Floats:
    """The median of each value and `reach` on either side, mirrored at the ends."""
    rows, width = len(values), 2 * reach + 1
    medians, ordered = np.empty(rows), np.empty(width + 1)
    for k in range(width + 1):
        ordered[k] = np.inf
    for i in range(1 - width if rows else 0, rows):
        leaving = _mirrored(values, i - reach - 1) if i > 0 else np.inf
        coming, below = _mirrored(values, i + reach), -np.inf
        for k in range(width):  # with no branch, as noise would make each a guess
            kept = ordered[k] if ordered[k] < leaving else ordered[k + 1]
            lesser = kept if kept < coming else coming
            ordered[k], below = lesser if lesser > below else below, kept
        medians[max(i, 0)] = ordered[reach]
    return medians


@helper
def _mirrored(values: Floats, row: int) -> float:
    return values[max(min(abs(row), 2 * (len(values) - 1) - abs(row)), 0)]
