"""The recursive Bayesian change statistic, `T = (T + 1) * g(x) / f(x)`, on normal scores.

One statistic runs for each of ten laws `g` that a change could lead to. With no change their
average grows by one an observation, so a threshold `A` is crossed at most once in `A` on average.
"""

import math
from statistics import NormalDist

import numpy as np

from .compiled import Floats, Record, clip, kernel, larger, layout, part, smaller
from .scores import CELLS

SHIFTS = (0.25, -0.25, 0.5, -0.5, 1.0, -1.0, 2.0, -2.0)
STRETCHES = (2.0, 0.5)
FIRST_STRETCH = len(SHIFTS)
LAWS = len(SHIFTS) + len(STRETCHES)
# Far above any threshold, and far enough below the largest float to take another block of ratios.
CEILING = 1e200

# The statistic leaps past its threshold, which makes false alarms about half as frequent as the
# bound allows. This factor takes back part of that slack, and leaves the rest for outliers.
OVERSHOOT = 1.15

LEVEL, SPREAD = 0, 1
# Blocks of scores are summed alone and in a running sum of about this many, to see slow misfit.
SLOW_BLOCKS = 4
BLOCK_MEMORY = 256.0
# Dispersion counts only for what it has beyond this many standard errors.
DISPERSION_DOUBT = 2.3
MISFIT_POWER = 3
# One block counts for at most this many times the dispersion, so that a change is no misfit.
LOUDEST = 9.0
# Each alarm that proves false beyond its budget and these few adds this share to a log threshold.
FREE_STRIKES, MOST_STRIKES, PER_STRIKE = 2.0, 12.0, 0.25

CALIBRATION = layout(
    ("block", "f8"),
    ("slow", "f8"),
    ("dispersion", "f8"),
    ("slow_dispersion", "f8"),
    ("inflation", "f8"),
    ("discount", "f8"),
)
STATISTIC = layout(
    ("ratios", "f8", LAWS), ("blocks", "f8"), ("strikes", "f8"), ("families", CALIBRATION, 2)
)


def _cell_tables() -> tuple[Floats, Floats]:
    """For each cell: each law's likelihood ratio, and a standard score of level and of spread."""
    standard = NormalDist()
    edges = [-math.inf, *(standard.inv_cdf(k / CELLS) for k in range(1, CELLS)), math.inf]
    laws = [NormalDist(mu=shift) for shift in SHIFTS] + [NormalDist(sigma=s) for s in STRETCHES]
    ratios = CELLS * np.diff([[law.cdf(edge) for law in laws] for edge in edges], axis=0)
    score = np.array([standard.inv_cdf((k + 0.5) / CELLS) for k in range(CELLS)])
    features = np.column_stack([score, np.abs(score)])
    return ratios, (features - features.mean(axis=0)) / features.std(axis=0)


RATIOS, FEATURES = _cell_tables()
_MEANS = np.array(SHIFTS + (0.0,) * len(STRETCHES))
_SDS = np.array((1.0,) * len(SHIFTS) + STRETCHES)
_LOG_SDS = np.log(_SDS)


@part
def update(statistic: Record, cell: int) -> float:
    """Takes one score. Returns the average statistic, discounted for the stream's misfit."""
    level = spread = 0.0
    for law in range(LAWS):
        statistic.ratios[law] = smaller((statistic.ratios[law] + 1.0) * RATIOS[cell, law], CEILING)
    for law in range(FIRST_STRETCH):
        level += statistic.ratios[law]
    for law in range(FIRST_STRETCH, LAWS):
        spread += statistic.ratios[law]
    level = _weigh(statistic.families[LEVEL], level, FEATURES[cell, LEVEL])
    return level + _weigh(statistic.families[SPREAD], spread, FEATURES[cell, SPREAD])


@part
def _weigh(family: Record, value: float, feature: float) -> float:
    family.block += feature
    return value * family.discount


@part
def calibrate(statistic: Record, rows: int) -> None:
    """Closes a block of `rows` scores, and measures how badly the model fits.

    If sums of scores vary `k` times as much as they should, evidence accrues `k` times too fast,
    and the logarithm of the threshold must be `k` times as high. Such streams are also bursty,
    so the cube of `k` is used.
    """
    statistic.blocks = min(statistic.blocks + 1.0, BLOCK_MEMORY)
    rate = 1.0 / statistic.blocks
    doubt = DISPERSION_DOUBT * (2.0 * rate) ** 0.5
    keep = 1.0 - 1.0 / SLOW_BLOCKS
    for index in range(2):
        family = statistic.families[index]
        total = family.block / rows**0.5
        family.slow = keep * family.slow + (1.0 - keep * keep) ** 0.5 * total
        family.dispersion = _blend(family.dispersion, total, rate)
        family.slow_dispersion = _blend(family.slow_dispersion, family.slow, rate)
        excess = max(family.dispersion - doubt, family.slow_dispersion - 2.5 * doubt)
        family.inflation, family.block = max(excess, 1.0) ** MISFIT_POWER, 0.0


@part
def _blend(dispersion: float, total: float, rate: float) -> float:
    return dispersion + rate * (
        smaller(total * total, LOUDEST * larger(dispersion, 1.0)) - dispersion
    )


@part
def set_thresholds(statistic: Record, log_threshold: float, spread: float, level: float) -> None:
    """Multiplies each log threshold by its misfit, or by the factor given if that is larger."""
    wary = 1.0 + PER_STRIKE * larger(statistic.strikes - FREE_STRIKES, 0.0)
    for index, least in ((LEVEL, level), (SPREAD, spread)):
        family = statistic.families[index]
        doubt = wary * max(family.inflation, least)
        family.discount = OVERSHOOT / LAWS * math.exp(log_threshold * (1.0 - doubt))


@part
def restart(statistic: Record, rows: int) -> None:
    """After an alarm. The scores of the last `rows` count as misfit, if any are given."""
    if rows > 0:
        calibrate(statistic, rows)
        statistic.strikes = smaller(statistic.strikes + 1.0, MOST_STRIKES)
    for index in range(2):
        statistic.families[index].block = statistic.families[index].slow = 0.0
    reset(statistic)


@part
def reset(statistic: Record) -> None:
    for law in range(LAWS):
        statistic.ratios[law] = 0.0


@kernel
def likeliest_age(errors: Floats) -> int:
    """How many of these standard errors, counted from the last, follow the likeliest change."""
    best, likeliest = -math.inf, 1
    for law in range(LAWS):
        mean, sd, log_ratio = _MEANS[law], _SDS[law], 0.0
        for age in range(1, len(errors) + 1):
            if not math.isnan(errors[-age]):
                error = clip(errors[-age], 3.0)
                after = (error - mean) * (1.0 / sd)
                log_ratio += (error * error - after * after) / 2.0 - _LOG_SDS[law]
            if log_ratio > best:
                best, likeliest = log_ratio, age
    return likeliest


def change_probability(statistic: float, threshold: float) -> float:
    """The posterior chance that a change has happened, if one is expected in `threshold` rows."""
    return statistic / (threshold + statistic)
