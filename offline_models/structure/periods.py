"""Finds a cycle of any shape in a series with timestamps.

The spectrum proposes periods. Each is judged by how well the other turns predict every turn, and
by how far its harmonics stand above the spectrum around them, which slow wander cannot fake.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..compiled import Floats, allocating, helper
from .dependence import autocorrelation, in_order, mean, running_median, whitened

CALENDAR = (60.0, 3600.0, 86_400.0, 604_800.0)
FEWEST_ROWS = 48
# A period needs this many turns. A calendar one is expected, so it needs fewer, and less evidence.
TURNS, CALENDAR_TURNS = 2.9, 1.95
SURPRISE, CALENDAR_SURPRISE = 18.0, 10.0
# A cycle must predict this share of the variance, and with few turns this much over their number.
LEAST_SHARE, SHARE_BY_TURNS, CALENDAR_SHARE = 0.04, 2.5, 0.6
# A calendar cycle that predicts this share needs no more evidence.
CERTAIN_SHARE = 0.95
# An autocorrelation of this many standard errors is worth a search.
ECHO = 4.0
# Values come in multiples of a typical deviation, and one beyond this many would drown the rest.
FEATURE_REACH = 20.0
PADDING = 4
HARMONICS = 32


@dataclass(frozen=True, slots=True)
class Cycle:
    period: float
    origin: float
    profile: Floats
    rows_per_bin: float  # over all the turns seen
    exact: bool
    share: float  # of the variance, predicted out of sample

    def at(self, times: Floats) -> Floats:
        bins = len(self.profile)
        position = (times - self.origin) / self.period % 1.0 * bins
        return np.interp(position, np.arange(bins + 1), np.append(self.profile, self.profile[0]))


class Series:
    """Readings on an even grid of times, with their spectrum measured against its background."""

    def __init__(self, times: Floats, values: Floats, step: float) -> None:
        self.times, self.step = times, step
        self.values = np.clip(values, *np.quantile(values, [0.002, 0.998]))
        self.span = float(times[-1] - times[0]) + step
        self.grid = times[0] + step * np.arange(round(self.span / step))
        self.even = np.interp(self.grid, times, self.values - self.values.mean())
        white = whitened(self.even, autocorrelation(self.even))
        self.size = PADDING << math.ceil(math.log2(len(white)))
        power = np.abs(np.fft.rfft(white - white.mean(), self.size)) ** 2
        stride = self.size // len(white)
        background = running_median(power[::stride].copy(), 20) / math.log(2)
        background = np.maximum(background, 1e-3 * power.mean() + 1e-300)
        self.power = power / np.repeat(background, stride)[: len(power)]

    def surprise(self, period: float) -> float:
        """Minus the log of the chance that noise puts so much power in the period's harmonics."""
        count = min(int(period / self.step / 2), HARMONICS)
        places = np.rint(np.arange(1, count + 1) * (self.size * self.step / period)).astype(int)
        counts = np.arange(1, count + 1)
        ratios = np.maximum(np.cumsum(self.power[places]) / counts, 1.0)
        return float((counts * (ratios - 1 - np.log(ratios))).max(initial=0.0))

    def deviations(self, period: float) -> Floats:
        """The readings less their mean over a turn, which takes out steps, trends and wander."""
        width = min(max(round(period / self.step), 2), len(self.even))
        totals = np.concatenate(([0.0], np.cumsum(self.even)))
        means = (totals[width:] - totals[:-width]) / width
        middles = self.grid[: len(means)] + (width - 1) * self.step / 2
        return self.values - self.values.mean() - np.interp(self.times, middles, means)


def find_cycle(times: Floats, values: Floats, max_bins: int, shortest: float = 0) -> Cycle | None:
    """The strongest cycle longer than `shortest`, if there is evidence for one."""
    series = None if _is_featureless(times, values) else _series(times, values)
    if series is None:
        return None
    best = None
    for period in _candidates(series, max(shortest, 2 * series.step)):
        cycle = _fit(series, *_refined(series, period, max_bins), max_bins)
        by_turns = (CALENDAR_SHARE if cycle.exact else SHARE_BY_TURNS) * cycle.period / series.span
        # Candidates come shortest first, and a multiple fits whatever its base does.
        to_beat = 0.0 if best is None else 1 - 0.8 * (1 - best.share)
        if cycle.share >= max(LEAST_SHARE, by_turns, to_beat):
            best = cycle if _stands_out(series, cycle) else best
    return best


def fit_cycle(times: Floats, values: Floats, max_bins: int, period: float) -> Cycle | None:
    """The profile of a declared period, once the readings cover it twice."""
    series = _series(times, values)
    if series is None or series.span < CALENDAR_TURNS * period or period < 2 * series.step:
        return None
    return _fit(series, period, True, max_bins)


def _stands_out(series: Series, cycle: Cycle) -> bool:
    """Two turns leave no spectrum between their harmonics, but may match beyond all chance."""
    if cycle.exact and cycle.share >= CERTAIN_SHARE:
        return True
    return series.surprise(cycle.period) >= (CALENDAR_SURPRISE if cycle.exact else SURPRISE)


def _is_featureless(times: Floats, values: Floats) -> bool:
    """A quick look that spares most series the search: evenly spaced, with no peak and no echo."""
    if len(times) < FEWEST_ROWS:
        return True
    gaps = in_order(times[1:] - times[:-1])
    if gaps[-1] > 1.5 * gaps[0]:
        return False
    centred = np.minimum(np.maximum(values - mean(values), -FEATURE_REACH), FEATURE_REACH)
    white = whitened(centred, autocorrelation(centred))
    spectrum = np.fft.rfft(white - mean(white), 2 << math.ceil(math.log2(len(white))))
    power = spectrum.real**2 + spectrum.imag**2
    echoes = np.fft.irfft(power)[: len(white) // 2]
    quiet = echoes[2:].max() < ECHO * echoes[0] / math.sqrt(len(white))
    return bool(quiet and power.max() < CALENDAR_SURPRISE * mean(power))


def _series(times: Floats, values: Floats) -> Series | None:
    onward = np.diff(np.maximum.accumulate(times), prepend=-np.inf) > 0
    times, values = times[onward], values[onward]
    if len(times) < FEWEST_ROWS:
        return None
    step = float(np.median(np.diff(times)))
    recent = times > times[-1] - 4 * len(times) * step  # a long outage would swamp the grid
    times, values = times[recent], values[recent]
    if len(times) < FEWEST_ROWS or not values.std() > 0:
        return None
    return Series(times, values, step)


def _candidates(series: Series, shortest: float) -> list[float]:
    """Calendar periods, the spectrum's peak and its multiples, and the peak of the echoes."""
    lowest = math.ceil(TURNS * series.size * series.step / series.span)
    highest = int(series.size * series.step / shortest)
    proposed = []
    if lowest < highest:
        peak = lowest + int(series.power[lowest : highest + 1].argmax())
        proposed += [multiple * series.size * series.step / peak for multiple in range(1, 8)]
        # A short pulse has no strong harmonic, but its many weak ones add up at its period.
        echoes = np.fft.irfft(np.minimum(series.power, 10.0))[: int(len(series.even) / TURNS)]
        if len(echoes) > 8:
            proposed.append((8 + int(echoes[8:].argmax())) * series.step)
    periods = [p for p in proposed if shortest <= p <= series.span / TURNS]
    periods = [p for p in periods if series.surprise(p) >= 0.7 * SURPRISE]
    calendar = [p for p in CALENDAR if shortest <= p <= series.span / CALENDAR_TURNS]
    calendar = [p for p in calendar if _stands_out(series, _fit(series, p, True, 96))]
    # A few turns cannot tell a calendar period from its neighbours, and it is by far the likelier.
    apart = [p for p in periods if all(abs(p - c) > 0.25 * c * c / series.span for c in calendar)]
    return sorted(apart + calendar)


def _refined(series: Series, period: float, max_bins: int) -> tuple[float, bool]:
    """The best period nearby, or a calendar or whole one if that is about as good."""
    if period in CALENDAR:
        return period, True
    deviations, ages = series.deviations(period), series.times - series.times[0]
    bins = max(min(round(period / series.step), max_bins, len(ages) // 8), 2)
    reach = 0.25 * period**2 / series.span  # a quarter of a turn over the whole series

    def error(candidate: float) -> float:
        return _fold(ages / candidate, deviations, bins)[1]

    for _ in range(3):
        period = min(period + reach * np.linspace(-1, 1, 9), key=error)
        reach /= 4
    tolerated = error(period) * (1 + 12 / len(ages))
    whole = max(round(period / series.step), 2) * series.step
    for simple in (*CALENDAR, whole):
        if abs(simple - period) < 0.25 * period**2 / series.span and error(simple) <= tolerated:
            return simple, simple in CALENDAR
    return float(period), False


def _fit(series: Series, period: float, exact: bool, max_bins: int) -> Cycle:
    """The profile at whichever resolution predicts best, drawn on the finest."""
    deviations, origin = series.deviations(period), float(series.times[0])
    turns = (series.times - origin) / period
    finest = max(min(round(period / series.step), max_bins), 2)
    resolutions = [finest, *(bins for bins in (96, 48, 24, 12) if bins < finest)]
    profile, error = min((_fold(turns, deviations, b) for b in resolutions), key=lambda f: f[1])
    phases = np.arange(len(profile) + 1) / len(profile)
    fine = np.interp(np.arange(finest) / finest, phases, np.append(profile, profile[0]))
    share = 1 - error / max(float(deviations @ deviations), 1e-300)
    return Cycle(period, origin, fine - fine.mean(), len(turns) / len(profile), exact, share)


@allocating
def _fold(turns: Floats, values: Floats, bins: int) -> tuple[Floats, float]:
    """A profile on `bins` phases, and its squared error when each turn is left out in turn."""
    sums, weights = np.zeros(bins), np.full(bins, 1e-6)
    own_sums, own_weights = np.zeros(bins), np.zeros(bins)
    _spread(turns, values, sums, weights)
    error, start = 0.0, 0
    while start < len(turns):
        end = start
        while end < len(turns) and int(turns[end]) == int(turns[start]):
            end += 1
        for k in range(bins):
            own_sums[k] = own_weights[k] = 0.0
        _spread(turns[start:end], values[start:end], own_sums, own_weights)
        for i in range(start, end):
            here, there, share = _place(turns[i], bins)
            near = (sums[here] - own_sums[here]) / (weights[here] - own_weights[here])
            far = (sums[there] - own_sums[there]) / (weights[there] - own_weights[there])
            error += (values[i] - near - share * (far - near)) ** 2
        start = end
    for k in range(bins):
        sums[k] /= weights[k]
    return sums, error


@helper
def _spread(turns: Floats, values: Floats, sums: Floats, weights: Floats) -> None:
    for i in range(len(turns)):
        here, there, share = _place(turns[i], len(sums))
        sums[here] += (1 - share) * values[i]
        sums[there] += share * values[i]
        weights[here] += 1 - share
        weights[there] += share


@helper
def _place(turn: float, bins: int) -> tuple[int, int, float]:
    position = (turn - int(turn)) * bins
    here = min(int(position), bins - 1)
    return here, here + 1 if here + 1 < bins else 0, position - here
