"""What an operator sets and does: limits, tolerance, units, expected, reset, forget and learn."""

import numpy as np
import pytest

from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Channel, Detection
from shiftwatch.stream.batch import Batch
from tests.engines import watch
from tests.service.engine.stories import DAY, MINUTE, MONDAY, clock, said, sluggish, warned

ROWS = 4000
T = clock(ROWS * MINUTE, MINUTE)


def freezer(seed=0, memory=0.0):
    return -20 + 0.2 * sluggish(np.random.default_rng(seed), ROWS, memory)


def rows(x, start, end=ROWS):
    return Batch.of("s", T[start:end], x[start:end])


def left_open(alerts):
    episodes = set()
    for alert in alerts:
        if alert.ends_episode:
            episodes.discard(alert.episode)
        elif alert.severity != "info":
            episodes.add(alert.episode)
    return episodes


def test_a_first_reading_past_a_limit_is_critical_and_its_return_is_a_recovery():
    x = freezer() + 15 * (np.arange(ROWS) < 500)
    alerts = watch(x, T, high=-15, unit="°C")
    (first,) = warned(alerts)
    assert (first.detected_index, first.severity, first.kind) == (0, "critical", "change")
    assert "above its high limit of -15 °C" in first.message
    (end,) = [alert for alert in alerts if alert.recovery]
    assert end.episode == first.episode and 500 < end.detected_index < 700


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("memory", [0.0, 0.95])
def test_a_value_hovering_at_a_limit_is_one_episode(seed, memory):
    alerts = warned(watch(freezer(seed, memory), T, low=-20))
    assert len({alert.episode for alert in alerts}) == 1, said(alerts)


def test_a_step_through_a_limit_is_one_critical_alert_each_time():
    x = freezer()
    x[1000:1300] += 10
    x[3000:3300] += 10
    alerts = watch(x, T, high=-15)
    assert [(a.detected_index, a.severity) for a in warned(alerts, 500)] == [
        (1000, "critical"),
        (3000, "critical"),
    ]
    assert not left_open(alerts)


def test_a_channel_has_its_own_limit_and_unit():
    x = np.column_stack([freezer(), freezer(1) + 100])
    x[2000:, 1] += 3
    own = {"heat": Channel(high=82, unit="°C")}
    with Engine(Detection(high=0, channels=own)) as engine:
        (alert,) = warned(engine.feed(Batch.of("s", T, x, ("cold", "heat"))), 500)
    assert (alert.channels, alert.detected_index) == (("heat",), 2000)
    assert "82 °C" in alert.message


def test_records_carry_the_streams_timezone():
    alerts = watch(freezer() + 5 * (np.arange(ROWS) > 2000), T, timezone="Asia/Tokyo")
    assert {alert.timezone for alert in alerts} == {"Asia/Tokyo"}


def test_limits_hold_on_an_interleaved_stream():
    x = freezer() + 10 * (np.arange(ROWS) % 2)
    x[2000] = 40
    alerts = watch(x, T, high=0, interleaved=True)
    assert [a.detected_index for a in warned(alerts) if a.method == "limit"] == [2000]
    assert not left_open(alerts)


def test_a_low_limit_above_the_high_one_is_refused():
    with pytest.raises(ValueError, match=r"low .* is above high"):
        Detection(low=3, high=2)


@pytest.mark.parametrize(
    ("step", "settings", "warnings"),
    [
        (3, {"tolerance": 5}, 0),
        (8, {"tolerance": 5}, 1),
        (-4, {"direction": "up"}, 0),
        (4, {"direction": "up"}, 1),
        (-4, {"direction": "down"}, 1),
    ],
)
def test_tolerance_and_direction_decide_what_is_a_warning(step, settings, warnings):
    x = freezer()
    x[2000:3000] += step
    alerts = watch(x, T, **settings)
    assert len(warned(alerts, 500)) == warnings, said(alerts)
    assert any(alert.index == 2000 and alert.status == "confirmed" for alert in alerts)


def test_a_drift_does_not_pass_a_tolerance_in_pieces():
    x = freezer() + 12 * (np.arange(ROWS) - 2000).clip(0) / 2000
    first, *_ = warned(watch(x, T, tolerance=5), 500)
    assert -15.5 < x[first.detected_index] < -13


@pytest.mark.parametrize("fault", ["step", "stuck", "noisier"])
def test_the_like_of_an_expected_episode_is_info_and_a_worse_fault_is_not(fault):
    x = freezer()
    for spell in (slice(1000, 1300), slice(2400, 2700)):
        x[spell] = {"step": x[spell] + 4, "stuck": -20, "noisier": 8 * x[spell] + 140}[fault]
    x[3700:] += 30
    with Engine() as engine:
        first, *_ = warned(alerts := engine.feed(rows(x, 0, 1200)), 500)
        (end,) = engine.expect("s", first.episode)
        later = engine.feed(rows(x, 1200))
    assert end.ends_episode and not left_open([*alerts, end])
    assert [alert.detected_index for alert in warned(later)] == [3700], said(later)


def test_expected_noise_does_not_excuse_a_step_of_its_size():
    x = freezer()
    x[1000:1300] = 8 * x[1000:1300] + 140
    x[3000:] += 3
    with Engine() as engine:
        first, *_ = warned(engine.feed(rows(x, 0, 1200)), 500)
        engine.expect("s", first.episode)
        (step,) = warned(engine.feed(rows(x, 1200)))
    assert (step.index, step.evidence["fault"]) == (3000, "step")


def test_an_expected_silence_ends_and_a_longer_one_is_a_warning():
    t = T + 3600 * (np.arange(ROWS) >= 1000) + 3500 * (np.arange(ROWS) >= 2000)
    t, x = t + 9000 * (np.arange(ROWS) >= 3000), freezer()
    with Engine() as engine:
        engine.feed(Batch.of("s", t[:1000], x[:1000]), now=t[999])
        (silence,) = engine.tick(t[999] + 1800)
        (end,) = engine.expect("s", silence.episode)
        assert end.ends_episode and engine.tick(t[999] + 3000) == []
        later = warned(engine.feed(Batch.of("s", t[1000:], x[1000:])))
    assert [(alert.kind, alert.index) for alert in later] == [("silence", 2999)]


@pytest.mark.parametrize("interleaved", [False, True])
def test_a_reset_stream_learns_afresh_and_goes_on_counting(interleaved):
    x = freezer()
    x[1000:1200] += 5
    x[1200:] = 500 + 40 * x[1200:]
    x[3000:] += 40 if interleaved else 200
    with Engine(Detection(interleaved=interleaved)) as engine:
        alerts = engine.feed(rows(x, 0, 1200)) + engine.reset("s")
        assert not left_open(alerts)
        later = engine.feed(rows(x, 1200))
        assert engine.summary("s").observations == ROWS
    assert warned(later, 0, 3000) == [] and any(3000 <= a.detected_index < 3100 for a in later)
    assert not {alert.id for alert in alerts} & {alert.id for alert in later}


def test_a_forgotten_stream_leaves_no_episode_open():
    x = freezer() + 5 * (np.arange(ROWS) >= 1000)
    with Engine() as engine:
        alerts = engine.feed(rows(x, 0, 1200), now=MONDAY) + engine.tick(MONDAY + DAY)
        assert len(left_open(alerts)) == 2
        assert not left_open(alerts + engine.forget("s")) and "s" not in engine


@pytest.mark.parametrize("workers", [0, 1])
def test_learned_rows_raise_nothing_and_the_live_ones_are_judged_by_them(workers):
    x = freezer()
    x[500], x[1500:1600], x[1990:2010] = 30, np.nan, -19.5  # the last is still going on
    x[2020:] += 4
    with Engine() as engine:
        engine.start_workers(workers)
        assert engine.learn(rows(x, 0, 2000)) + engine.tick(MONDAY + 9 * DAY) == []
        blob, taught = engine.export("s"), engine.summary("s").incidents
        live = Batch.of("s", T[2000:] + 5 * DAY, x[2000:])
        alerts = engine.feed(live) + engine.settle()
        assert (taught, engine.summary("s").incidents) == (0, len({a.id for a in alerts}))
    assert [alert.detected_index for alert in warned(alerts)] == [2000, 2020], said(alerts)
    assert min(alert.detected_index for alert in alerts) >= 2000
    with Engine() as engine:
        assert engine.restore(blob) + engine.feed(live) == alerts


def test_new_settings_take_effect_at_the_next_reading():
    x = freezer()
    with Engine() as engine:
        engine.feed(rows(x, 0, 1000))
        engine.reconfigure(Detection(high=-30))
        (alert,) = warned(engine.feed(rows(x, 1000, 2000)))
        engine.reconfigure(Detection())
        later = engine.feed(rows(x, 2000))
    assert alert.detected_index == 1000 and not left_open([alert, *later])
