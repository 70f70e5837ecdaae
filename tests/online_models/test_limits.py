import numpy as np
import pytest
from scipy import stats

from shiftwatch.online_models import lane, limits, ranges
from shiftwatch.online_models.monitor import configure
from tests.engines import noise
from tests.lanes import taught

OF_SIZE = slice(ranges.SHIFT + 4)  # the gauges of size that 8,000 rows are enough for


def limits_after(values):
    return taught(values).lanes[0].ranges.gauges["limit"][OF_SIZE]


def test_the_span_of_normal_noise_is_about_its_middle_98_percent():
    span = taught(noise(8000)).lanes[0].ranges.span
    assert span == pytest.approx(np.ptp(stats.norm.interval(0.98)), rel=0.1)


@pytest.mark.parametrize(("scale", "offset"), [(1e-100, 0), (1e100, 0), (1, 1e6)])
def test_limits_follow_the_units(scale, offset):
    scaled = limits_after(scale * noise(8000) + offset) / scale
    assert scaled == pytest.approx(limits_after(noise(8000)), rel=0.05)


def test_error_codes_widen_no_limit_enough_to_hide_a_plain_fault():
    coded = np.where(np.arange(8000) % 1500 == 1000, -9999, noise(8000))
    assert (limits_after(coded) < 1.5 * limits_after(noise(8000))).all()


def test_heavy_tails_are_measured_and_given_room():
    heavy = np.random.default_rng(0).standard_t(3, 8000)
    tame, wild = (taught(x).lanes[0].ranges.gauges[ranges.LEAP] for x in (noise(8000), heavy))
    assert limits.heaviness(tame) < limits.TAME < limits.heaviness(wild)
    assert np.abs(noise(8000)).max() < tame.limit < 8 < wild.limit


def test_a_stricter_budget_widens_the_limits():
    models = taught(noise(8000))
    before = models.lanes[0].ranges.gauges["limit"].copy()
    configure(models.monitors[0], 1e7, 1)
    lane.set_limits(models.lanes[0], models.monitors[0])
    after = models.lanes[0].ranges.gauges["limit"]
    assert (after >= before).all()
    assert after[ranges.LEAP] > 1.3 * before[ranges.LEAP]


def test_no_limit_is_below_a_move_too_small_to_tell():
    models = taught(noise(8000))
    own = models.lanes[0].ranges
    limits.set_limits(own, models.monitors[0], 0.0, 50.0, 1.0)
    assert np.delete(own.gauges["limit"][OF_SIZE], ranges.NOISE).min() == 50
