"""The exact posterior: a sum over every place of the stretch that has the second rate.

With one change that stretch runs to the end; with two it stops before the last row.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, allocating_unordered, arithmetic, helper
from ..elementary import exp, log

# Stretches this far below the best, in logs, add less than 1e-9 even if there are 1e8 of them.
NEGLIGIBLE = -40.0


class Priors(NamedTuple):
    """Gamma priors on the first and second rate, each as so many events in so much time.

    With no events, the rates are maximised over and not integrated out.
    """

    first_events: float
    first_time: float
    second_events: float
    second_time: float


class Posterior(NamedTuple):
    """Where the second rate starts and stops, and what the rates are."""

    log_evidence: float  # the log of the mean weight, without the priors' own constants
    start: int  # of the likeliest stretch
    stop: int
    first_rate: float
    second_rate: float
    starts: Floats  # the chance of each row, and of the end
    stops: Floats


def posterior(elapsed: Floats, changes: int, priors: Priors) -> Posterior:
    """`elapsed[i]` is the sum of the first `i` waiting times."""
    starts, stops = np.zeros(len(elapsed)), np.zeros(len(elapsed))
    return Posterior(*_sum_stretches(elapsed, changes, *priors, starts, stops), starts, stops)


@allocating_unordered
def _sum_stretches(
    elapsed: Floats,
    changes: int,
    first_events: float,
    first_time: float,
    second_events: float,
    second_time: float,
    starts: Floats,
    stops: Floats,
) -> tuple[float, int, int, float, float]:
    rows = len(elapsed) - 1
    total = elapsed[rows]
    lengths = range(1, rows - changes + 1)
    constants, peaks, weights = np.empty(rows), np.empty(rows), np.empty(rows)

    # The log weight is convex in a stretch's duration, so the extremes bound each length.
    top, best_length, best_duration = -1e300, 1, 0.0
    for length in lengths:
        first, second = rows - length + first_events, length + second_events
        if first_events > 0.0:
            constants[length] = math.lgamma(first) + math.lgamma(second)
        else:
            constants[length] = first * math.log(first) + second * math.log(second)
        low, high = _starts(rows, length, changes)
        peaks[length] = -1e300
        for duration in _extremes(elapsed[low:high], elapsed[low + length :]):
            weight = constants[length] - first * log(first_time + _rest(total, duration))
            weight -= second * log(second_time + duration)
            if weight > peaks[length]:
                peaks[length] = weight
            if weight > top:
                top, best_length, best_duration = weight, length, duration

    mass = first_rate = second_rate = 0.0
    for length in lengths:
        if peaks[length] - top < NEGLIGIBLE:
            continue
        first, second = rows - length + first_events, length + second_events
        low, high = _starts(rows, length, changes)
        opens, closes, constant = elapsed[low:], elapsed[low + length :], constants[length] - top
        for i in range(high - low):
            duration = closes[i] - opens[i]
            outside, inside = first_time + _rest(total, duration), second_time + duration
            weights[i] = constant - first * log(outside) - second * log(inside)
        start_mass, stop_mass = starts[low:], stops[low + length :]
        for i in range(high - low):
            duration = closes[i] - opens[i]
            outside, inside = first_time + _rest(total, duration), second_time + duration
            weight = exp(weights[i])
            mass += weight
            start_mass[i] += weight
            stop_mass[i] += weight
            share = weight / (outside * inside)
            first_rate += share * first * inside
            second_rate += share * second * outside
    for row in range(rows + 1):
        starts[row] /= mass
        stops[row] /= mass

    start, high = _starts(rows, best_length, changes)
    while start + 1 < high and elapsed[start + best_length] - elapsed[start] != best_duration:
        start += 1
    places = rows - 1 if changes == 1 else (rows - 1) * (rows - 2) / 2
    log_evidence = top + math.log(mass / places)
    return log_evidence, start, start + best_length, first_rate / mass, second_rate / mass


@helper
def _starts(rows: int, length: int, changes: int) -> tuple[int, int]:
    """The range of rows where a stretch of this length can start."""
    return (rows - length, rows - length + 1) if changes == 1 else (1, rows - length)


@arithmetic
def _rest(total: float, duration: float) -> float:
    """The time outside a stretch, in a form that reordered arithmetic cannot make negative."""
    return abs(total - duration)


@helper
def _extremes(opens: Floats, closes: Floats) -> tuple[float, float]:
    """The shortest and longest duration, compared as bits because that vectorises."""
    shortest = longest = np.float64(closes[0] - opens[0]).view(np.int64)
    for i in range(len(opens)):
        bits = np.float64(closes[i] - opens[i]).view(np.int64)
        shortest = bits if bits < shortest else shortest
        longest = bits if bits > longest else longest
    return float(np.int64(shortest).view(np.float64)), float(np.int64(longest).view(np.float64))
