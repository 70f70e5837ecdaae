import numpy as np
import pytest
from scipy import signal, stats

from shiftwatch.offline_models.structure.cleaning import Cleaned
from shiftwatch.offline_models.structure.shifts import Noise, find_shift, rule
from tests.engines import noise

ROWS, BAR = np.arange(300), 20.0
AFTER = ROWS >= 200
WANDER = signal.lfilter([1], [1, -0.95], noise(300))


def as_is(values):
    return Cleaned(values, values, np.zeros(len(values)), 0.0, 1.0)


def test_in_independent_noise_a_steps_strength_is_the_square_of_students_t():
    values = noise(300) + 2 * AFTER
    shift = find_shift(as_is(values), 180, 220, Noise(), BAR)
    t = stats.ttest_ind(*np.split(values, [shift.fit.index])).statistic
    assert shift.chi_square == pytest.approx(t**2, rel=0.15)


@pytest.mark.parametrize(
    ("values", "aspect", "method", "within"),
    [
        (noise(300) + 2 * AFTER, "level", "significance", 3),
        (noise(300) * (1 + 3 * AFTER), "spread", "exponential", 3),
        (noise(300) + AFTER * (ROWS - 200) / 10, "slope", "significance", 10),
        (WANDER + 12 * AFTER, "level", "filtering", 0),
    ],
    ids=["step", "noisier", "bend", "jump in a wander"],
)
def test_each_kind_of_shift_is_named_and_ruled_on_by_its_model(
    judges, values, aspect, method, within
):
    series = as_is(values)
    found = rule(series, find_shift(series, 150, 250, Noise(), BAR), judges)
    assert (found.aspect, found.method) == (aspect, method)
    assert found.index == pytest.approx(200, abs=within)


def test_a_wander_that_fools_students_t_is_no_shift():
    assert max(abs(stats.ttest_ind(WANDER[:k], WANDER[k:]).statistic) for k in range(150, 250)) > 5
    assert find_shift(as_is(WANDER), 150, 250, Noise(), BAR).chi_square < BAR


def test_the_models_turn_down_a_shift_in_plain_noise(judges):
    series = as_is(noise(300))
    assert rule(series, find_shift(series, 150, 250, Noise(), BAR), judges) is None


def test_a_constant_has_no_shift():
    assert find_shift(as_is(np.ones(300)), 150, 250, Noise(), BAR) is None
