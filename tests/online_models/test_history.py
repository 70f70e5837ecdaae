import numpy as np
import pytest

from shiftwatch.online_models import history, training
from tests.engines import noise
from tests.references import online as reference


def rings(values, cadence=1.0):
    times, lanes = training.blank_monitor()[0].history, training.blank_lanes(1)
    for count, value in enumerate(values, 1):
        history.add(lanes[0].history, value)
        if count % history.GRAIN == 0:
            history.close_grain(times, lanes, count, 1e9 + (count - 1) * cadence, cadence)
    return [
        (times.widths[ring], *history.read(times, lanes[0].history, ring, len(values)))
        for ring in range(history.RINGS)
    ]


@pytest.mark.parametrize("count", [700, 1024, 5003])
def test_each_ring_holds_the_newest_means_of_its_width_with_their_middle_times(count):
    values = noise(count)
    for width, rows, times, means in rings(values, cadence=60.0):
        assert means == pytest.approx(reference.block_means(values, width)[-history.CELLS :])
        assert rows.tolist() == list(range(0, count - width + 1, width))[-history.CELLS :]
        assert times - 1e9 == pytest.approx(60 * (rows + (width - 1) / 2), abs=0.01)


def test_the_last_ring_holds_the_whole_life_until_that_is_long_enough():
    *_, (width, rows, _, _) = rings(noise(5000))
    assert (width, rows[0]) == (32, 0)
    *_, (width, rows, _, _) = rings(noise(5000), cadence=3600.0)
    assert width * history.CELLS * 1800.0 < history.LONG_ENOUGH <= width * history.CELLS * 3600.0
    assert rows[0] > 0


def test_missing_values_are_left_out_of_a_mean_and_a_cell_of_them_is_missing():
    values = np.full(48, 7.0)
    values[3:32] = np.nan
    (_, _, _, means), *_ = rings(values)
    assert means == pytest.approx([7, np.nan, 7], nan_ok=True)
