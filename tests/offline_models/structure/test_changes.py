import numpy as np
import pytest

from shiftwatch.offline_models.structure import changes
from shiftwatch.offline_models.structure.changes import Place
from shiftwatch.offline_models.structure.cleaning import clean
from shiftwatch.offline_models.structure.shifts import Noise
from tests.engines import noise

ROWS, BAR = np.arange(400), 20.0


def waits(*rates):
    return np.random.default_rng(0).exponential(1 / np.repeat(rates, 100))


def test_true_places_are_corrected_and_false_ones_dropped(judges):
    series = clean(noise(400) + 4 * (ROWS >= 100) - 7 * (ROWS >= 300), judges, False)
    places = [Place(row, row - 10, row + 10, BAR) for row in (40, 105, 200, 294, 360)]
    found = changes.find_changes(series, places, Noise(), judges)
    assert [finding.index for finding in found] == [100, 300]


def test_both_ends_of_a_short_excursion_are_jumps_and_a_spike_is_none(judges):
    values = noise(400) + 20 * ((ROWS >= 100) & (ROWS < 112)) + 20 * (ROWS == 300)
    places = changes.jumps(clean(values, judges, False), BAR)
    assert sorted(place.row for place in places) == [100, 112]


def test_the_rank_detector_proposes_places_only_in_columns_that_changed(judges):
    table = np.column_stack([noise(400) + 2 * (ROWS >= 250), noise(400, 1)])
    ((place,), unchanged), _ = changes.ranked(table, 0.0, BAR, judges)
    assert place.low <= 250 <= place.high
    assert unchanged == []


def test_jitter_is_the_deviation_of_the_noise_whatever_the_steps():
    stepped = 3 * noise(4000) + 100 * (np.arange(4000) // 500)
    assert changes.jitter(stepped) == pytest.approx(3, rel=0.05)


def test_random_waits_are_irregular_and_a_clock_that_changes_pace_is_not():
    assert changes.is_irregular(waits(1, 1))
    assert not changes.is_irregular(np.repeat([1.0, 5.0], 100) + 0.01 * noise(200))


@pytest.mark.parametrize(
    ("rates", "rows"), [((1, 1, 1), []), ((1, 1, 6), [200]), ((1, 8, 1), [100, 200])]
)
def test_a_change_of_rate_or_both_ends_of_a_burst_are_found(judges, rates, rows):
    found = changes.find_rate_changes(waits(*rates), 5.0, judges)
    assert [finding.index for finding in found] == pytest.approx(rows, abs=5)
