import math

import numpy as np
import pytest
from scipy import signal

from shiftwatch.offline_models.structure import judges
from shiftwatch.service import simulation
from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Refit
from tests.engines import AFTER, ROWS, batch, incidents, noise, rows, standing, watch


def test_a_step_is_told_at_once_and_then_confirmed_as_one_incident():
    alerts = [a for a in watch(20 + noise() + 4 * AFTER) if a.detected_index >= 2000]
    first, last = alerts[0], alerts[-1]
    assert {a.id for a in alerts} == {first.id}
    assert [a.revision for a in alerts] == list(range(1, len(alerts) + 1))
    assert (first.status, last.status, last.kind) == ("provisional", "confirmed", "change")
    assert first.detected_index <= 2004
    assert last.interval[0] <= 2000 <= last.interval[1]
    assert last.before == pytest.approx({"level": 20, "spread": 1}, abs=0.15)
    assert last.after == pytest.approx({"level": 24, "spread": 1}, abs=0.5)
    assert last.message.startswith(("s rose from 19.9", "s rose from 20"))


CHANGES = {
    "small step": (noise() - 0.8 * AFTER, 15, "fell"),
    "noisier": (noise() * (1 + 2 * AFTER), 10, "noisier"),
    "steadier": (noise() * (1 - 0.55 * AFTER), 10, "steadier"),
    "bend": (noise() + 0.01 * ROWS + 0.1 * AFTER * (ROWS - 2000), 15, "drifting up"),
    "step on a trend": (noise() + 0.01 * ROWS + 4 * AFTER, 3, "rose"),
    "step under a cycle": (noise() + 9 * np.sin(ROWS / 11) + 2 * AFTER, 10, "rose"),
    "jump in a walk": (np.cumsum(noise()) + 15 * AFTER, 0, "rose"),
    "counts": (np.random.default_rng(0).poisson(2 + 3 * AFTER), 10, "rose"),
    "constant then moves": (7 + AFTER, 0, "rose"),
    "sticks": (np.where(AFTER, 0.25, noise()), 0, "stuck at 0.25"),
}


@pytest.mark.parametrize("name", CHANGES)
def test_each_kind_of_change_is_found_once_and_named(name):
    values, tolerance, word = CHANGES[name]
    (change,) = [a for a in standing(watch(values)) if a.index > 500]
    assert (change.status, change.index) == ("confirmed", pytest.approx(2000, abs=tolerance))
    assert word in change.message
    assert change.interval[0] <= 2000 <= change.interval[1]


@pytest.mark.parametrize("law", simulation.LAWS)
def test_an_unchanged_stream_keeps_to_its_budget_once_it_is_known(law):
    with Engine() as engine:
        alerts = engine.feed(simulation.single("s", 105_000, law, seed=1).batch())
    assert len({a.id for a in alerts if a.detected_index >= 5000}) <= 15


def test_a_retraction_leaves_no_blind_spell():
    quiet = noise(40_000)
    false = next(a for a in watch(quiet) if a.status == "retracted" and a.kind == "change")
    start = false.detected_index + 5
    (change,) = standing(watch((quiet + 3 * (np.arange(40_000) >= start))[: start + 300]))
    assert change.index == pytest.approx(start, abs=3)


def test_a_large_change_is_told_at_once_while_a_faint_one_is_looked_into():
    faint = noise() + 0.6 * AFTER
    raised = next(a.detected_index for a in watch(faint) if a.detected_index >= 2000)
    alerts = watch(faint + 30 * (raised + 10 <= ROWS))
    assert any(a.index == a.detected_index == raised + 10 for a in alerts)


def test_a_change_in_the_warm_up_is_found_by_a_refit_and_starts_confirmed():
    (alert,) = watch(noise(120) + 5 * (ROWS[:120] >= 30))
    assert (alert.index, alert.status, alert.revision) == (30, "confirmed", 1)


def test_a_short_smooth_recording_gets_its_turn_from_the_last_refit():
    (alert,) = watch(np.minimum(ROWS[:40], 25) + 0.1 * noise(40))
    assert (alert.index, alert.method) == (pytest.approx(25, abs=2), "rank")


def test_a_return_is_named_as_one():
    _, back = standing(watch(noise() + 6 * ((ROWS >= 1000) & (ROWS < 2000))))
    assert back.evidence["seen_before"] and back.recovery and "back to normal" in back.message


def test_a_brief_drop_is_told_each_time_with_its_recovery():
    dropped = np.isin(ROWS // 15, [20, 40, 120])
    assert rows(standing(watch(noise() - 60 * dropped))) == [300, 315, 600, 615, 1800, 1815]


def test_a_machine_that_switches_stops_being_news_and_is_still_watched():
    spells = np.random.default_rng(0).integers(60, 200, 100)
    on = np.repeat(np.arange(100) % 2, spells)[:8000]
    changes = rows(standing(watch(10 * on + noise(8000) + 25 * (np.arange(8000) >= 7970))))
    assert [row for row in changes if row > 1500] == [7970]


def test_spikes_are_outliers_each_time_and_no_change():
    alerts = watch(noise() + 12 * (ROWS % 700 == 699))
    assert rows(standing(alerts, "outlier")) == [699, 1399, 2099, 2799]
    assert standing(alerts) == []


def test_a_burst_of_outliers_is_one_warning():
    burst = (ROWS >= 2000) & (ROWS < 2150) & (ROWS % 13 == 0)
    alerts = [a for a in watch(noise() + 15 * burst * (-1) ** ROWS) if a.index >= 2000]
    assert {(a.kind, a.status, a.episode) for a in incidents(alerts)} == {
        ("outlier", "confirmed", alerts[0].id)
    }
    assert {a.id for a in alerts if a.reaches("warning")} == {alerts[0].id}


def test_a_sensor_that_comes_free_is_told_of_too():
    stuck, freed = standing(watch(np.where((ROWS >= 2000) & (ROWS < 2300), 0, 20 + noise())))
    assert (stuck.index, stuck.evidence["stuck"]) == (2000, True)
    assert (freed.index, freed.evidence["stuck"]) == (2300, False)


def test_blips_that_come_in_most_blocks_become_a_habit():
    values = np.append(np.zeros(200), np.random.default_rng(1).poisson(0.01, 30_000))
    assert [
        alert for alert in watch(values) if alert.index > 5000 and alert.reaches("warning")
    ] == []


def test_a_gap_does_not_shift_a_cycle():
    t = np.r_[:2000, 2333:3333]
    alerts = watch(9 * np.sin(t / 11) + noise(), t, silence_after="never")
    assert [a for a in standing(alerts) if a.index > 500] == []


def test_a_day_and_a_week_are_learned_together():
    t = 900.0 * np.arange(9000)
    weekend = t % 604_800 > 432_000
    values = 5 * np.sin(2 * np.pi * t / 86_400) - 4 * weekend + noise(9000)
    changes = rows(standing(watch(values + 2 * (np.arange(9000) >= 8500), t)))
    assert [row for row in changes if row > 3000] == [pytest.approx(8500, abs=5)]


def test_a_declared_cycle_is_no_news_even_before_it_is_learned():
    values = 5 * np.sin(2 * np.pi * ROWS / 300) + noise() + 2 * AFTER
    assert rows(standing(watch(values, cycles=(300.0,)))) == [pytest.approx(2000, abs=5)]


def test_a_counter_is_watched_as_a_rate_through_its_resets():
    totals = np.cumsum(np.random.default_rng(0).poisson(10 + 10 * AFTER)) % 9000
    (change,) = standing(watch(totals, 2.0 * ROWS, counter=True))
    assert change.index == pytest.approx(2000, abs=3)
    assert (change.before["level"], change.after["level"]) == pytest.approx((5, 10), rel=0.15)


def test_a_change_too_small_to_matter_is_not_told():
    alerts = watch(noise() + (ROWS >= 1000) + 6 * AFTER, min_change=2)
    assert rows(incidents(alerts)) == [2000]


def test_channels_that_move_together_are_one_incident_that_names_them():
    values = np.random.default_rng(0).normal(size=(3000, 5)) + np.outer(AFTER, [4, 0, 2, 0, 0])
    (change,) = standing(watch(values))
    assert change.channels == ("a", "c")
    assert change.evidence["channels"]["c"]["after"]["level"] == pytest.approx(2, abs=0.7)


def test_a_broken_relation_is_one_incident_though_each_channel_looks_as_it_did():
    load, other = (signal.lfilter([1], [1, -0.95], noise(seed=seed)) for seed in (1, 2))
    second = np.where(AFTER, other - other[2000] + load[2000], load)
    alerts = watch(np.column_stack([load + 0.1 * noise(seed=3), second + 0.1 * noise(seed=4)]))
    (change,) = incidents(a for a in alerts if a.detected_index >= 2000)
    assert (set(change.channels), change.status) == ({"a", "b"}, "confirmed")
    assert change.evidence["relation"]


def test_events_are_watched_by_their_rate():
    waits = np.random.default_rng(0).exponential(size=3000) / (1 + 4 * AFTER)
    (change,) = standing(watch(None, np.cumsum(waits)))
    assert (change.index, change.method) == (pytest.approx(2000, abs=10), "exponential")
    assert (change.before["rate"], change.after["rate"]) == pytest.approx((1, 5), rel=0.3)


def test_a_burst_of_events_that_has_ended_is_recognised():
    burst = (ROWS >= 2000) & (ROWS < 2020)
    waits = np.random.default_rng(0).exponential(size=3000) / (1 + 30 * burst)
    assert rows(standing(watch(None, np.cumsum(waits)))) == pytest.approx([2000, 2020], abs=3)


def test_interleaved_sources_are_each_watched_and_a_new_one_is_told():
    source = np.random.default_rng(0).integers(0, np.where(ROWS >= 2500, 4, 3))
    alerts = watch(20 * source + noise() + 3 * AFTER * (source == 1), interleaved=True)
    (change,), (born,) = standing(alerts), standing(alerts, "source")
    assert change.index == pytest.approx(2000, abs=12) and source[change.index] == 1
    assert change.before["level"] == pytest.approx(20, abs=0.5)
    assert 2500 < born.index < 2600 and born.after["level"] == pytest.approx(60, abs=4)
    assert standing(alerts, "outlier") == []


@pytest.mark.parametrize(
    "refit",
    [
        Refit(filtering="mixture", rank="gaussian", significance="gibbs"),
        Refit(filtering="curve", filtering_start="sequence"),
        Refit(filtering="surface", filtering_indicators="correlated"),
    ],
)
def test_other_forms_of_the_models_can_do_the_refits(refit):
    values = np.random.default_rng(0).normal(size=(115, 3)) + 6 * (ROWS[:115, None] >= 80)
    assert rows(standing(watch(values, refit=refit))) == [pytest.approx(80, abs=1)]


def fail(*_, **__):
    raise FloatingPointError("no good")


def test_a_refit_that_fails_is_counted_and_leaves_its_alert_provisional(monkeypatch):
    monkeypatch.setattr(judges, "fit_significance", fail)
    refits = []
    with Engine(on_refit=refits.append) as engine:
        alerts = engine.feed(batch((noise() + 4 * AFTER)[1500:]))
    assert {alert.status for alert in alerts if alert.index >= 500} == {"provisional"}
    assert "FloatingPointError: no good" in [refit.error for refit in refits]
    assert engine.counters.refits_failed == sum(bool(refit.error) for refit in refits)


def test_a_step_whose_refits_all_fail_is_few_incidents(monkeypatch):
    monkeypatch.setattr(judges, "fit_significance", fail)
    with Engine() as engine:
        assert len(incidents(engine.feed(batch((noise() + 4 * AFTER)[1500:])))) <= 3


AWKWARD = {
    "constant": (np.full(3000, 7.0), None, []),
    "line": (0.1 * ROWS, None, []),
    "three rows": ([1, 2, 3], None, []),
    "all missing": (np.full(3000, np.nan), None, []),
    "huge": (1e299 * (noise() + 5 * AFTER), None, [2000]),
    "tiny": (1e-290 * (noise() + 5 * AFTER), None, [2000]),
    "huge spikes": (np.where(ROWS % 1000 == 500, 1e308, noise() + 5 * AFTER), None, [2000]),
    "wild first reading": (np.where(ROWS, noise() + 5 * AFTER, 1e9), None, [2000]),
    "one time": (noise() + 5 * AFTER, np.zeros(3000), [2000]),
    "backwards": (noise() + 5 * AFTER, -ROWS, [2000]),
    "one wild time": (noise() + 5 * AFTER, np.where(ROWS == 700, 1e300, ROWS), [2000]),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_input_gives_the_right_changes_and_only_finite_figures(name):
    values, t, expected = AWKWARD[name]
    alerts = watch(values, t)
    assert rows(standing(alerts)) == expected
    for alert in alerts:
        figures = [alert.before or {}, alert.after or {}, alert.evidence]
        assert all(math.isfinite(x) for f in figures for x in f.values() if isinstance(x, float))
        assert "nan" not in alert.message and "inf" not in alert.message
