import numpy as np
import pytest
from scipy import ndimage, signal

from shiftwatch.offline_models.structure import dependence, periods
from shiftwatch.offline_models.structure.breaks import find_break
from shiftwatch.offline_models.structure.relations import find_relations

ROWS = np.arange(1000.0)


def noise(rows=1000, rho=0.0, seed=0):
    return signal.lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=rows))


def test_the_running_median_is_scipys():
    expected = ndimage.median_filter(noise(50), 7, mode="mirror")
    assert dependence.running_median(noise(50), 3).tolist() == expected.tolist()


def test_dispersion_counts_how_much_errors_cluster():
    assert dependence.dispersion(noise(20_000), 50) == pytest.approx(1, abs=0.15)
    assert dependence.dispersion(noise(20_000, 0.5), 50) == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize("rho", [0.0, 0.6, 1.0])
@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("bend", [False, True])
def test_a_break_is_the_least_squares_one(rho, trend, bend):
    rows = ROWS[:120]

    def shape(start):
        return np.maximum(rows - start + 1, 0) if bend else 1.0 * (rows >= start)

    values = noise(120, rho) + (3 if bend else 9) * shape(70)
    white = dependence.whitened(values, rho)
    white[0] = white[1]

    def errors(start):
        design = np.column_stack([rows**0, dependence.whitened(shape(start), rho), *[rows] * trend])
        return white - design @ np.linalg.lstsq(design, white)[0]

    best = min(range(8, 111), key=lambda start: errors(start) @ errors(start))
    fit = find_break(values, rho, trend, 8, 110)
    assert (fit.index, fit.bend) == (best, bend)
    assert fit.errors == pytest.approx(errors(best), abs=1e-8)
    assert fit.interval[0] <= 70 <= fit.interval[1]


def test_a_steady_trend_rivals_the_step_that_would_mimic_it():
    assert find_break(noise() + ROWS / 300, 0, False, 400, 600).rivalled
    assert not find_break(noise() + 2 * (ROWS > 500), 0, False, 400, 600).rivalled


def test_folding_predicts_each_turn_from_the_others():
    table = noise(40).reshape(5, 8)
    profile, error = periods._fold(ROWS[:40] / 8, table.ravel(), 8)
    others = (table.sum(axis=0) - table) / 4
    assert profile == pytest.approx(table.mean(axis=0), abs=1e-5)
    assert error == pytest.approx(((table - others) ** 2).sum(), rel=1e-5)


@pytest.mark.parametrize(
    "period, shape",
    [
        (77.7, lambda phase: 2 * np.sin(2 * np.pi * phase)),
        (120, lambda phase: 4.0 * (phase < 0.3)),
        (50, lambda phase: 9.0 * (phase < 0.01)),
        (7, lambda phase: 3 * phase),
    ],
)
def test_cycles_of_any_shape_are_found_through_a_gap_and_a_step(period, shape):
    kept = (ROWS < 400) | (ROWS > 470)
    values = shape(ROWS % period / period) + noise() + 3 * (ROWS > 700)
    cycle = periods.find_cycle(ROWS[kept], values[kept], 336)
    assert cycle.period == pytest.approx(period, rel=0.005)


def test_a_day_is_recognised_exactly_from_two_turns():
    cycle = periods.find_cycle(
        1.7e9 + 300 * ROWS[:600], noise(600) + 5 * (ROWS[:600] % 288 < 99), 336
    )
    assert (cycle.period, cycle.exact) == (86_400, True)


@pytest.mark.parametrize("rho", [0, 0.9, 0.99, 1])
def test_wander_is_no_cycle(rho):
    assert not any(periods.find_cycle(ROWS, noise(1000, rho, seed), 336) for seed in range(20))


def test_a_relation_is_found_and_chance_agreement_is_not():
    load = noise(rho=0.95)
    table = np.column_stack([load, noise(seed=1), 3 * load + 0.2 * noise(seed=2)])
    (relation,) = find_relations(table, 4, set())
    weights = dict(zip(relation.channels, relation.weights, strict=True))
    assert set(weights) == {0, 2}
    assert weights[0] / weights[2] == pytest.approx(-3, rel=0.01)
    walks = np.column_stack([noise(rho=1, seed=seed) for seed in range(6)])
    assert find_relations(walks, 4, set()) == []
