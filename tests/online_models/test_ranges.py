import numpy as np
import pytest
from scipy import ndimage

from shiftwatch.online_models import gauge, ranges, training
from shiftwatch.online_models.standalone import step_one
from tests.engines import noise
from tests.lanes import taught
from tests.references import online as reference


def passings(models, values):
    """Each of these rows that takes a gauge past its limit, with that gauge."""
    for row, value in enumerate(values):
        step_one(models.monitors, models.lanes, value)
        if (passed := models.lanes[0].ranges.passed) != ranges.NONE:
            yield row, passed


def test_each_rung_compares_a_mean_of_medians_of_three_with_those_before_it():
    own, values = training.blank_lanes(1)[0].ranges, noise(2100)
    for value in values:
        ranges.watch(own, value, value, 0.0)
    medians = ndimage.median_filter(np.append([0, 0], values), 3)[1:-1]
    for k in range(5):
        means = reference.block_means(medians, ranges.rows_behind(ranges.SHIFT + k))
        assert own.rungs[k].gap == pytest.approx(reference.last_gap(means, ranges.RECENT))


def test_blocks_double_so_that_the_memory_spans_the_whole_life():
    own = taught(noise(5000)).lanes[0].ranges
    assert own.slot * own.block + own.in_block == own.rows
    assert own.rows < own.block * gauge.BLOCKS <= 2 * own.rows


@pytest.mark.parametrize(
    ("fault", "which", "within"),
    [
        (np.array([15.0]), ranges.LEAP, 0),
        (np.full(40, 0.5), ranges.STUCK, 10),
        (np.full(40, np.nan), ranges.BLANK, 10),
        (0.01 * noise(99, 1), ranges.STILL, 40),
    ],
    ids=["spike", "stuck", "missing", "flat"],
)
def test_each_fault_is_first_seen_by_its_own_gauge(fault, which, within):
    row, passed = next(passings(taught(noise(6000)), fault))
    assert passed == which
    assert row <= within


def test_the_ladder_sees_a_slow_drift_before_it_reaches_two_and_a_half_deviations():
    drift = noise(1200, 1) + np.arange(1200) / 500
    passed = [which for _, which in passings(taught(noise(6000)), drift)]
    assert any(ranges.SHIFT <= which < ranges.STUCK for which in passed)


def test_more_of_the_same_noise_passes_no_limit():
    assert list(passings(taught(noise(6000)), noise(3000, 1))) == []
