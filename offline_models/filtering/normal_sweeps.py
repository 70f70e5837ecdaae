"""The normal component's compiled sweeps."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, allocating, inlined, unordered
from .indicators import Field, redraw_labels
from .protocol import ABSENT, TYPICAL, Labels, Mask

# Observations present; and the number, sum and sum of squares of the typical ones.
Moments = tuple[float, float, float, float]


class Standardised(NamedTuple):
    """Data and prior in units where a known mean is 0 and a known sd is 1."""

    values: Floats
    prior_mean: float
    prior_weight: float
    a: float
    b: float
    mean_known: bool
    sd_known: bool


@allocating
def draw_mean_and_sd(
    data: Standardised, labels: Labels, rng: np.random.Generator
) -> tuple[float, float]:
    """The parameters' half of a sweep, for chains that Python drives."""
    return _conjugate_draw(data, _moments(data.values, labels), rng)


@allocating
def run_chain(
    data: Standardised,
    field: Field,
    thresholds: Floats,
    recorded: Mask,
    surprise: Floats,
    trace: Floats,
    chances: Floats,
    rng: np.random.Generator,
) -> None:
    """Each sweep writes (mean, sd, typical count) to `trace`; recorded ones add to `chances`."""
    values, moments, clean = data.values, (0.0, 0.0, 0.0, 0.0), False
    for sweep in range(trace.shape[0]):
        if not clean:
            moments = _moments(values, field.labels)
        mean, sd = _conjugate_draw(data, moments, rng)
        half_precision = 0.5 / (sd * sd)
        for k in range(values.size):
            surprise[k] = half_precision * ((values[k] - mean) * (values[k] - mean))
        sums = chances[: chances.size if recorded[sweep] else 0]
        typical = redraw_labels(field, surprise, thresholds, sums, rng)
        clean = typical == moments[1] == moments[0]  # no anomaly before or after: the same moments
        trace[sweep, 0], trace[sweep, 1], trace[sweep, 2] = mean, sd, typical


@unordered
def _moments(values: Floats, labels: Labels) -> Moments:
    present = typical = total = squares = 0.0
    for k in range(values.size):
        share = 1.0 if labels[k] == TYPICAL else 0.0
        present += 0.0 if labels[k] == ABSENT else 1.0
        typical += share
        total += share * values[k]
        squares += share * values[k] * values[k]
    return present, typical, total, squares


@inlined
def _conjugate_draw(
    data: Standardised, moments: Moments, rng: np.random.Generator
) -> tuple[float, float]:
    """Anomalies count in the precision's shape: their density scales too."""
    present, typical, total, squares = moments
    weight = data.prior_weight + typical
    centre = (data.prior_weight * data.prior_mean + total) / weight
    if not data.mean_known:
        squares += data.prior_weight * data.prior_mean * data.prior_mean - weight * centre * centre
    squares = squares if squares > 0.0 else 0.0
    sd = 1.0
    if not data.sd_known:
        sd = math.sqrt((data.b + squares) / 2 / rng.standard_gamma((data.a + present) / 2))
    mean = 0.0 if data.mean_known else centre + sd / math.sqrt(weight) * rng.standard_normal()
    return mean, sd
