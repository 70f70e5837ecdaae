"""All the changes in a series: of the places proposed, the weakest go until the rest stand."""

import math
from dataclasses import dataclass

import numpy as np

from ..compiled import Floats
from .cleaning import Cleaned
from .dependence import (
    autocorrelation,
    block_means,
    dispersion,
    in_order,
    mean,
    middle,
    running_median,
)
from .judges import Judges
from .shifts import TELLING_ROWS, Finding, Noise, Shift, find_shift, rule

# A segment has at least this many rows, and the first one more, to show what changed.
SHORTEST, FIRST_SHORTEST = 3, 6
# A jump between running medians is proposed from this many times the nearby differences.
JUMP, NEARBY = 6.0, 3
MOST_PLACES = 24
# From this autocorrelation on, a series is searched through its differences.
SMOOTH = 0.8
# The rank detector needs this many means, and is spared more than the second many cells.
FEWEST_MEANS, MOST_CELLS = 16, 4096
# Waits more regular than this (in squared coefficient of variation) are not exponential at all.
REGULAR = 0.2
# Two changes of rate must beat one by this much in log odds before a burst is called over.
BURST_DOUBT = 3.0

_FEW_ROWS = np.ones(SHORTEST)


@dataclass(slots=True)
class Place:
    """Where a change may lie, and the chi-square that it must reach there."""

    row: int
    low: int
    high: int
    bar: float
    proposer: str = ""
    sudden: bool = False  # so it is judged by the rows around it, whatever the series' misfit
    shift: Shift | None = None

    @property
    def strength(self) -> float:
        return self.shift.chi_square / self.bar if self.shift else 0.0


def find_changes(
    series: Cleaned, places: list[Place], noise: Noise, judges: Judges
) -> list[Finding]:
    """Each place is tested between its neighbours. It keeps its last `shift`, even if dropped."""
    rows, kept = len(series.values), sorted(places, key=lambda place: place.row)

    def bounds(k: int) -> tuple[int, int]:
        start, end = kept[k - 1].row if k else 0, kept[k + 1].row if k + 1 < len(kept) else rows
        reach = TELLING_ROWS if kept[k].sudden else rows
        return max(start, kept[k].low - reach), min(end, kept[k].high + reach)

    def measure(k: int) -> None:
        place, (start, end) = kept[k], bounds(k)
        low = max(place.low - start, SHORTEST if start else FIRST_SHORTEST)
        high = min(place.high, end - SHORTEST) - start
        own = Noise(noise.rho, noise.trend, floor=noise.floor) if place.sudden else noise
        place.shift = find_shift(series.part(start, end), low, high, own, place.bar)
        place.row = start + place.shift.fit.index if place.shift else place.row

    for k in range(len(kept)):
        measure(k)
    while kept and kept[k := min(range(len(kept)), key=lambda k: kept[k].strength)].strength < 1:
        del kept[k]
        for neighbour in range(max(k - 1, 0), min(k + 1, len(kept))):
            measure(neighbour)

    findings = []
    for k, place in enumerate(kept):
        measure(k)
        start, end = bounds(k)
        if place.shift and (found := rule(series.part(start, end), place.shift, judges)):
            interval = (start + found.interval[0], start + found.interval[1])
            found = found._replace(index=start + found.index, interval=interval)
            findings.append(found._replace(method=place.proposer or found.method))
            place.row = found.index
    return findings


def jumps(series: Cleaned, bar: float) -> list[Place]:
    """Sudden moves that last, which the ranks overlook when they are soon undone."""
    values = series.raw
    if len(values) < 2 * FIRST_SHORTEST:
        return []
    steps, medians = np.abs(values[1:] - values[:-1]), running_median(values, NEARBY)
    ordered = in_order(steps)
    least = mean(np.minimum(steps, ordered[-len(steps) // 8])) / 2
    if (
        least and not ordered[len(steps) // 2]
    ):  # it repeats each reading, so go by the steps that it makes
        least = middle(steps[steps > 0])
    usual = np.maximum(running_median(steps, 2 * NEARBY), least) + 1e-300
    # A step may take a few rows, of which the largest marks it.
    sizes = np.correlate(np.abs(medians[1:] - medians[:-1]), _FEW_ROWS, "same") / usual
    places: list[Place] = []
    (large,) = (sizes > JUMP).nonzero()
    for row in (1 + large[(-steps[large]).argsort(kind="stable")]).tolist():
        if len(places) < MOST_PLACES and all(abs(row - place.row) > NEARBY for place in places):
            places.append(Place(row, row - 2, row + 2, bar, sudden=True))
    return places


def ranked(
    table: Floats, rho: float, bar: float, judges: Judges
) -> tuple[list[list[Place]], Floats]:
    """The rank detector's places for each column, and the chance that two change together.

    It assumes independent rows, so it is given means of blocks as long as the correlation.
    """
    rows, columns = table.shape
    block = max(math.floor((1 + rho) / max(1 - rho, 0.01)), -(-table.size // MOST_CELLS))
    block, known = max(min(block, rows // FEWEST_MEANS), 1), ~np.isnan(table)
    means = block_means(np.where(known, table, 0.0), block) / block_means(1.0 * known, block)
    if np.count_nonzero(~np.isnan(means).all(axis=1)) < FEWEST_MEANS:
        return [[] for _ in range(columns)], np.eye(columns)
    fit, reach = judges.rank(means), block + FIRST_SHORTEST
    found = ([rows - (len(means) - cut) * block for cut in cuts] for cuts in fit.changes)
    places = [
        [Place(r, r - reach, r + reach, bar, "rank") for r in own[:MOST_PLACES]] for own in found
    ]
    return places, fit.together


def bends(series: Cleaned, bar: float, judges: Judges) -> list[Place]:
    """In a smooth series, the rank detector's places in the differences, and the sharpest turn."""
    values = series.values
    if len(values) < 2 * FIRST_SHORTEST or autocorrelation(values - mean(values)) < SMOOTH:
        return []
    steps = np.diff(values, prepend=2 * values[0] - values[1])
    (places,), _ = ranked(steps[:, None], 0.0, bar, judges)
    return places or [Place(len(values) // 2, 0, len(values), bar)]


def jitter(values: Floats) -> float:
    """The standard deviation that the differences between neighbours suggest."""
    return 1.05 * middle(np.abs(values[1:] - values[:-1])) if len(values) > 1 else 0.0


def is_irregular(waits: Floats) -> bool:
    """Judged by differences, so that a change of rate is not mistaken for irregularity."""
    enough = len(waits) >= 2 * FIRST_SHORTEST and waits.mean() > 0
    return bool(enough and np.mean(np.diff(waits / waits.mean()) ** 2) / 2 > REGULAR)


def find_rate_changes(waits: Floats, log_odds: float, judges: Judges) -> list[Finding]:
    """A change in the rate of events, or both ends of a burst, if the odds are that high."""
    fit, burst = judges.exponential(waits), judges.exponential(waits, 2)
    if burst.log_bayes_factor > fit.log_bayes_factor + BURST_DOUBT:
        fit = burst
    before, after = np.split(waits, fit.changes)[:2]
    if len(before) < FIRST_SHORTEST or len(waits) - fit.changes[-1] < SHORTEST or not before.any():
        return []
    clustering = max(1.0, float((before / before.mean()).var())) * dispersion(before, len(after))
    evidence = {"log_bayes_factor": fit.log_bayes_factor}
    places = zip(fit.changes, fit.intervals, strict=True)
    strong = fit.log_bayes_factor / clustering >= log_odds
    return [Finding(*place, "rate", "exponential", evidence) for place in places if strong]
