"""The snapshots of a first release that was stopped, each taken over by an engine."""

import struct
import zlib

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from shiftwatch.online_models import history
from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.migration import format_1
from shiftwatch.service.engine.state import snapshot
from shiftwatch.service.settings import Settings, load_settings
from shiftwatch.service.spark.turns import Saved, take_rows
from shiftwatch.stream.alerts import Alert
from shiftwatch.stream.state.reader import StateReader
from tests.service.upgrade.feeds import CALM, ROWS, SETTINGS, START, STOPPED
from tests.service.upgrade.samples import SAMPLES, batch, install


class Sample:
    def __init__(self, folder):
        (folder / "settings.toml").write_text(SETTINGS)
        self.settings = load_settings(folder / "settings.toml").detection_for
        with StateReader(install("stopped.db", folder), alone=True) as reader:
            self.blobs = {name: blob for name, _, blob in reader.snapshots()}
            self.log = reader.alerts().alerts

    def last_told(self, name):
        return [alert for alert in self.log if alert.stream == name][-1]

    def carry_on(self, feed, rows):
        with Engine(self.settings) as engine:
            alerts = engine.restore(self.blobs[feed.name])
            alerts += engine.feed(batch(feed, feed.taken, feed.taken + rows))
            assert engine.summary(feed.name).observations == feed.taken + rows
            assert engine.counters.refits_failed == 0
        return alerts


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return Sample(tmp_path_factory.mktemp("stopped"))


def warnings(alerts):
    return [alert for alert in alerts if alert.reaches("warning")]


@pytest.mark.parametrize("name", CALM)
def test_a_calm_stream_goes_on_without_a_warning(sample, name):
    assert warnings(sample.carry_on(CALM[name], 1600)) == []


@pytest.mark.parametrize("name", sorted(CALM.keys() - {"young", "events", "interleaved", "solar"}))
def test_a_fault_at_the_fifth_row_is_warned_of_under_a_new_id(sample, name):
    feed = CALM[name]
    fault = 60 * (feed.taken + 4 <= ROWS)
    values = (feed.values.T + (fault.cumsum() if name == "counter" else fault)).T
    first = warnings(sample.carry_on(feed._replace(values=values), 40))[0]
    assert first.detected_index == feed.taken + 4
    assert first.id not in {alert.id for alert in sample.log}


def test_a_known_cycle_shows_a_step_that_is_smaller_than_its_swing(sample):
    feed = CALM["cyclic"]
    stepped = feed._replace(values=feed.values - 9 * (feed.taken + 4 <= ROWS))
    assert warnings(sample.carry_on(stepped, 40))[0].index == feed.taken + 4


def test_a_known_relation_shows_a_fault_that_no_channel_does(sample):
    feed = CALM["plant"]
    values = feed.values + np.outer(feed.taken + 4 <= ROWS, [3, 0, 0])
    assert set(warnings(sample.carry_on(feed._replace(values=values), 40))[0].channels) == {*"ab"}


@pytest.mark.parametrize(
    "name", ["stepping", "spiking", "interleaved-stepping", "sticking", "freed"]
)
def test_an_open_incident_gets_its_verdict_under_its_id(sample, name):
    told, alerts = sample.last_told(name), sample.carry_on(STOPPED[name], 300)
    own = [alert for alert in alerts if alert.id == told.id]
    assert told.status == "provisional"
    assert [alert.revision - told.revision for alert in own] == list(range(1, len(own) + 1))
    assert (own[-1].status, own[-1].kind) == ("confirmed", told.kind)
    assert own[-1].index == pytest.approx(told.index, abs=4)
    assert warnings(alerts) == own


@pytest.mark.parametrize("name", ["stuck", "long-stuck", "sticking"])
def test_a_stuck_sensor_is_told_to_have_come_free(sample, name):
    alerts = sample.carry_on(STOPPED[name], 600)
    [freed] = [alert for alert in alerts if "no longer stuck" in alert.message]
    assert freed.index == 3100
    assert {alert.id for alert in warnings(alerts)} <= {sample.last_told(name).id}


def test_a_silence_is_not_told_again_and_resolves_under_its_id(sample):
    told, feed = sample.last_told("silent"), STOPPED["silent"]
    with Engine(sample.settings) as engine:
        assert engine.restore(sample.blobs["silent"]) + engine.tick(4e9) == []
        [end] = engine.feed(batch(feed, feed.taken, feed.taken + 5))
    assert (end.id, end.revision, end.status, end.recovery) == (told.id, 2, "resolved", True)


@pytest.mark.parametrize("name", ["stepping", "interleaved-stepping", "sticking", "switching"])
def test_a_migration_is_repeatable_and_survives_being_saved(sample, name):
    feed, (first, second, third) = STOPPED[name], (Engine(sample.settings) for _ in range(3))
    assert first.restore(sample.blobs[name]) == second.restore(sample.blobs[name])
    assert first.export(name) == second.export(name)
    assert third.restore(second.export(name)) == []
    rows = batch(feed, feed.taken, feed.taken + 300)
    assert third.feed(rows) == first.feed(rows)


def test_the_readings_and_their_times_are_still_there(sample):
    with Engine(sample.settings) as engine:
        engine.restore(sample.blobs["plant"])
        trace, feed = engine.recent("plant"), CALM["plant"]
    assert np.array_equal(trace.values, feed.values[trace.start : feed.taken])
    assert np.array_equal(trace.t, feed.t[trace.start : feed.taken])


@pytest.mark.parametrize("name", ["trend", "young"])
def test_the_history_is_that_of_a_stream_that_was_never_migrated(sample, name):
    feed, migrated, native = CALM[name], Engine(), Engine()
    migrated.restore(sample.blobs[name])
    migrated.feed(batch(feed, feed.taken, 4500))  # by when the last ring has widened again
    native.feed(batch(feed, 0, 4500))
    for ring in range(history.RINGS):
        (rows, times, means), expected = (
            history.read(state.monitors[0].history, state.lanes[0].history, ring, 4500)
            for state in (engine._stream(name).state for engine in (migrated, native))
        )
        assert np.array_equal(rows, expected[0])
        assert np.allclose(times, expected[1], rtol=0, atol=1)
        assert np.allclose(means, expected[2], rtol=0, atol=1)


@pytest.mark.parametrize("age", [5, 250], ids=["recent", "old"])
def test_a_provisional_alert_that_is_not_found_again_is_retracted(sample, age):
    feed, engine = CALM["steady"], Engine()
    end = feed.taken + 300
    rows = {"index": end - age - 10, "detected_index": end - age}
    told = replace(sample.last_told("stepping"), stream="steady", **rows)
    found = engine.restore(sample.blobs["steady"]) + engine.feed(batch(feed, feed.taken, end))
    alerts = engine.reconcile("steady", [told], found) + engine.feed(batch(feed, end, end + 300))
    own = [alert for alert in alerts if alert.id == told.id]
    assert [(a.revision, a.status, a.severity, a.ends_episode) for a in own] == [
        (told.revision + 1, "retracted", "warning", True)
    ]


def test_a_damaged_snapshot_of_format_1_is_refused(sample):
    blob = sample.blobs["steady"]
    with pytest.raises(ValueError, match="checksum"):
        Engine().restore(blob[:-1])
    saved = snapshot.contents(blob, format_1.VERSION, format_1.Saved)
    saved.arrays[2] = saved.arrays[2][:-8]
    body = msgspec.msgpack.encode(saved)
    with pytest.raises(ValueError, match="wrong sizes"):
        Engine().restore(struct.pack("<HI", 1, zlib.crc32(body)) + body)


def test_a_spark_checkpoint_goes_on_with_its_open_incident():
    records, saved = msgspec.msgpack.decode((SAMPLES / "spark.msgpack").read_bytes())
    feed, told = STOPPED["stepping"], msgspec.json.decode(records[-1][1], type=Alert)
    rows = batch(feed, feed.taken, feed.taken + 100)
    outcome = take_rows(Settings(), Saved(*saved), rows, START + 1)
    [verdict] = [msgspec.json.decode(record.body, type=Alert) for record in outcome.records]
    assert (verdict.id, verdict.revision) == (told.id, told.revision + 1)
    assert (told.status, verdict.status) == ("provisional", "confirmed")
