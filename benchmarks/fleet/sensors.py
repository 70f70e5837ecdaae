"""Simulated sensors that are read once a second: healthy kinds, and ways to fail."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from shiftwatch.online_models.compiled import Floats

HOUR, DAY = 3600, 86_400
ROWS = 2 * DAY
SECONDS = np.arange(ROWS, dtype=float)


def _remembering(rng: Generator, seconds: float) -> Floats:
    """Noise of deviation 1 that forgets its past in about that time."""
    kept = float(np.exp(-1 / seconds))
    shocks, value = (rng.normal(size=ROWS) * np.sqrt(1 - kept**2)).tolist(), rng.normal()
    return np.array([value := kept * value + shock for shock in shocks])


def white(rng: Generator) -> Floats:
    return rng.normal(rng.uniform(10, 500), rng.uniform(0.1, 2), ROWS)


def sluggish(rng: Generator) -> Floats:
    return 60 + _remembering(rng, rng.uniform(5, 50))


def wandering(rng: Generator) -> Floats:
    return 40 + _remembering(rng, rng.uniform(300, 1800)) + rng.normal(0, 0.1, ROWS)


def quantised(rng: Generator) -> Floats:
    """A thermometer whose last digit is larger than its noise."""
    true = rng.uniform(18, 24) + 0.06 * _remembering(rng, 120) + rng.normal(0, 0.03, ROWS)
    return true.round(1)


def heavy_tailed(rng: Generator) -> Floats:
    return 100 + rng.standard_t(rng.uniform(3, 5), ROWS)


def skewed(rng: Generator) -> Floats:
    return 20 + rng.lognormal(1, rng.uniform(0.3, 0.7), ROWS)


def counts(rng: Generator) -> Floats:
    return rng.poisson(10 ** rng.uniform(-0.5, 1.5), ROWS).astype(float)


def daily(rng: Generator) -> Floats:
    swing = rng.uniform(2, 6) * np.sin(2 * np.pi * (SECONDS / DAY + rng.random()))
    return 15 + swing + 0.2 * _remembering(rng, 300) + rng.normal(0, 0.1, ROWS)


def switching(rng: Generator) -> Floats:
    """The power drawn by a machine that is on, then off, for 5 to 20 minutes at random."""
    switches = rng.integers(300, 1200, ROWS // 300).cumsum()
    on = np.searchsorted(switches, SECONDS, side="right") % 2
    return np.where(on, rng.normal(120, 2, ROWS), rng.normal(5, 0.3, ROWS))


def freezer(rng: Generator) -> Floats:
    """A thermostat lets it warm for about 20 minutes, and cools it for about 10."""
    spells = rng.uniform(0.85, 1.15, (ROWS // 1200, 2)) * (1200, 600)
    turns = np.append(0, spells.cumsum()) - rng.uniform(0, 1800)
    sawtooth = np.interp(SECONDS, turns, np.arange(len(turns)) % 2)
    return -20.75 + 1.5 * sawtooth + rng.normal(0, 0.05, ROWS)


Kind = Callable[[Generator], Floats]
HEALTHY: tuple[Kind, ...] = (
    white,
    sluggish,
    wandering,
    quantised,
    heavy_tailed,
    skewed,
    counts,
    daily,
    switching,
    freezer,
)


class Failure(NamedTuple):
    about: str
    kind: Kind
    spoil: Callable[[Floats, Generator], Floats]  # the readings from the failure's start on


FAILURES = (
    Failure("warms by 12 a day", freezer, lambda x, _: x + 12 * SECONDS[: len(x)] / DAY),
    Failure("sticks", wandering, lambda x, _: np.full(len(x), x[0])),
    Failure("runs on", switching, lambda x, rng: rng.normal(120, 2, len(x))),
    Failure("gets 4 times as noisy", white, lambda x, _: x.mean() + 4 * (x - x.mean())),
    Failure("steps by 6 deviations", sluggish, lambda x, _: x + 6),
)
