"""Silence knows the calendar, and wild timestamps do no harm."""

import numpy as np
import pytest

from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Detection
from tests.engines import batch, noise, watch
from tests.service.engine.stories import (
    DAY,
    HOUR,
    MINUTE,
    MONDAY,
    WEEK,
    clock,
    hour_of,
    is_weekday,
    said,
    warned,
)

EVERY = 10 * MINUTE
YEAR_2036 = 2_085_978_496.0


def replayed(t):
    return watch(noise(len(t)), t)


def live(t):
    """Each row arrives at its time, and the timer fires whenever the engine has asked for it."""
    alerts, x = [], noise(len(t))
    with Engine(Detection()) as engine:
        for row, now in enumerate(t):
            while row and (due := engine.silent_at("s") + 1) < now:
                alerts += engine.tick(due)
                assert engine.silent_at("s") + 1 > due
            alerts += engine.feed(batch(x[row : row + 1], t[row : row + 1]), now)
    return alerts


def missed(alerts, since=0.0):
    return [a for a in warned(alerts) if a.kind == "silence" and a.overdue_t >= since]


def without(t, start, hours):
    return t[(t < start) | (t >= start + hours * HOUR)]


def by_day(span, every=EVERY):
    t = clock(span, every)
    return t[(hour_of(t) >= 7) & (hour_of(t) < 19)]


both_ways = pytest.mark.parametrize("run", [replayed, live])


@both_ways
def test_a_device_that_sleeps_each_night_is_missed_only_on_the_first(run):
    assert said(missed(run(by_day(10 * DAY)), MONDAY + DAY)) == []


@both_ways
def test_a_device_that_fails_to_wake_is_missed_that_morning(run):
    waking = MONDAY + 8 * DAY + 7 * HOUR
    (silence,) = missed(run(without(by_day(12 * DAY), waking, 8)), MONDAY + DAY)
    assert waking < silence.overdue_t < waking + 2.5 * HOUR


@both_ways
def test_a_device_that_sleeps_at_night_is_missed_at_once_by_day(run):
    stop = MONDAY + 8 * DAY + 11 * HOUR
    (silence,) = missed(run(without(by_day(10 * DAY), stop, 3)), MONDAY + DAY)
    assert stop < silence.overdue_t < stop + HOUR


@both_ways
@pytest.mark.parametrize("nights", [False, True])
def test_a_device_that_rests_at_weekends_is_missed_only_when_it_skips_a_monday(run, nights):
    t = by_day(5 * WEEK, 2 * EVERY) if nights else clock(5 * WEEK, 2 * EVERY)
    waking = MONDAY + 4 * WEEK + 7 * HOUR * nights
    silences = missed(run(without(t[is_weekday(t)], waking, 10)), MONDAY + WEEK + DAY)
    assert [waking < a.overdue_t < waking + 3 * HOUR for a in silences] == [True], said(silences)


@both_ways
def test_a_device_that_rests_at_weekends_is_missed_when_it_skips_a_wednesday(run):
    t, waking = by_day(4 * WEEK, 2 * EVERY), MONDAY + 3 * WEEK + 2 * DAY + 7 * HOUR
    silences = missed(run(without(t[is_weekday(t)], waking, 24)), MONDAY + WEEK + DAY)
    assert [waking < a.overdue_t < waking + 3 * HOUR for a in silences] == [True], said(silences)


def test_replay_gives_the_moment_at_which_the_timer_fires():
    t = clock(DAY, MINUTE)
    (silence,) = missed(replayed(np.append(t, t + 1.5 * DAY)))
    with Engine(Detection()) as engine:
        for now, x in zip(t, noise(len(t)), strict=True):
            engine.feed(batch([x], [now]), now)
        assert engine.tick(silence.overdue_t - 1) == []
        (told,) = engine.tick(silence.overdue_t + 1)
    assert (told.id, told.overdue_t) == (silence.id, pytest.approx(silence.overdue_t, abs=1))


@both_ways
@pytest.mark.parametrize("seed", range(3))
def test_repeated_outages_are_all_told_and_all_end(run, seed):
    rng, t = np.random.default_rng(seed), clock(16 * DAY, EVERY)
    starts = MONDAY + DAY + 33 * HOUR * np.arange(10) + rng.uniform(0, 3 * HOUR, 10)
    for start in starts:
        t = without(t, start, rng.uniform(2, 5))
    alerts = run(t)
    assert [a.overdue_t for a in missed(alerts)] == pytest.approx(starts + HOUR / 2, abs=HOUR / 2)
    assert sum(a.recovery for a in alerts if a.kind == "silence") == 10


def test_outages_in_quick_succession_are_all_told():
    t, starts = clock(2 * DAY, 10.0), MONDAY + DAY + 50 * MINUTE * np.arange(8)
    for start in starts:
        t = without(t, start, 0.5)
    assert len(missed(replayed(t))) == 8


@pytest.mark.parametrize("pauses", ["regular", "jittered", "random"])
def test_a_fleet_that_has_just_started_raises_no_silence(pauses):
    rng, shape = np.random.default_rng(0), (60, 50)
    waits = {
        "regular": np.ones(shape),
        "jittered": rng.uniform(0.3, 1.7, shape),
        "random": rng.exponential(size=shape),
    }[pauses]
    times = MONDAY + rng.uniform(0, 60, (60, 1)) + 30 * waits.cumsum(axis=1)
    arrivals = sorted((now, k) for k, own in enumerate(times) for now in own)
    alerts, end = [], times[:, -1].min()
    with Engine(Detection()) as engine:
        for now, k in (arrival for arrival in arrivals if arrival[0] <= end):
            alerts += engine.tick(now) + engine.feed(batch([rng.normal()], [now], f"s{k}"), now)
        assert said(a for a in alerts if a.kind == "silence") == []
        assert len(engine.tick(end + HOUR)) == 60


def wild(kind, t, row):
    t = t.copy()
    match kind:
        case "1970 once":
            t[row] = 0
        case "1970 for a run":
            t[row : row + 40] -= t[row]
        case "1970 for days":
            t[row : row + 400] -= t[row]
        case "2036":
            t[row] = YEAR_2036
        case "next month":
            t[row] += 30 * DAY
        case "repeated hour":
            t[row:] -= HOUR
    return t


WILD = ["1970 once", "1970 for a run", "1970 for days", "2036", "next month", "repeated hour"]


@pytest.mark.parametrize("row", [0, 5, 900])
@pytest.mark.parametrize("kind", WILD)
def test_wild_timestamps_raise_no_silence_and_hide_none(kind, row):
    t = wild(kind, clock(12 * DAY, EVERY), row)
    silences = missed(replayed(np.delete(t, slice(1500, 1512))))
    assert [a.t for a in silences] == [t[1499]], said(silences)
    assert silences[0].overdue_t < t[1499] + HOUR


@pytest.mark.parametrize("row", [0, 5, 900])
@pytest.mark.parametrize("kind", WILD)
def test_wild_timestamps_do_no_harm_to_a_cycle(kind, row):
    true = clock(14 * DAY, EVERY)
    t = wild(kind, true, row)
    kept = t if kind == "repeated hour" else true  # the machine follows its local clock
    x = 20 + 5 * np.sin(2 * np.pi * kept / DAY) + 0.3 * noise(len(t))
    x[1800:1830] += 5
    warnings = warned(watch(x, t), 600)
    assert [1800 <= a.detected_index < 1812 for a in warnings] == [True], said(warnings)


def test_a_repeated_hour_costs_a_cycle_that_follows_the_sun_at_most_one_warning():
    true = clock(14 * DAY, EVERY)
    x = 20 + 5 * np.sin(2 * np.pi * true / DAY) + 0.3 * noise(len(true))
    warnings = warned(watch(x, wild("repeated hour", true, 900)), 600)
    assert len(warnings) <= 1, said(warnings)


@pytest.mark.parametrize("kind", WILD)
def test_wild_timestamps_are_counted(kind):
    t = wild(kind, clock(12 * DAY, EVERY), 900)
    with Engine(Detection()) as engine:
        engine.feed(batch(noise(len(t)), t))
        assert 1 <= engine.counters.late <= 401
        assert engine.counters.observations == len(t)
