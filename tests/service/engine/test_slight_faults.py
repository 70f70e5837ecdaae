"""Faults that never leave a sensor's usual range, and spikes that are or are not its habit."""

import numpy as np
import pytest

from tests.engines import noise, standing, watch
from tests.service.engine.stories import (
    DAY,
    HOUR,
    MINUTE,
    clock,
    running,
    said,
    sluggish,
    solar,
    warned,
)


@pytest.mark.parametrize(("memory", "onset", "within"), [(0.9, 5000, 900), (0.99, 20_000, 9000)])
def test_a_step_of_one_deviation_is_found_in_a_sluggish_sensor(memory, onset, within):
    found = 0
    for seed in range(10):
        x = sluggish(np.random.default_rng(seed), onset + 2 * within, memory)
        x[onset:] += 1
        alerts = watch(x)
        raised = any(0 <= alert.detected_index - onset <= within for alert in alerts)
        found += raised and any(abs(a.index - onset) < within / 2 for a in standing(alerts))
    assert found >= 8


def test_a_step_of_a_third_of_a_sluggish_sensors_span_is_a_warning():
    t = clock(6 * DAY, MINUTE)
    noises = (sluggish(np.random.default_rng(seed), len(t), 0.9) for seed in range(50))
    runs = (watch(x + 1.5 * (t >= t[5000]), t) for x in noises)
    assert sum(bool(warned(alerts, 5000, 6500)) for alerts in runs) >= 45


@pytest.mark.parametrize("memory", [0.9, 0.99, 0.999])
def test_a_sluggish_sensor_that_only_wanders_has_few_steps(memory):
    alerts = watch(sluggish(np.random.default_rng(0), 200_000, memory))
    assert len(standing(alerts)) <= 3, said(standing(alerts))


def weather(seed, every, fading=0.0):
    """A daily swing amid slow wander, both of which die away on day 20."""
    rng, t = np.random.default_rng(seed), clock(26 * DAY, every)
    moving = 2 * np.sin(2 * np.pi * t / DAY) + np.interp(t, t[:: len(t) // 26], rng.normal(size=26))
    onset = np.searchsorted(t, t[0] + 20 * DAY)
    moving[onset:] += fading * (moving[onset] - moving[onset:])
    return watch(moving + 0.1 * rng.normal(size=len(t)), t), onset


@pytest.mark.parametrize("every", [MINUTE, 15 * MINUTE])
@pytest.mark.parametrize("seed", range(3))
def test_a_cycle_that_fades_under_unchanged_noise_is_one_warning(seed, every):
    alerts, onset = weather(seed, every, fading=0.95)
    (warning,) = warned(alerts, onset)
    assert warning.detected_index <= onset + 1.5 * DAY / every
    assert any(a.evidence["fault"] == "cycle" for a in alerts if a.episode == warning.episode)
    assert said(a for a in weather(seed, every)[0] if "share" in a.evidence) == []


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("row", [200, 900])
def test_outliers_among_the_first_readings_hide_no_later_spike(row, seed):
    x = noise(row + 50, seed)
    x[[5, 20, 30, 44, row]] += 15
    assert warned(watch(x, clock(len(x) * MINUTE, MINUTE)), row, row + 1)


def test_a_nightly_spike_is_a_habit_but_one_at_another_hour_or_of_another_size_is_not():
    t = clock(20 * DAY, MINUTE)
    x, nights = noise(len(t)), 1440 * np.arange(20) + 180 + np.arange(20) % 3 * 4
    odd = [1440 * 17 + int(15 * HOUR / MINUTE), nights[19]]
    x[nights] += 20
    x[odd] += 20, 40
    assert [alert.detected_index for alert in warned(watch(x, t), nights[2])] == odd


@pytest.mark.parametrize("seed", range(4))
def test_the_noisiest_hour_of_a_cycle_excuses_no_gross_spike(seed):
    t = clock(30 * DAY, 15 * MINUTE)
    rng, noon = np.random.default_rng(seed), 96 * 28 + 48
    x = solar(rng, t) * np.where(rng.random(len(t)) < 0.3, 0.3, 1)
    x[1500], x[noon] = -20_000, -4000
    assert warned(watch(x, t), noon, noon + 1)


@pytest.mark.parametrize("seed", range(6))
def test_a_switching_machine_knows_its_states_after_an_error_code(seed):
    rng = np.random.default_rng(seed)
    on = running(rng, 5000)
    x = 50 + 10 * on + 0.3 * rng.normal(size=len(on))
    code = 3000 + int(np.flatnonzero(np.diff(1 * on[3000:]) > 0)[0]) - 30  # it ends while off
    x[code : code + 25] = 65_535
    alerts = watch(x, clock(len(x) * MINUTE, MINUTE))
    assert [alert.detected_index for alert in warned(alerts, 2000)] == [code]
    assert any(alert.recovery for alert in alerts if code < alert.detected_index < code + 400)
    assert said(a for a in standing(alerts) if code + 35 < a.index < code + 200) == []
