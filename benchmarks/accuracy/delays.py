"""Delays at equal false-alarm rates

Each series has 1,000 rows to learn from, and then 2,000 in which alarms count. Shiftwatch runs at
its defaults. For each law, every peer gets the most sensitive threshold at which no more of the
same unchanged series raise an alarm than do with shiftwatch; its other settings stay at their
defaults. Then the level steps up at row 1,000 of fresh series. A delay is the number of rows from
that one to the first alarm, and a miss counts as 2,000. The CUSUM is the bound: it is told the law
before and after, with the cycle, and the step's size and direction.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from river import drift

from benchmarks.accuracy import detectors
from benchmarks.accuracy.datasets import Data
from benchmarks.tables import print_table
from shiftwatch.service.simulation import LAWS
from shiftwatch.stream.batch import SINGLE, Run

LEARN, WATCH = 1000, 2000
STEPS = (0.5, 1.0, 3.0)
BISECTIONS = 10
# ADWIN's delta is searched for as exp(-strictness), which must stay a float above zero.
STRICTNESS = (1e-3, 700.0)


def _normal(shocks: np.ndarray) -> np.ndarray:
    return -(shocks**2) / 2


def _student(shocks: np.ndarray) -> np.ndarray:
    return -2 * np.log1p(shocks**2)  # 3 degrees of freedom, scaled to a deviation of 1


# What the CUSUM is told: the shocks' log density, and the share of a value that the next keeps.
KNOWN = {
    "gaussian": (_normal, 0.0),
    "heavy-tailed": (_student, 0.0),
    "ar-0.9": (_normal, 0.9),
    "sine": (_normal, 0.0),
}


class Series(NamedTuple):
    run: Run
    noise: np.ndarray  # with the step, and without the level and the cycle


FirstAlarm = Callable[[Series], int]  # rows after LEARN, or WATCH if there is none
Statistic = Callable[[Series], Iterable[float]]


def run(data: Data | None, quick: bool) -> None:
    unchanged, trials = (6, 2) if quick else (100, 30)
    rng, alarms, delays, names = np.random.default_rng(0), [], [], []
    for law in KNOWN:
        quiet = [draw(rng, law, 0.0, number) for number in range(unchanged)]
        allowed = _alarmed(_shiftwatch, quiet)
        peers = {"ADWIN": _calibrate_adwin(quiet, allowed)}
        peers["Page-Hinkley"] = calibrate(_page_hinkley, quiet, allowed)
        if detectors.HAS_FOCUS:
            peers["FOCuS"] = calibrate(_focus, quiet, allowed)
        for step in STEPS:
            peers["CUSUM told both laws"] = calibrate(partial(cusum, law, step), quiet, allowed)
            changed = [draw(rng, law, step, number) for number in range(trials)]
            contestants = [_shiftwatch, *(first for first, _ in peers.values())]
            delays.append([law, step, *(_mean_delay(first, changed) for first in contestants)])
        alarms.append([law, allowed, *(count for _, count in peers.values())])
        names = ["shiftwatch", *peers]
    print_table(f"Unchanged series with a false alarm, of {unchanged}", ["Law", *names], alarms)
    title = f"Mean delay in rows, with its standard error, over {trials} series"
    print_table(title, ["Law", "Step, in deviations", *names], delays)


def draw(rng: np.random.Generator, name: str, step: float, number: int) -> Series:
    law, t = LAWS[name], np.arange(LEARN + WATCH, dtype=float)
    noise = law.noise(rng, len(t)) + step * (t >= LEARN)
    values = law.read(law.pattern(rng, len(t)) + noise)
    return Series(Run(f"{name}-{step}-{number}", SINGLE, t, values[:, None]), noise)


def calibrate(statistic: Statistic, quiet: list[Series], allowed: int) -> tuple[FirstAlarm, int]:
    """The detector with the lowest threshold that only `allowed` series pass, and how many do."""
    peaks = sorted((max(islice(statistic(one), LEARN, None)) for one in quiet), reverse=True)
    threshold = [*peaks, -math.inf][allowed]

    def first_alarm(series: Series) -> int:
        return _first(row for row, value in enumerate(statistic(series)) if value > threshold)

    return first_alarm, sum(peak > threshold for peak in peaks)


def cusum(law: str, step: float, series: Series) -> Iterator[float]:
    """The log likelihood ratio of the likeliest start. Memory hides part of a step's later rows."""
    density, memory = KNOWN[law]
    unit = math.sqrt(1 - memory**2)
    shocks = (series.noise - memory * np.append(0.0, series.noise[:-1])) / unit
    opening = density(shocks - step / unit) - density(shocks)
    later = density(shocks - step * (1 - memory) / unit) - density(shocks)
    best = -math.inf
    for begins, goes_on in zip(opening.tolist(), later.tolist(), strict=True):
        best = max(begins, best + goes_on)
        yield best


def _page_hinkley(series: Series) -> Iterator[float]:
    """River does not show its statistic, so this reads the sums that its test compares."""
    test = drift.PageHinkley(threshold=math.inf)
    for value in series.run.values[:, 0].tolist():
        test.update(value)
        yield max(test._sum_increase - test._min_increase, test._max_decrease - test._sum_decrease)


def _focus(series: Series) -> Iterator[float]:
    from changepoint_online import Focus, Gaussian

    detector = Focus(Gaussian())
    for row, value in enumerate(series.run.values[:, 0].tolist()):
        detector.update(value)
        yield detector.statistic() if row >= LEARN else 0.0


def _calibrate_adwin(quiet: list[Series], allowed: int) -> tuple[FirstAlarm, int]:
    """It has no statistic. If even the strictest delta is not enough, its count shows that."""
    loose, strict = STRICTNESS
    for _ in range(BISECTIONS):
        middle = math.sqrt(loose * strict)
        if _alarmed(partial(_adwin, middle), quiet) > allowed:
            loose = middle
        else:
            strict = middle
    return partial(_adwin, strict), _alarmed(partial(_adwin, strict), quiet)


def _adwin(strictness: float, series: Series) -> int:
    detector = drift.ADWIN(delta=math.exp(-strictness))
    return _first(row for row, _ in detectors.river_alarms(detector, series.run.values[:, 0]))


def _shiftwatch(series: Series) -> int:
    return _first(detectors.engine(series.run, finish=False).raised)


def _first(alarms: Iterable[int]) -> int:
    return next((row - LEARN for row in alarms if row >= LEARN), WATCH)


def _alarmed(first_alarm: FirstAlarm, quiet: list[Series]) -> int:
    return sum(first_alarm(series) < WATCH for series in quiet)


def _mean_delay(first_alarm: FirstAlarm, changed: list[Series]) -> str:
    delays = np.array([first_alarm(series) for series in changed])
    mean, error = delays.mean(), delays.std(ddof=1) / math.sqrt(len(delays))
    digits, missed = int(mean < 100), np.count_nonzero(delays == WATCH)
    return f"{mean:,.{digits}f} ± {error:.{digits}f}" + (f" ({missed} missed)" if missed else "")
