"""What each stage adds

The full engine is run beside itself with one stage taken out. Without refits, only the online step
is left (`ChangeDetector`, one for each channel), which also loses habits and relations, and raises
changes but no outliers. Each simulated series has one change that is news, so the ideal is one
incident raised and one change standing. It counts as told if an incident is raised within 200 rows
of it, and as placed if a standing change is within 50. Delay and location error are means over
those, in rows.
"""

from collections.abc import Callable
from functools import partial
from statistics import mean

import numpy as np

from benchmarks.accuracy.datasets import Data
from benchmarks.accuracy.detectors import Detector, engine, online_step
from benchmarks.accuracy.switches import without
from benchmarks.tables import print_table
from shiftwatch.service.simulation import Change, Simulated, related, single

TOLD_WITHIN, PLACED_WITHIN = 200, 50


FULL, ALONE = "full engine", "without refits"
VARIANTS: dict[str, Detector] = {
    FULL: engine,
    "without cycles": partial(engine, cycles=()),
    "without switching": partial(without, "switching"),
    "without relations": partial(without, "relations"),
    ALONE: online_step,
}


def _series(law: str, rows: int, *change: object, make: Callable = single) -> Callable:
    return partial(make, law, rows, law, [Change(*change)])


def _slow_compressor(seed: int) -> Simulated:
    """On or off for 150 to 400 rows at random. The change is its last label."""
    at, spells = 4500, np.random.default_rng(seed).integers(150, 400, 30)
    switches = [row for row in spells.cumsum().tolist() if row < at - TOLD_WITHIN]
    changes = [Change("step", row, 10 * (-1) ** n) for n, row in enumerate(switches)]
    return single("slow", at + 300, "gaussian", [*changes, Change("step", at, 5)], seed=seed)


# What happens, the variant that should suffer, and the series for a seed.
CASES: list[tuple[str, str, Callable[..., Simulated]]] = [
    ("step of 2 on a smooth cycle", "without cycles", _series("sine", 3000, "step", 2500, 2)),
    ("step of 2 on a square wave", "without cycles", _series("square", 3000, "step", 2500, 2)),
    (
        "step of 5 on a compressor",
        "without switching",
        _series("compressor", 2000, "step", 1800, 5),
    ),
    ("step of 5 after slow switching", "without switching", _slow_compressor),
    (
        "one of 3 channels leaves the others",
        "without relations",
        _series("gaussian", 2000, "break", 1500, make=related),
    ),
    ("step of 1", ALONE, _series("gaussian", 2000, "step", 1500, 1)),
    ("step of 1 in heavy tails", ALONE, _series("heavy-tailed", 2000, "step", 1500, 1)),
    ("step of 3 under AR 0.9", ALONE, _series("ar-0.9", 2000, "step", 1500, 3)),
]


def run(data: Data | None, quick: bool) -> None:
    trials, table = 1 if quick else 20, []
    for case, weakened, make in CASES:
        series = [make(seed=seed) for seed in range(trials)]
        for variant in dict.fromkeys((FULL, weakened, ALONE)):
            table.append([case, variant, *_outcome(VARIANTS[variant], series)])
    counts = ["Raised a series", "Standing a series", "Told", "Delay", "Placed", "Location error"]
    title = f"Simulated changes, {trials} series each; sizes are in deviations"
    print_table(title, ["Change", "Engine", *counts], table)


def _outcome(detector: Detector, series: list[Simulated]) -> list[object]:
    results, delays, errors = [], [], []
    for one in series:
        told, at = detector(*one.batch().runs()), one.labels[-1].index
        results.append((told.raised, told.standing))
        delays += [row - at for row in told.raised if 0 <= row - at <= TOLD_WITHIN][:1]
        misses = sorted(abs(row - at) for row in told.standing)
        errors += [miss for miss in misses if miss <= PLACED_WITHIN][:1]
    cells: list[object] = [f"{mean(map(len, rows)):.1f}" for rows in zip(*results, strict=True)]
    for found in (delays, errors):
        cells += [len(found), f"{mean(found):.1f}" if found else "-"]
    return cells
