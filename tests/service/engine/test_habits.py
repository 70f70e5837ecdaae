"""A machine's habits become silent, and a break in them is a warning."""

from datetime import UTC, datetime

import numpy as np
import pytest

from tests.engines import watch
from tests.service.engine.stories import (
    DAY,
    HOUR,
    MINUTE,
    MONDAY,
    WEEK,
    clock,
    hour_of,
    is_weekday,
    running,
    said,
    sluggish,
    solar,
    warned,
)

# When the clocks of Paris changed, and what it added to UTC before and after.
CLOCK_CHANGES = {
    "spring": (datetime(2024, 3, 31, 1, tzinfo=UTC).timestamp(), HOUR, 2 * HOUR),
    "autumn": (datetime(2024, 10, 27, 1, tzinfo=UTC).timestamp(), 2 * HOUR, HOUR),
}


def at_work(t):
    return (hour_of(t) >= 8) & (hour_of(t) < 18)


def load(on, seed=0):
    return 10 + 30 * on + np.random.default_rng(seed).normal(size=len(on))


def row_at(t, days, hours=0):
    return int(np.searchsorted(t, t[0] + days * DAY + hours * HOUR))


@pytest.mark.parametrize("every", [10.0, MINUTE, 15 * MINUTE])
def test_a_daily_schedule_becomes_silent(every):
    t = clock(10 * DAY, every)
    assert said(warned(watch(load(at_work(t)), t), row_at(t, 3))) == []


@pytest.mark.parametrize("every", [MINUTE, 15 * MINUTE])
def test_a_schedule_that_is_being_learned_is_only_info_when_it_repeats(every):
    t = clock(3 * DAY, every)
    assert said(warned(watch(load(at_work(t)), t), row_at(t, 1))) == []


@pytest.mark.parametrize("every", [MINUTE, 15 * MINUTE])
@pytest.mark.parametrize(("start", "end"), [(8, 18), (18, 26), (1, 4)], ids=["off", "on", "night"])
def test_a_break_in_a_daily_schedule_is_one_warning(start, end, every):
    t = clock(12 * DAY, every)
    on, first, last = at_work(t), row_at(t, 9, start), row_at(t, 9, end)
    on[first:last] ^= True
    warnings = warned(watch(load(on), t), row_at(t, 8))
    timely = [first <= a.detected_index <= row_at(t, 9, start + 2) for a in warnings]
    assert timely == [True], said(warnings)


@pytest.mark.parametrize("every", [MINUTE, 15 * MINUTE])
def test_idle_weekends_become_silent_and_an_idle_wednesday_is_a_warning(every):
    t = clock(6 * WEEK, every)
    on, idle = at_work(t) & is_weekday(t), row_at(t, 37, 8)
    on[idle : row_at(t, 38)] = False
    warnings = warned(watch(load(on), t), row_at(t, 21))
    assert [idle <= a.detected_index < row_at(t, 37, 11) for a in warnings] == [True], said(
        warnings
    )


def test_solar_days_under_changing_cloud_are_seldom_warned_of():
    t = clock(30 * DAY, 10 * MINUTE)
    runs = (watch(solar(np.random.default_rng(seed), t), t) for seed in range(4))
    warnings = [a for alerts in runs for a in warned(alerts, row_at(t, 7))]
    assert len(warnings) <= 4, said(warnings)


@pytest.mark.parametrize("every", [MINUTE, 15 * MINUTE])
def test_a_total_that_resets_at_midnight_is_silent_until_it_stops_rising(every):
    t = clock(14 * DAY, every)
    used, stop = np.random.default_rng(0).gamma(8, size=len(t)), row_at(t, 12, 9)
    used[stop:] = 0
    alerts = watch(used.reshape(14, -1).cumsum(axis=1).ravel(), t)
    assert said(warned(alerts, row_at(t, 4), stop)) == []
    assert warned(alerts, stop, row_at(t, 12, 15))


def compressor(seed, fault=None, onset=5000, rows=6000):
    rng = np.random.default_rng(seed)
    on, draw = running(rng, rows), np.full(rows, 100.0)
    if fault in ("stops", "runs on"):
        on[onset:] = fault == "runs on"
    draw[onset:] *= {"draws more": 1.3, "draws less": 0.7}.get(fault, 1)
    return watch(5 + draw * on + rng.normal(size=rows) * (0.3 + on), clock(rows * MINUTE, MINUTE))


@pytest.mark.parametrize("seed", range(4))
def test_a_machine_that_switches_from_its_first_reading_is_soon_silent(seed):
    alerts = compressor(seed)
    assert len(warned(alerts)) <= 1, said(warned(alerts))
    assert said(warned(alerts, 600)) == []


@pytest.mark.parametrize("fault", ["stops", "runs on", "draws more", "draws less"])
def test_a_machine_that_breaks_its_switching_habit_is_one_warning(fault):
    for seed in range(4):
        warnings = warned(compressor(seed, fault), 5000)
        assert [a.detected_index < 5300 for a in warnings] == [True], (seed, said(warnings))


def paris(season):
    """Four weeks of an office's load, with the clocks changed after three."""
    change, before, after = CLOCK_CHANGES[season]
    t = clock(4 * WEEK, 5 * MINUTE, change - 3 * WEEK)
    return t, load(at_work(t + np.where(t < change, before, after))), row_at(t, 21)


@pytest.mark.parametrize("season", CLOCK_CHANGES)
def test_with_a_timezone_a_clock_change_is_no_news(season):
    t, x, change = paris(season)
    assert said(warned(watch(x, t, timezone="Europe/Paris"), change - 288)) == []


@pytest.mark.parametrize("season", CLOCK_CHANGES)
def test_without_a_timezone_a_clock_change_costs_at_most_one_warning(season):
    t, x, change = paris(season)
    warnings = warned(watch(x, t), change)
    assert len(warnings) <= 1, said(warnings)


@pytest.mark.parametrize("days", [0, 1, 3])
@pytest.mark.parametrize("season", CLOCK_CHANGES)
def test_a_schedule_that_moves_by_an_hour_leaves_no_blind_spell(season, days):
    t, x, _ = paris(season)
    fault = row_at(t, 21 + days, 11)
    x[fault : fault + 24] -= 30
    assert warned(watch(x, t), fault, fault + 12)


def vane(seed, veer=0):
    heading = 12 * sluggish(np.random.default_rng(seed), 4000, 0.7)
    heading[3000:] += veer
    return watch(heading % 360, MONDAY + MINUTE * np.arange(4000), wraps_at=360)


@pytest.mark.parametrize("seed", range(4))
def test_a_wind_vane_around_north_is_an_ordinary_sensor(seed):
    south = 180 + 12 * sluggish(np.random.default_rng(seed), 4000, 0.7)
    ordinary = watch(south, MONDAY + MINUTE * np.arange(4000))
    north, plain = ([(a.detected_index, a.severity) for a in run] for run in (vane(seed), ordinary))
    assert north == plain
    assert len(warned(ordinary)) <= 1


@pytest.mark.parametrize("veer", [120, -120, 180])
def test_a_vane_that_swings_away_from_north_is_one_warning_in_compass_degrees(veer):
    alerts = vane(0, veer)
    assert [3000 <= a.detected_index < 3030 for a in warned(alerts)] == [True], said(alerts)
    levels = [part["level"] for a in alerts for part in (a.before, a.after) if part]
    assert 0 <= min(levels) <= max(levels) <= 360
