"""Each plain fault is told once, by its name, with a grade and an end."""

import re
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from shiftwatch.service.engine.incidents.wording import number
from shiftwatch.stream.alerts import SEVERITIES
from tests.engines import incidents, standing, watch
from tests.service.engine.stories import (
    DAY,
    HOUR,
    MINUTE,
    clock,
    said,
    sluggish,
    solar,
    story_of,
    warned,
    watch_wide,
)

ROWS, ONSET, END = 3600, 2400, 2800
T = clock(ROWS * MINUTE, MINUTE)
SEEDS = range(4)
NAMES = {
    "spike": "spike",
    "step": "step",
    "zero": "to zero",
    "near zero": "to zero",
    "stuck": "stuck",
    "noisier": "noisier",
    "missing": "missing values",
}


@cache
def told(fault, seed):
    rng = np.random.default_rng(seed)
    x, rows = 50 + sluggish(rng, ROWS, 0.5 * (seed % 2)), slice(ONSET, END)
    x[rows] = {
        "spike": x[rows] + 25 * (np.arange(END - ONSET) == 0),
        "step": x[rows] + 12,
        "zero": 0,
        "near zero": 0.05 * rng.normal(size=END - ONSET),
        "stuck": x[ONSET],
        "noisier": 50 + 6 * (x[rows] - 50),
        "missing": np.nan,
    }[fault]
    return watch(x, T)


def plant(rng, channels, noise=0.1):
    """Channels that all follow three hidden loads."""
    loads = np.column_stack([sluggish(rng, ROWS, 0.9) for _ in range(3)])
    weights = rng.normal(size=(3, channels))
    weights /= np.linalg.norm(weights, axis=0)
    return 50 + loads @ weights + noise * rng.normal(size=(ROWS, channels))


@pytest.mark.parametrize("fault", NAMES)
def test_a_fault_is_one_warning_that_names_it(fault):
    for seed in SEEDS:
        alerts = told(fault, seed)
        warnings = warned(alerts, ONSET)
        assert len(warnings) == 1, (seed, said(warnings))
        story = [a for a in story_of(alerts, warnings[0]) if a.detected_index < END]
        verdict = [a for a in story if a.status == "confirmed"][:1]
        assert any(NAMES[fault] in a.message for a in verdict), (seed, said(story))


@pytest.mark.parametrize("fault", NAMES)
def test_the_end_of_a_fault_is_told_once_in_its_episode(fault):
    for seed in SEEDS:
        alerts = told(fault, seed)
        episode = warned(alerts, ONSET)[0].episode
        ends = [a for a in alerts if a.recovery and a.episode == episode]
        over = ONSET if fault == "spike" else END
        assert [over <= a.detected_index < over + 300 for a in ends] == [True], (seed, said(alerts))


def test_a_spike_is_never_called_noisier():
    messages = [a.message for seed in SEEDS for a in told("spike", seed) if a.index >= ONSET - 50]
    assert messages
    assert [message for message in messages if "noisier" in message] == []


def test_severity_never_falls():
    for alerts in (told(fault, seed) for fault in NAMES for seed in SEEDS):
        assert alerts
        for incident in incidents(alerts):
            grades = [SEVERITIES.index(a.severity) for a in story_of(alerts, incident)]
            assert grades == sorted(grades)


def test_score_follows_severity_across_streams():
    alerts = [a for fault in NAMES for seed in SEEDS for a in told(fault, seed)]
    scores = [[a.score for a in alerts if a.severity == grade] for grade in SEVERITIES]
    assert all(max(lower) < min(higher) for lower, higher in pairwise(scores))
    assert all(0 <= a.score <= 100 for a in alerts)


@pytest.mark.parametrize("min_change", [0, 2])
@pytest.mark.parametrize("rate", [0.5, -0.5])
def test_a_drift_is_told_early_with_its_rate(rate, min_change):
    for seed in SEEDS:
        x = -20 + 0.3 * np.random.default_rng(seed).normal(size=ROWS)
        x += rate * np.maximum(T - T[ONSET], 0) / HOUR
        alerts = watch(x, T, min_change=min_change)
        warnings = warned(alerts, ONSET)
        assert 1 <= len(warnings) <= 2, (seed, said(warnings))
        assert warnings[0].detected_t - T[ONSET] < 8 * HOUR
        story = story_of(alerts, warnings[0])
        pace = re.search(r"drifting (up|down) by ([\d.]+) an? (hour|day)", story[-1].message)
        assert pace, (seed, said(story))
        hourly = float(pace[2]) * (1 if pace[1] == "up" else -1) / (24 if pace[3] == "day" else 1)
        assert hourly == pytest.approx(rate, rel=0.4), (seed, said(story))


@pytest.mark.parametrize("hour", [0, 6, 15])
def test_a_stopped_cycle_is_one_warning_that_names_it(hour):
    t = clock(12 * DAY, 10 * MINUTE)
    stop = 144 * 10 + 6 * hour
    cycle = 5 * np.sin(2 * np.pi * t / DAY)
    cycle[stop:] = cycle[stop]
    alerts = watch(20 + cycle + 0.3 * np.random.default_rng(hour).normal(size=len(t)), t)
    warnings = warned(alerts, stop)
    assert len(warnings) == 1, said(warnings)
    story = story_of(alerts, warnings[0])
    assert any("stopped its usual cycle" in a.message for a in story), said(story)


def test_a_channel_of_missing_values_is_a_silence_that_names_it():
    x = np.random.default_rng(0).normal(size=(ROWS, 3))
    x[ONSET:, 1] = np.nan
    assert [(a.kind, a.channels) for a in warned(watch(x, T))] == [("silence", ("b",))]


@pytest.mark.parametrize("share", [0.0, 0.1])
def test_a_failing_solar_array_is_quoted_no_impossible_power(share):
    t = clock(16 * DAY, 10 * MINUTE)
    for seed in SEEDS:
        x, failure = solar(np.random.default_rng(seed), t), 144 * 13 + 6 * (9 + seed)
        x[failure:] *= share
        alerts = watch(x, t)
        assert warned(alerts, failure, failure + 144), seed
        assert said(a for a in alerts if re.search(r"\s-\d", a.message)) == []
        levels = [part["level"] for a in alerts for part in (a.before, a.after) if part]
        assert 0 <= min(levels) <= max(levels) <= 3300, seed


@pytest.mark.parametrize("lag", [0, 4])
def test_one_trouble_over_many_channels_is_one_warning_and_one_recovery(lag):
    x = plant(np.random.default_rng(lag), 30)
    for k in range(20):
        x[ONSET + lag * k : END + lag * k, k] += 15 * (-1) ** k
    alerts = watch_wide(x)
    warnings = warned(alerts, ONSET)
    assert len(warnings) == 1, said(warnings)
    ends = [a for a in alerts if a.recovery and a.episode == warnings[0].episode]
    assert [a.detected_index >= END + 19 * lag for a in ends] == [True]


@pytest.mark.parametrize("seed", range(3))
def test_a_broken_relation_among_dozens_of_channels_names_the_few_to_blame(seed):
    rng = np.random.default_rng(seed)
    x, broken = plant(rng, 36), 5 + 13 * seed
    x[ONSET:, broken] = x[ONSET - 1, broken] * 0.9 ** np.arange(ROWS - ONSET)
    x[ONSET:, broken] += 50 * (1 - 0.9 ** np.arange(ROWS - ONSET)) + sluggish(
        rng, ROWS - ONSET, 0.9
    )
    alerts = watch_wide(x)
    warnings = warned(alerts, ONSET)
    assert len(warnings) == 1, said(a for a in alerts if a.detected_index >= ONSET)
    assert warnings[0].detected_index < ONSET + 200
    assert f"c{broken}" in warnings[0].channels
    assert len(warnings[0].channels) <= 5


def test_a_short_random_walk_is_seldom_cut():
    walks = np.random.default_rng(0).normal(size=(40, 300)).cumsum(axis=1)
    assert sum(bool(standing(watch(walk))) for walk in walks) <= 8


@pytest.mark.parametrize("every", [1.0, MINUTE])
@pytest.mark.parametrize("rows_a_deviation", [2000, 8000])
def test_a_drift_too_slow_to_surprise_any_block_is_still_a_warning(rows_a_deviation, every):
    age, rows = 12_000, 12_000 + 3 * rows_a_deviation
    x = np.random.default_rng(0).normal(size=rows)
    x += (np.arange(rows) - age).clip(0) / rows_a_deviation
    alerts = watch(x, clock(rows * every, every))
    (warning,) = warned(alerts, age)
    assert "drifting up" in story_of(alerts, warning)[-1].message


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_warned_of_in_the_calm_after_a_run_of_steps(seed):
    rng = np.random.default_rng(seed)
    x = 180 + 0.1 * rng.normal(size=ROWS)
    for row, step in zip((1000, 1060, 1085, 1150, 1152), (2.5, 13, -13, 11, -13.4), strict=True):
        x[row:] += step
    assert said(warned(watch(x, T), 1200)) == []


def test_a_small_trouble_does_not_hide_one_that_spreads_to_many_channels():
    x = np.random.default_rng(0).normal(size=(ROWS, 12))
    x[ONSET:, 0] += 12
    x[ONSET + 60 :, 1:] += 12
    assert [a.detected_index for a in warned(watch_wide(x), ONSET)] == [ONSET, ONSET + 60]


def test_a_level_that_holds_for_a_few_rows_is_two_steps_and_no_noise():
    x = 100 + np.random.default_rng(0).normal(size=ROWS)
    x[ONSET : ONSET + 7] -= 40
    changes = [(a.index, a.evidence["fault"]) for a in standing(watch(x, T)) if a.index > 2000]
    assert changes == [(ONSET, "step"), (ONSET + 7, "step")]


@pytest.mark.parametrize(("value", "digits", "text"), [(690.2, 2, "690"), (99.7, 2, "100")])
def test_an_everyday_number_is_written_without_an_exponent(value, digits, text):
    assert number(value, digits) == text


@pytest.mark.parametrize("seed", SEEDS)
def test_a_sensor_that_repeats_each_reading_seldom_has_a_step_at_a_new_one(seed):
    x = 50 + np.random.default_rng(seed).normal(size=200).repeat(5)
    assert len(standing(watch(x, T[:1000]))) < 0.02 * 200
