import numpy as np
import pytest

from shiftwatch.online_models import ranges
from shiftwatch.online_models.lane import WINDOW
from tests.engines import noise
from tests.lanes import remembered, taught
from tests.references import online as reference


def test_the_recent_stretch_is_the_last_window_without_missing_values_or_habits():
    models, profile = taught([]), 9 * np.sin(2 * np.pi * np.arange(24) / 24)
    models.add_cycle(24, 0.0, profile, 10.0)
    values = profile[np.arange(700) % 24] + noise(700)
    values[600] = np.nan
    remembered(values, models)
    stretch = models.past.recent()
    rows = [row for row in range(700 - WINDOW, 700) if row != 600]
    assert stretch.rows.tolist() == stretch.times.tolist() == rows
    assert stretch.readings == pytest.approx(values[rows])
    assert np.std(stretch.values - noise(700)[rows]) < 0.4


def test_a_row_is_covered_by_the_finest_stretch_that_reaches_it():
    values = noise(5000)
    models = remembered(values)
    for row, width in ((4600, 1), (4000, 16), (100, 32)):
        stretch = models.past.covering(row).since(row)
        assert stretch.width == width
        assert abs(stretch.rows[0] - row) <= width / 2
        assert stretch.values == pytest.approx(
            reference.block_means(values[stretch.rows[0] :], width)
        )


def test_a_departure_is_placed_where_the_level_left_and_sized_by_how_far():
    models = remembered(noise(2010) - 30 * (np.arange(2010) >= 2000))
    row, moved = models.past.departure(ranges.BELOW)
    assert (row, moved) == (2000, pytest.approx(-30, abs=2))
