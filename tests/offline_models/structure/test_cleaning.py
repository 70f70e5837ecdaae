import numpy as np
import pytest

from shiftwatch.offline_models.structure.cleaning import clean, standardised
from tests.engines import noise


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_standard_units_are_the_median_and_the_upper_quartile_of_the_distances(unit):
    values = 5 + noise(101)
    raw, centre, size = standardised(unit * values)
    assert centre / unit == pytest.approx(np.median(values))
    assert size / unit == pytest.approx(np.quantile(np.abs(values - np.median(values)), 0.75))
    assert (centre + size * raw) / unit == pytest.approx(values)


def test_spikes_are_pulled_in_and_a_step_is_left_alone(judges):
    values = noise(300) + 30 * (np.arange(300) >= 200)
    values[[50, 120, 121]] = 40, -9999, -9999
    cleaned = clean(values, judges, thorough=False)
    assert np.flatnonzero(cleaned.values != cleaned.raw).tolist() == [50, 120, 121]
    assert np.abs(cleaned.centre + cleaned.unit * cleaned.values[:200]).max() < 4


@pytest.mark.parametrize(("thorough", "methods"), [(False, set()), (True, {"filtering"})])
def test_a_series_with_no_far_reading_is_filtered_only_on_request(judges, thorough, methods):
    clean(noise(100), judges, thorough)
    assert judges.methods == methods


def test_among_repeats_only_the_rarest_value_is_an_outlier(judges):
    values = 1.0 * (np.arange(300) % 10 == 0)
    values[155] = 50
    assert np.flatnonzero(clean(values, judges, True).anomaly).tolist() == [155]
