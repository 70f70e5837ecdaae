"""One change of level, slope or spread in a series: how strong it is, and the papers' word on it.

Least squares measures a shift against the series' own dependence, which the papers assume away.
Their models then rule on it, and place it, from rows that have been whitened.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from ..compiled import Floats
from .breaks import Break, find_break
from .cleaning import Cleaned, can_filter
from .dependence import (
    autocorrelation,
    detrended,
    in_order,
    mean,
    middle,
    slope,
    variance,
    whitened,
)
from .judges import Judges

Aspect = Literal["level", "slope", "spread", "rate"]

# Below this autocorrelation, rows need no whitening.
NEARLY_INDEPENDENT = 0.3
# What the significance test and the exponential model must reach.
SIGNIFICANT, LOG_ODDS = 0.01, 3.0
# A whitened row this many standard deviations out may be a jump, for the filtering model to judge.
JUMP = 3.5
# Sizes of errors that vary less than this in logs are two-valued, not precise.
SCORE_VARIANCE = 0.08
# A smaller change of spread than this factor is not worth a word.
SPREAD_FACTOR = 1.3
# Autocorrelation discounts the evidence for a trend at most this much, as a trend can fake it.
TREND_DOUBT = 4.0
# Fewer rows than this say little about their own noise.
TELLING_ROWS = 32


class Noise(NamedTuple):
    """What a longer memory knows of the series. Its evidence is divided by the misfits."""

    rho: float = 0.0
    trend: bool = False
    level_misfit: float = 1.0
    spread_misfit: float = 1.0
    floor: float = 0.0  # no smaller deviation means anything
    jitter: float = 0.0  # the standard deviation to assume where rows are few


class Shift(NamedTuple):
    aspect: Aspect
    fit: Break
    chi_square: float
    rho: float
    trend: bool


class Finding(NamedTuple):
    """A change that stands. Rows count from the start of the series."""

    index: int  # pyright: ignore[reportIncompatibleMethodOverride]
    interval: tuple[int, int]
    aspect: Aspect
    method: str
    evidence: dict[str, float]


def find_shift(series: Cleaned, low: int, high: int, noise: Noise, bar: float) -> Shift | None:
    """The strongest change that starts between two rows. One of level far past `bar` wins."""
    values = series.values
    if low > high or not values.max() > values.min():
        return None
    rho, trend = _dependence(values, low, high)
    rho, trend = max(rho, noise.rho), trend or (noise.trend and low < 2 * TELLING_ROWS)
    least = max(noise.floor, noise.jitter * (len(values) < TELLING_ROWS)) ** 2
    level = find_break(values, rho, trend, low, high, least)
    if level.rivalled:
        trend, level = True, find_break(values, rho, True, low, high, least)
    chi_square = level.chi_square / noise.level_misfit
    shift = Shift("slope" if level.bend else "level", level, chi_square, rho, trend)
    if chi_square >= 2 * bar:
        return shift

    errors = level.errors if chi_square >= bar else level.plain_errors
    sizes = np.abs(errors + series.raw - values) + noise.floor
    # Logarithms give every spread the same noise, and the offset keeps zeros in bounds.
    scores = np.log(sizes + mean(np.minimum(sizes, in_order(sizes)[-3])))
    spread = find_break(scores, 0.0, False, low, high, SCORE_VARIANCE)
    before, after = (_trimmed_mean(part) for part in (sizes[: spread.index], sizes[spread.index :]))
    slight = max(before, after) < SPREAD_FACTOR * min(before, after)
    if slight or not spread.chi_square / noise.spread_misfit > chi_square:
        return shift
    fit = spread._replace(errors=sizes)
    return Shift("spread", fit, spread.chi_square / noise.spread_misfit, rho, trend)


def rule(series: Cleaned, shift: Shift, judges: Judges) -> Finding | None:
    """The change that a strong shift amounts to, unless the papers' models see none."""
    index, interval = shift.fit.index, shift.fit.interval
    evidence = {"chi_square": shift.chi_square}
    if shift.aspect == "spread":
        fit = judges.exponential(shift.fit.errors**2)
        method, stands = "exponential", fit.log_bayes_factor >= LOG_ODDS
        place, evidence["log_bayes_factor"] = (
            (fit.changes[0], fit.intervals[0]),
            fit.log_bayes_factor,
        )
    else:
        white = _white(series.values, shift)
        if shift.rho >= NEARLY_INDEPENDENT and (chance := _jump(white, index, judges)) > 0.5:
            return Finding(
                index, interval, "level", "filtering", evidence | {"probability": chance}
            )
        test = judges.significance(white)
        method, stands = "significance", test.p_value <= SIGNIFICANT
        place, evidence["p_value"] = (test.index, test.interval), test.p_value
    if interval[0] <= place[0] <= interval[1] and shift.aspect != "slope":
        index, interval = place
    return Finding(index, interval, shift.aspect, method, evidence) if stands else None


def _white(values: Floats, shift: Shift) -> Floats:
    """Rows in which the shift is a change of mean, or a lone jump, under independent noise."""
    if shift.trend or shift.aspect == "slope":
        values = values - slope(values[: shift.fit.index]) * np.arange(len(values))
    if shift.rho < NEARLY_INDEPENDENT:
        return values
    white = whitened(values, shift.rho)
    white[0] = white[1]
    return white


def _jump(white: Floats, index: int, judges: Judges) -> float:
    """The chance that the whitened row at a change is an outlier, as a sudden step makes it."""
    residuals = white - middle(white)
    index += int(np.abs(residuals[index : index + 2]).argmax())
    if abs(residuals[index]) <= JUMP * math.sqrt(math.pi / 2) * _trimmed_mean(np.abs(residuals)):
        return 0.0
    return float(judges.filtering(residuals)[index]) if can_filter(residuals) else 1.0


def _dependence(values: Floats, low: int, high: int) -> tuple[float, bool]:
    """The autocorrelation, and whether there is a trend, on the longer side of the change."""
    side = values[:low] if low >= len(values) - high else values[high:]
    steady = detrended(side)
    rho, left = autocorrelation(steady), variance(steady)
    noise = left * min((1 + rho) / max(1 - rho, 1e-9), TREND_DOUBT)
    return rho, len(side) >= 8 and bool(len(side) * (variance(side) - left) > 9 * noise)


def _trimmed_mean(sizes: Floats) -> float:
    return mean(in_order(sizes)[: len(sizes) - 1 - len(sizes) // 16])
