"""The online step

Unchanged normal noise, in values a second of CPU time, the best of nine turns taken in rotation.
The step is `ChangeDetector`, and its time includes settling its own false alarms. The Rust BOCPD
slows as a run grows, so it is given only 1,000 values, which favours it.
"""

import time
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from river import drift

from benchmarks.speed.figures import Results, faster
from shiftwatch.online_models import ChangeDetector

TURNS = 9
FOCUS_VALUES, BOCPD_VALUES = 20_000, 1000


def run(quick: bool) -> Results:
    array = np.random.default_rng(0).normal(size=50_000 if quick else 1_000_000)
    values = array.tolist()
    contestants = {
        "array": (lambda some: ChangeDetector().update_many(some), array),
        "one": (lambda some: _each(ChangeDetector().update, some), values),
        "ADWIN": (lambda some: _each(drift.ADWIN().update, some), values),
        "Page-Hinkley": (lambda some: _each(drift.PageHinkley().update, some), values),
    }
    optional = {}
    for name, package, feed, count in (
        ("FOCuS", "changepoint-online", _focus, FOCUS_VALUES),
        ("Rust BOCPD", "changepoint", _bocpd, BOCPD_VALUES),
    ):
        if find_spec(package.replace("-", "_")):
            optional[name] = (feed, values[:count])
        else:
            print(f"\n{name} is left out. To include it: pip install {package}")
    rates = dict.fromkeys(contestants | optional, 0.0)
    for _ in range(TURNS):  # the first also loads the kernels
        for name, (feed, some) in (contestants | optional).items():
            began = time.process_time()
            feed(some)
            rates[name] = max(rates[name], len(some) / (time.process_time() - began))
    whole = "Whole step on an array"
    yield faster(whole, rates["array"], "river's ADWIN in a loop", rates["ADWIN"], 1.5, 4)
    for name in optional:
        yield faster(whole, rates["array"], name, rates[name], 30, 100)
    peer = rates["Page-Hinkley"]
    yield faster("`update` on one value", rates["one"], "river's Page-Hinkley", peer, 0.3, 1)


def _each(update: Callable[[float], object], values: list[float]) -> None:
    for value in values:
        update(value)


def _focus(values: list[float]) -> None:
    from changepoint_online import Focus, Gaussian

    detector = Focus(Gaussian())
    for value in values:
        detector.update(value)
        detector.statistic()  # `update` alone tests nothing


def _bocpd(values: list[float]) -> None:
    from changepoint import Bocpd, NormalGamma

    _each(Bocpd(NormalGamma(), 10_000.0).step, values)
