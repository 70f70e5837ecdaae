"""No past blinds a stream."""

import numpy as np
import pytest

from tests.engines import watch
from tests.service.engine.stories import DAY, clock, running, said, sluggish, warned

EVERY, ROWS, TROUBLED, ONSET, LASTS = 300.0, 4200, range(900, 3500), 4000, 60
T = clock(ROWS * EVERY, EVERY)

SENSORS = {
    "white": lambda rng: 50 + rng.normal(size=ROWS),
    "sluggish": lambda rng: 50 + sluggish(rng, ROWS, 0.95),
    "coarse": lambda rng: np.round(50 + sluggish(rng, ROWS, 0.6)),
    "skewed": lambda rng: 50 * rng.lognormal(0, 0.2, ROWS),
    "daily": lambda rng: 50 + 4 * np.sin(2 * np.pi * T / DAY) + 0.4 * rng.normal(size=ROWS),
    "switching": lambda rng: 50 + 10 * running(rng, ROWS) + 0.3 * rng.normal(size=ROWS),
}


def error_codes(rng, x, span):
    for row in rng.choice(TROUBLED, rng.integers(3, 12)):
        x[row : row + rng.integers(1, 6)] = rng.choice([-9999, 65535, -127, 1e30])


def earlier_faults(rng, x, span):
    for row in rng.choice(TROUBLED, 6):
        rows = slice(row, row + rng.integers(1, 100))
        x[rows] = [x[rows] + rng.choice([-1, 1]) * rng.uniform(2, 20) * span, 0, x[row]][row % 3]


def rough_spell(rng, x, span):
    rows = rng.integers(200, 900)
    end = rng.integers(TROUBLED.start + rows, TROUBLED.stop)
    x[end - rows : end] += rng.uniform(1, 5) * span * rng.normal(size=rows)


def real_changes(rng, x, span):
    for row in rng.choice(TROUBLED, 20):
        x[row:] += rng.choice([-1, 1]) * rng.uniform(0.3, 1) * span


def spoil(x, fault, row, span):
    """A fault that anyone would see on a chart."""
    rows = slice(row, row + LASTS)
    match fault:
        case "spike":
            x[row] += 6 * span
        case "step":
            x[rows] -= 4 * span
        case "stuck":
            x[row : row + 3 * LASTS] = x[row]
        case "noisier":
            x[rows] += 2 * span * np.random.default_rng(row).normal(size=LASTS)


def healthy(sensor, rng):
    x = SENSORS[sensor](rng)
    return x, np.ptp(np.quantile(x, [0.005, 0.995]))


@pytest.mark.parametrize("past", [error_codes, earlier_faults, rough_spell, real_changes])
@pytest.mark.parametrize("sensor", SENSORS)
def test_a_gross_fault_is_warned_of_after_any_past(sensor, past):
    missed = []
    for seed, fault in enumerate(["spike", "step", "stuck", "noisier"] * 2):
        rng = np.random.default_rng(seed)
        x, span = healthy(sensor, rng)
        past(rng, x, span)
        spoil(x, fault, ONSET, span)
        if not warned(watch(x, T), ONSET, ONSET + (3 if fault == "stuck" else 1) * LASTS):
            missed.append((seed, fault))
    assert missed == []


@pytest.mark.parametrize("fault", ["spike", "step", "stuck", "noisier"])
@pytest.mark.parametrize("sensor", ["white", "sluggish", "daily"])
def test_the_tenth_like_fault_is_told_as_the_first_was(sensor, fault):
    rng = np.random.default_rng(1)
    x, span = healthy(sensor, rng)
    onsets = 900 + 320 * np.arange(10) + rng.integers(0, 60, 10)
    for row in onsets:
        spoil(x, fault, row, span)
    alerts = watch(x, T)
    told = [warned(alerts, row, row + 3 * LASTS) for row in onsets]
    assert [len(warnings) for warnings in told] == [1] * 10, said(warned(alerts))
    first, tenth = (told[k][0].detected_index - onsets[k] for k in (0, 9))
    assert tenth <= 2 * first + 5
