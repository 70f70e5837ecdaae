"""Streams coming, going, falling silent and changing shape."""

import numpy as np
import pytest

from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Detection
from shiftwatch.stream.batch import EVENTS, Batch
from tests.engines import batch, noise, standing, watch


def live(engine, times):
    alerts = []
    for t in times:
        alerts += engine.feed(batch([np.sin(t)], [t]), now=t)
    return alerts


def test_a_stream_that_stops_is_reported_once_and_resolved_when_it_returns():
    with Engine() as engine:
        live(engine, range(0, 1200, 60))
        assert engine.tick(1140 + 200) == []
        (silence,) = engine.tick(1140 + 300)
        assert engine.tick(9000) == [] and engine.summary("s").state == "silent"
        (back,) = live(engine, [9001])
    assert (silence.kind, silence.index, silence.t) == ("silence", 19, 1140)
    assert (back.id, back.status, back.revision) == (silence.id, "resolved", 2)


def test_a_gap_in_a_recording_is_the_same_incident_as_a_timer_raises():
    times = [*range(0, 1200, 60), 9001]
    with Engine() as engine:
        timed = live(engine, times[:-1]) + engine.tick(5000) + live(engine, times[-1:])
    replayed = [a for a in watch(np.sin(times), times) if a.kind == "silence"]
    assert [(a.id, a.status) for a in replayed] == [(a.id, a.status) for a in timed]


def test_a_pause_that_keeps_coming_is_learned():
    t = np.concatenate([86_400 * day + 60 * np.arange(500) for day in range(8)])
    assert [a.severity for a in standing(watch(noise(4000), t), "silence")] == ["warning", "info"]


@pytest.mark.parametrize("after, reported", [(10.0, True), ("never", False), ("auto", False)])
def test_a_stream_with_no_cadence_yet_is_expected_only_by_a_setting(after, reported):
    with Engine(Detection(silence_after=after)) as engine:
        live(engine, [0])
        assert bool(engine.tick(1e6)) == reported


def test_a_stream_that_died_in_an_outage_is_reported_after_a_grace_and_only_then_expires():
    with Engine() as engine:
        live(engine, range(20))
        engine.resume(1000)
        assert engine.tick(1004) == [] and engine.idle(500) == []
        assert len(engine.tick(1006)) == 1 and engine.idle(500) == ["s"]


def test_late_and_missing_observations_are_counted():
    with Engine() as engine:
        engine.feed(batch([1, np.nan, 3, np.inf, 5], [1, 2, 2, 1, 3]))
    counters = engine.counters
    assert (counters.observations, counters.late, counters.missing) == (5, 2, 2)


def test_channels_may_be_added_reordered_and_left_out():
    a, b = noise(900), noise(900, 1) + 8 * (np.arange(900) >= 700)
    with Engine() as engine:
        engine.feed(Batch.of("s", range(300), a[:300], ("a",)))
        engine.feed(Batch.of("s", range(300, 600), np.c_[b, a][300:600], ("b", "a")))
        alerts = engine.feed(Batch.of("s", range(600, 900), b[600:], ("b",)))
        assert engine.summary("s").channels == ("a", "b")
    assert [(c.index, c.channels) for c in standing(alerts)] == [(700, ("b",))]


def test_what_cannot_be_taken_is_refused_with_its_reason():
    refused = []
    with Engine(max_streams=1, max_channels=2, on_refused=lambda *r: refused.append(r)) as engine:
        engine.feed(batch(np.zeros((1, 3)), name="wide"))
        engine.feed(batch([1.0]))
        engine.feed(batch([1.0], name="extra"))
        engine.feed(Batch.of("s", [5], channels=EVENTS))
        engine.feed(batch(np.zeros((1, 2))))
    words = ["channels", "streams", "events", "channels"]
    assert all(word in reason for word, (_, reason) in zip(words, refused, strict=True))
    assert (engine.counters.observations, engine.counters.refused) == (1, 4)


def test_a_dropped_stream_leaves_nothing_to_the_next():
    values = noise(600) + 5 * (np.arange(600) >= 400)
    with Engine() as engine:
        engine.start_workers(1)
        engine.feed(batch(1e6 * noise(2000), name="old"))
        engine.drop("old")
        alerts = engine.feed(batch(values)) + engine.finish()
        assert (engine.backlog, engine.names()) == (0, ["s"])
    assert alerts == watch(values)


def test_refits_back_off_on_a_quiet_stream_and_never_stop():
    refits = []
    with Engine(Detection(false_alarm_every=1e12), on_refit=refits.append) as engine:
        engine.feed(batch(noise(500_000)))
    pauses = np.diff([refit.end for refit in refits])
    assert pauses[0] < 500 and 42_000 < pauses[-1] <= 53_248 and refits[-1].end > 446_000
    assert engine.counters.refits["rank"] == engine.counters.refits["filtering"] == len(refits)
