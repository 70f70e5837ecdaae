"""Rare turns of events that must neither stop the engine nor lose or repeat an alert."""

import numpy as np
import pytest

from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Detection, Refit
from shiftwatch.stream.batch import Batch
from tests.engines import AFTER, ROWS, batch, incidents, noise, rows, standing, watch

INTERLEAVED = Detection(interleaved=True)


def related(count):
    load = 5 * noise(count)
    return np.column_stack([load + 0.1 * noise(count, 1), load + 0.1 * noise(count, 2)])


def left_open(alerts):
    return [alert for alert in incidents(alerts) if alert.status == "provisional"]


def test_a_stream_with_a_relation_can_become_interleaved():
    with Engine() as before, Engine(INTERLEAVED) as after:
        before.feed(batch(related(600)))
        after.restore(before.export("s"))
        after.feed(batch(related(600), ROWS[600:1200]))
        assert after.recent("s").values.shape == (512, 2)
        assert after.summary("s").observations == 1200


def test_one_timestamp_from_the_future_does_not_blind_a_counter():
    totals = np.cumsum(10 + noise() + 50 * AFTER)
    alerts = watch(totals, np.where(ROWS == 300, 1e12, ROWS), counter=True)
    assert rows(standing(alerts)) == [2000]


def test_a_timestamp_in_nanoseconds_leaves_a_fast_cycle_in_place():
    values = noise() + 8 * np.sin(2 * np.pi * ROWS / 24) + 4 * AFTER
    alerts = watch(values, np.where(ROWS == 600, 1.7e18, 1.7e9 + ROWS / 1000))
    assert rows(standing(alerts))[-1] == pytest.approx(2000, abs=3)


@pytest.mark.parametrize("first, count", [(0, 4), (20, 1), (200, 5)])
def test_a_few_error_codes_among_the_readings_do_not_blind_a_stream(first, count):
    values = 20 + noise(5000) + 30 * (np.arange(5000) == 3000) + 3 * (np.arange(5000) >= 4000)
    values[first : first + count] = -9999
    alerts = watch(values)
    assert 3000 in rows(standing(alerts, "outlier"))
    assert rows(standing(alerts))[-1] == pytest.approx(4000, abs=3)


def test_lanes_that_are_given_back_are_used_again():
    with Engine() as engine:
        engine.feed(batch(related(15_000) + np.outer(np.arange(15_000) // 1500 % 2, [0, 1])))
        for number in range(30):
            engine.feed(Batch.of("wide", [number], [1.0], (f"c{number}",)))
        assert len(engine._driver.store.arrays[2]) <= 3 + 30


def test_a_channel_that_sticks_and_then_goes_missing_is_told_once():
    values = np.column_stack([noise(1200), noise(1200, 1) + 9 * (ROWS[:1200] >= 303)])
    values[300:314, 0], values[314:, 0] = 0.1, np.nan
    assert sorted(rows(standing(watch(values)))) == [300, 303]


def test_a_constant_channel_does_not_fail_a_joint_model():
    values = np.column_stack([noise(300) + 5 * (ROWS[:300] >= 200), np.zeros(300)])
    assert rows(standing(watch(values, refit=Refit(filtering="mixture")))) == [200]


def test_sources_that_are_found_afresh_leave_nothing_open_and_repeat_no_id():
    values = noise(700) + 100 * (ROWS[:700] % 2) + 3 * (ROWS[:700] >= 500) * (1 - ROWS[:700] % 2)
    with Engine(INTERLEAVED) as engine:
        alerts = engine.feed(batch(values[:520], np.zeros(520)))
        assert left_open(alerts)
        wider = Batch.of("s", np.zeros(700), np.c_[values, noise(700, 1)], ("value", "b"))
        alerts += engine.feed(wider) + engine.finish()
    assert left_open(alerts) == []
    assert len({(alert.id, alert.revision) for alert in alerts}) == len(alerts)


def test_the_end_of_a_recording_leaves_nothing_open():
    values = noise(316) + 5 * (ROWS[:316] >= 300)
    values[-1] = 500
    assert left_open(watch(values)) == []


def test_an_empty_run_does_not_hide_a_silence():
    with Engine(INTERLEAVED) as engine:
        engine.feed(batch(noise(50)), now=0)
        engine.feed(batch([]), now=1)
        assert [alert.kind for alert in engine.tick(1e6)] == ["silence"]


@pytest.mark.parametrize("code", [65535, 3.4e38])
@pytest.mark.parametrize("length", [10, 30])
def test_a_brief_run_of_an_error_code_is_confirmed_and_blinds_nothing(code, length):
    values = 20 + noise() + 15 * (ROWS == 1600) + 4 * AFTER
    values[1000 : 1000 + length] = code
    alerts = watch(values)
    assert {1000, 1000 + length, 2000} <= set(rows(standing(alerts)))
    assert 1600 in rows(standing(alerts, "outlier"))


def test_an_error_code_that_comes_and_goes_gets_its_verdict_in_a_few_records():
    values = np.where((ROWS >= 1000) & (ROWS % 20 < 12), 65535, 20 + noise())
    records = [alert for alert in watch(values) if 1000 <= alert.detected_index < 2000]
    assert len(records) < 10
    assert any(a.status == "confirmed" and a.detected_index < 1100 for a in records)
