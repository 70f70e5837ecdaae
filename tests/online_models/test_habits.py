import numpy as np
import pytest

from shiftwatch.online_models import habits, training
from tests.engines import noise
from tests.lanes import taught


def switching():
    own = training.blank_lanes(1)[0].habits
    own.switching, own.longest_transit = True, 2
    own.states["offset"], own.states["scale"] = (0, 100), (1, 3)
    return own


def offsets(own, readings):
    found = []
    for reading in readings:
        habits.expect(own, None, 0.0, reading)
        found.append(own.offset)
    return found


def test_a_reading_belongs_to_the_nearer_state():
    assert offsets(switching(), [2, 95, -40, 300]) == [0, 100, 0, 100]


def test_a_reading_between_the_states_is_excused_only_as_long_as_a_transit_takes():
    assert offsets(switching(), [0, 30, 60, 60, 100, 40]) == [0, 30, 60, 100, 100, 40]


def test_each_state_learns_the_mean_of_its_own_readings():
    own, on = switching(), np.arange(400) // 20 % 2 == 1
    readings = np.where(on, 102 + 2 * noise(400), 1 + 0.5 * noise(400))
    own.states["count"] = 1  # as if the levels that it starts from were a reading each
    for reading in readings:
        habits.expect(own, None, 0.0, reading)
        habits.learn(own, None, 0.0, reading - own.offset, 1.0, True)
    expected = np.append(readings[~on], 0).mean(), np.append(readings[on], 100).mean()
    assert own.states["offset"] == pytest.approx(expected)


def test_cycles_add_up_and_reading_the_past_leaves_the_lane_as_it_was():
    models, t, expected = taught([]), np.linspace(0, 100, 77), 0
    for period, profile in ((8, noise(8)), (30, noise(30, 1))):
        models.add_cycle(period, 0.0, profile, 5.0)
        expected += np.interp(t, np.arange(period), profile, period=period)
    before = models.lanes.tobytes(), models.schedules.tobytes()
    found, _ = habits.offsets(models.lanes[0].habits, models.schedules, t, 0 * t)
    assert found == pytest.approx(expected, abs=1e-5)
    assert (models.lanes.tobytes(), models.schedules.tobytes()) == before


def test_the_noisy_phases_of_a_cycle_are_given_more_room():
    models, rows = taught([]), np.arange(4800)
    profile = 20 * np.sin(2 * np.pi * np.arange(24) / 24)
    models.add_cycle(24, 0.0, profile, 10.0)
    models.teach(profile[rows % 24] + noise(4800) * np.where(rows % 24 < 6, 4, 1))
    own, times = models.lanes[0].habits, np.array([4803.0, 4815.0])
    _, (noisy, calm) = habits.offsets(own, models.schedules, times, np.zeros(2))
    assert calm == 1
    assert noisy > 1.5
