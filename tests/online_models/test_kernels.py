"""The compiled step against plain statements of each of its parts."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy import signal, stats

from shiftwatch.online_models import lane, predictor, scores, statistic, training
from shiftwatch.online_models.standalone import step_one
from tests.engines import noise
from tests.lanes import interpreted, taught
from tests.references import online as reference


def test_the_compiled_step_does_what_its_source_does_when_interpreted():
    values = signal.lfilter([1], [1, -0.7], noise(300)) + 0.05 * np.arange(300)
    values[[100, 150]] = np.nan, 40
    plain = taught([])
    interpreted(plain, values)
    compiled = taught(values)
    ours, theirs = compiled.lanes[0], plain.lanes[0]
    assert ours.statistic.ratios == pytest.approx(theirs.statistic.ratios)
    assert ours.ranges.gauges["limit"] == pytest.approx(theirs.ranges.gauges["limit"])
    assert compiled.lanes[0].misses == pytest.approx(plain.lanes[0].misses, nan_ok=True, rel=1e-5)


def test_the_baseline_is_the_least_squares_line():
    t = np.arange(1500.0)
    values = 3 + 0.002 * t + np.random.default_rng(0).uniform(-1, 1, len(t))
    model = taught(values).lanes[0].predictor
    assert model.level == pytest.approx(values.mean())
    assert model.fitted_slope == pytest.approx(np.polyfit(t, values, 1)[0])


@pytest.mark.parametrize("weights", [[], [0.9], [1.5, -0.8], [-0.6], [0.3, 0, 0, 0.5]])
def test_the_autoregression_finds_the_true_terms_and_no_others(weights):
    values = signal.lfilter([1], [1, *-np.array(weights)], noise(8000))
    model = taught(values).lanes[0].predictor
    assert model.memory.weights == pytest.approx(np.pad(weights, (0, 6 - len(weights))), abs=0.06)
    assert predictor.SD_PER_SIZE * model.scale == pytest.approx(1, abs=0.06)


def test_a_lone_wild_reading_barely_moves_the_predictor():
    values = signal.lfilter([1], [1, -0.8], noise(500))
    spiked = np.where(np.arange(500) == 400, 1e12, values)
    calm, shaken = (taught(series).lanes[0].misses[410:500] for series in (values, spiked))
    assert np.abs(shaken - calm).max() < 0.25


@pytest.mark.parametrize("law", [stats.norm(), stats.cauchy(), stats.expon(), stats.poisson(0.3)])
def test_ranks_are_uniform_whatever_the_law(law):
    models = taught(law.rvs(2048, random_state=0))
    with patch.object(statistic, "update", wraps=statistic.update) as update:
        interpreted(models, law.rvs(2048, random_state=1))
    cells = [call.args[1] for call in update.call_args_list]
    assert len(cells) > 1900
    assert stats.chisquare(np.bincount(np.array(cells) // 32)).pvalue > 0.001


def test_the_statistic_is_the_sum_of_likelihood_ratios_over_all_change_times():
    own = training.blank_lanes(1)[0].statistic
    cells = np.random.default_rng(0).integers(scores.CELLS, size=150)
    for cell in cells:
        statistic.update(own, cell)
    assert own.ratios == pytest.approx(reference.recursive_statistic(cells))


def test_each_law_leaves_the_statistic_a_mean_growth_of_one():
    assert statistic.RATIOS.mean(axis=0) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_the_location_has_the_largest_likelihood(seed):
    errors = (noise(200, seed) + (np.arange(200) >= 170)).clip(-3, 3)
    assert statistic.likeliest_age(errors) == reference.likeliest_age(errors)


@pytest.mark.parametrize("value", [0.3, 3.5, 8.0, 60.0])
def test_assignment_is_one_step_of_the_forward_filter(value):
    models = taught(noise(500))
    mixture, one = models.monitors[0].regimes, models.lanes[0]
    mixture.count, mixture.switch_chance = 2, 0.01
    mixture.posterior[:] = 0.7, 0.25, 0, 0, 0, 0, 0.05
    one.regime_levels[1], one.regime_spreads[1] = 8.0, 1.5
    levels = [predictor.baseline(one.predictor, 500), 8.0]
    sds = predictor.SD_PER_SIZE * np.array([one.predictor.spread, 1.5])
    expected = reference.regime_posterior(np.array([0.7, 0.25, 0.05]), value, levels, sds, 0.01)
    step_one(models.monitors, models.lanes, value)
    assert mixture.assigned == [0, 1, -2, -1][expected.argmax()]
    assert mixture.probability == pytest.approx(expected.max(), rel=2e-3)
    assert mixture.unknown == pytest.approx(expected[2:].sum(), rel=2e-3)


def test_a_cycle_is_interpolated_at_the_phase_of_the_timestamp():
    models, profile = taught([]), noise(7)
    models.add_cycle(10.5, 2.0, profile, 5.0)
    for t in range(lane.OPENING):
        models.teach([0.0])
        expected = np.interp((t - 2) % 10.5, np.arange(7) * 1.5, profile, period=10.5)
        assert -models.lanes[0].plain == pytest.approx(expected, abs=1e-6)


def test_a_period_that_is_a_little_off_is_steered_to_the_true_one():
    models = taught([])
    profile = 5 * np.sin(2 * np.pi * np.arange(100) / 100)
    cycle = models.add_cycle(100.2, 0.0, profile, 10.0)
    models.teach(5 * np.sin(2 * np.pi * np.arange(20_000) / 100) + noise(20_000))
    assert 1 / cycle.frequency == pytest.approx(100, abs=0.05)
