import numpy as np
import pytest

from shiftwatch.online_models import gauge
from shiftwatch.online_models.compiled import kernel

ROUNDING = 1.01 / gauge.STEPS  # peaks are kept as whole steps of their logarithm
PEAKS = np.random.default_rng(0).permutation(np.geomspace(1, 9, gauge.BLOCKS))


@kernel
def compiled_sort(memories):
    return gauge._sort(memories[0].peaks, memories[1].peaks)


def blank(limit):
    gauges, memories = np.zeros(1, gauge.GAUGE), np.zeros(1, gauge.MEMORY)
    gauge.forget(gauges, memories)
    gauges[0].limit = limit
    return gauges[0], memories[0]


def after(peaks, limit=10.0, slight=0.0):
    """Each block holds a third of its peak, and then its peak."""
    one, memory = blank(limit)
    for slot, peak in enumerate(peaks):
        for value in (peak / 3, peak):
            gauge.read(one, value, True, 0)
        gauge.close_block(one, memory, slot, slight, False)
    return one, memory


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_what_is_usual_is_read_from_the_order_of_the_peaks(unit):
    one, _ = after(unit * PEAKS, limit=10 * unit)
    figures = np.array([one.usual, one.repeated, one.high, one.record]) / unit
    assert figures == pytest.approx(np.sort(PEAKS)[[16, -3, -2, -1]], rel=ROUNDING)
    assert one.typical / unit == pytest.approx(PEAKS.mean() * 2 / 3, rel=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_peaks_are_put_in_order_whatever_their_ties_and_gaps(seed):
    random, memories = np.random.default_rng(seed), np.zeros(2, gauge.MEMORY)
    kinds = [gauge.EMPTY, gauge.ZERO, gauge.HIGHEST, *random.integers(-9000, 9000, 2 * seed)]
    memories["peaks"][0] = peaks = random.choice(kinds, gauge.BLOCKS)
    count = compiled_sort(memories)
    assert memories["peaks"][1, :count].tolist() == sorted(peaks[peaks != gauge.EMPTY])


def test_faults_in_half_of_the_blocks_teach_nothing():
    one, _ = after(np.where(np.arange(gauge.BLOCKS) % 2, 500.0, PEAKS))
    assert one.high == pytest.approx(np.sort(PEAKS[::2])[-2], rel=ROUNDING)
    assert one.record == pytest.approx(500, rel=ROUNDING)


def test_what_happens_in_most_blocks_is_a_habit():
    one, _ = after(np.where(np.arange(gauge.BLOCKS) % 8, 500.0, PEAKS))
    assert one.high == pytest.approx(500, rel=ROUNDING)


@pytest.mark.parametrize(("slight", "high"), [(20, 12), (11, 2)])
def test_a_peak_just_past_the_limit_teaches_only_if_it_is_slight(slight, high):
    one, _ = after([2, 2, 2, 12], slight=slight)
    assert one.high == pytest.approx(high, rel=ROUNDING)


def test_a_gauge_signals_again_only_when_much_worse_or_once_it_has_cooled():
    one, _ = blank(10.0)
    values = [5, 11, 15, 30, 1, 11, 1, 1, 1, 11]
    assert [row for row, x in enumerate(values) if gauge.read(one, x, True, 3)] == [1, 3, 9]


def test_merged_blocks_keep_the_higher_peak_of_each_pair():
    _, memory = after(PEAKS)
    expected = memory.peaks.reshape(-1, 2).max(axis=1).tolist()
    gauge.merge_blocks(memory)
    assert memory.peaks.tolist() == expected + [gauge.EMPTY] * len(expected)
