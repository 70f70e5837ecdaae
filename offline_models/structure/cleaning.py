"""Puts a series into standard units, and pulls in the outliers that the filtering model finds."""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from .dependence import in_order, running_median
from .judges import Judges

# Outliers are measured from the median of this many rows on either side. Longer runs survive.
MEDIAN_REACH = 3
# An outlier is pulled in to this many standard deviations, so that skew keeps most of its weight.
PULL_IN = 4.0
# The filtering model needs this many rows, and noise in this share of them.
FILTER_ROWS, FILTER_VARIETY = 12, 0.6
# In typical deviations. Squares of anything beyond these are too much for the models.
FARTHEST, NEGLIGIBLE = 1e12, 1e-50


class Cleaned(NamedTuple):
    """Values in multiples of `unit` from `centre`."""

    raw: Floats
    values: Floats  # with the outliers pulled in
    anomaly: Floats  # each row's chance of being one
    centre: float
    unit: float

    def part(self, start: int, end: int | None = None) -> "Cleaned":
        rows = slice(start, end)
        return Cleaned(self.raw[rows], self.values[rows], self.anomaly[rows], *self[3:])


def clean(values: Floats, judges: Judges, thorough: bool, anomaly: Floats | None = None) -> Cleaned:
    """Unless `thorough`, a series with no far reading is let be. `anomaly` is a verdict to use."""
    raw, centre, unit = standardised(values)
    untouched = Cleaned(raw, raw, np.zeros(len(raw)), centre, unit)
    if len(raw) <= 2 * MEDIAN_REACH:
        return untouched
    medians = running_median(raw, MEDIAN_REACH)
    residuals = raw - medians
    sizes = np.abs(residuals)
    if not thorough and sizes.max() ** 2 * len(raw) <= PULL_IN**2 * (sizes @ sizes):
        return untouched
    if can_filter(residuals):
        anomaly = judges.filtering(residuals) if anomaly is None else anomaly
        typical = 1.0 - anomaly + 1e-300
        limit = PULL_IN * float(sizes**2 @ typical / typical.sum()) ** 0.5
    else:  # mostly repeats, which no density describes: only the rarest values are outliers
        limit = PULL_IN * float(np.sort(sizes)[-2 - len(raw) // 100])
        anomaly = (sizes > limit).astype(np.float64)
    if not anomaly.max() > 0.5:
        return Cleaned(raw, raw, anomaly, centre, unit)
    # A gross one says nothing of the level, and what was left of it would pass for a jump.
    kept = np.where(sizes > 2 * limit, 0.0, residuals.clip(-limit, limit))
    pulled = np.where(anomaly > 0.5, medians + kept, raw)
    return Cleaned(raw, pulled, anomaly, centre, unit)


def can_filter(residuals: Floats) -> bool:
    noisy = np.count_nonzero(np.abs(residuals) > NEGLIGIBLE)
    return bool(len(residuals) >= FILTER_ROWS and noisy >= FILTER_VARIETY * len(residuals))


def standardised(values: Floats) -> tuple[Floats, float, float]:
    """The values as multiples of a typical deviation from their median; that median and unit."""
    if not len(values):
        return values, 0.0, 1.0
    centre = in_order(values).item(len(values) // 2)
    gaps = values - centre
    sizes = in_order(np.abs(gaps))
    unit = float(sizes[len(sizes) * 3 // 4]) or float(sizes[-1]) or 1.0
    if sizes[-1] > FARTHEST * unit:
        gaps = gaps.clip(-FARTHEST * unit, FARTHEST * unit)
    return gaps / unit, centre, unit
