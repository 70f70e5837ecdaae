"""Plain faults put into healthy series, after a past that might have deafened a detector.

Sizes are in heights: the distance from the series' 1st percentile to its 99th.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.accuracy.cases import Case
from shiftwatch.online_models.compiled import Floats
from shiftwatch.stream.batch import Run

FAULT_ROWS = 500
# As shares of a series: the rows in which its past happens, and those in which its fault starts.
PAST, ONSET = (0.15, 0.62), (0.75, 0.88)
PASTS_A_FAULT = 2

Spoiler = Callable[[Floats, float, Generator], Floats]  # of values, given a height with a sign


def _error_codes(values: Floats, height: float, rng: Generator) -> Floats:
    spoiled = values.copy()
    for row in rng.integers(len(values), size=6):
        spoiled[row : row + rng.integers(1, 25)] = 1000 * height
    return spoiled


def _earlier_faults(values: Floats, height: float, rng: Generator) -> Floats:
    spoiled = values.copy()
    for part in np.array_split(spoiled, 9):
        row, rows = rng.integers(len(part) // 2), int(100 ** rng.random())
        part[row : row + rows] += height * rng.choice([-3, -1.5, 1.5, 3])
    return spoiled


def _rough_spell(values: Floats, height: float, rng: Generator) -> Floats:
    rough = np.abs(np.linspace(-1, 1, len(values))) < 0.25
    return values + rough * height * rng.laplace(0, 0.6, len(values))


PASTS: dict[str, Spoiler] = {
    "after a calm past": lambda values, *_: values,
    "after error codes": _error_codes,
    "after earlier faults": _earlier_faults,
    "after a rough spell": _rough_spell,
}


class Fault(NamedTuple):
    within: int  # rows that may pass before it is told
    spoil: Spoiler


FAULTS = {
    "spike": Fault(3, lambda x, height, _: np.append(x[0] + 2 * height, x[1:])),
    "step": Fault(30, lambda x, height, _: x + height),
    "drop to zero": Fault(100, lambda x, *_: np.zeros(len(x))),
    "stuck": Fault(200, lambda x, *_: np.full(len(x), x[0])),
    "noisier": Fault(50, lambda x, height, rng: x + height * rng.uniform(-0.6, 0.6, len(x))),
    "drift": Fault(400, lambda x, height, _: x + np.linspace(0, 2.5 * height, len(x))),
    "flat": Fault(300, lambda x, height, rng: x[0] + height * rng.normal(0, 0.002, len(x))),
    "only missing values": Fault(100, lambda x, *_: np.full(len(x), np.nan)),
}


def plant(healthy: Run, number: int, seed: int) -> Iterator[Case]:
    """Every fault, after some of the pasts. Which ones goes round with the series' `number`."""
    rng, values = np.random.default_rng([seed, number]), healthy.values[:, 0]
    low, high = np.nanquantile(values, [0.01, 0.99])
    earlier = slice(*(int(share * len(values)) for share in PAST))
    for turn, (name, fault) in enumerate(FAULTS.items(), number):
        for k in range(PASTS_A_FAULT):
            past = list(PASTS)[(turn + k * len(PASTS) // PASTS_A_FAULT) % len(PASTS)]
            onset = int(rng.uniform(*ONSET) * len(values))
            spoiled = values[: onset + FAULT_ROWS].copy()
            for rows, spoil in ((earlier, PASTS[past]), (slice(onset, None), fault.spoil)):
                spoiled[rows] = spoil(spoiled[rows], rng.choice([-1, 1]) * (high - low), rng)
            run = healthy._replace(t=healthy.t[: len(spoiled)], values=spoiled[:, None])
            told_in, lasts = (onset, onset + fault.within), (onset, len(spoiled))
            yield Case(run, [told_in], [lasts], start=onset, traits=(name, past))
