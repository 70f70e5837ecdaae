"""The operator's controls, through the control socket."""

import json
import shutil
import time
from itertools import count

import pytest

from shiftwatch.service.forwarding.forwarder import Filter, Forwarder
from shiftwatch.service.forwarding.progress import Progress
from shiftwatch.service.forwarding.webhook import Poster, Webhook
from shiftwatch.stream.publisher import Publisher
from tests import peers
from tests.daemons import DaemonThread, stepped, wait_until
from tests.service.daemon.state_fixture import SAMPLES
from tests.service.daemon.test_detector import as_if_killed, story

LIMITS = 'detection.silence_after = "never"\n[streams."*freezer*"]\nhigh = -15\nunit = "°C"'
COLD, WARM = [-20.0] * 40, [-5.0] * 3
_clock = count()


def send(daemon, stream, values):
    with Publisher(daemon.control) as publisher:
        publisher.send({"stream": stream, "t": [next(_clock) for _ in values], "value": values})
    assert daemon.ask("sync")["ok"]


def episodes(daemon, stream="*"):
    return daemon.ask("episodes", stream=stream)["episodes"]


def records(daemon, stream):
    return [one for one in daemon.log() if one["stream"] == stream]


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with DaemonThread(tmp_path_factory.mktemp("site"), toml=LIMITS) as daemon:
        yield daemon


@pytest.fixture(scope="module")
def forwarded(daemon):
    """The records of a stream that a webhook has got, once it has caught up."""
    markers = count()

    def of(stream):
        send(daemon, marker := f"marker-freezer-{next(markers)}", WARM)
        wait_until(lambda: any(one["stream"] == marker for one in receiver.records))
        return [one for one in receiver.records if one["stream"] == stream]

    with peers.Receiver() as receiver, Progress(daemon.folder / "position.db") as progress:
        hook = Webhook(Poster(receiver.url, ""))

        def job(stop):
            Forwarder(hook, progress, Filter(), stop).run(daemon.control, since=0)

        with peers.running(job):
            yield of


def test_a_passed_limit_is_listed_until_it_is_over_and_can_be_acknowledged(daemon):
    send(daemon, "a/freezer", WARM)
    [episode], [first, *_] = episodes(daemon, "a/*"), records(daemon, "a/freezer")
    shared = {name: first[name] for name in ("episode", "stream", "score", "t", "channels", "id")}
    fresh = {"severity": "critical", "acknowledged": False, "muted": False}
    assert episode == {**shared, **fresh, "message": first["message"]}
    assert daemon.ask("acknowledge", episode=episode["episode"]) == {"ok": True}
    assert episodes(daemon, "a/*") == [episode | {"acknowledged": True}]
    send(daemon, "a/freezer", COLD * 5)
    assert episodes(daemon, "a/*") == []


def test_a_fault_that_outlasts_its_mutes_is_forwarded_when_the_last_is_lifted(daemon, forwarded):
    first, second = (daemon.ask("mute", stream=s, seconds="2h")["mute"] for s in ("b/*", "b/fr*"))
    send(daemon, "b/freezer", WARM)
    send(daemon, "b/brief-freezer", WARM + COLD * 5)
    assert {one["muted"] for one in daemon.log() if one["stream"].startswith("b/")} == {True}
    assert [one["muted"] for one in episodes(daemon, "b/*")] == [True]
    assert daemon.ask("unmute", mute=first) == {"ok": True, "outlasted": 0}
    assert forwarded("b/freezer") == []
    assert daemon.ask("unmute", mute=second) == {"ok": True, "outlasted": 1}
    [told] = forwarded("b/freezer")
    assert (told["severity"], told["evidence"]["outlasted_mute"]) == ("critical", True)
    assert forwarded("b/brief-freezer") == []


def test_a_planned_mute_covers_only_its_span_and_ends_by_itself(daemon, forwarded):
    later = daemon.ask("mute", stream="c/*", seconds=60, start=time.time() + 3600, reason="<b>")
    [listed] = daemon.ask("mutes")["mutes"]
    assert (listed["mute"], listed["reason"], listed["end"]) == (later["mute"], "<b>", later["end"])
    send(daemon, "c/freezer", WARM)
    assert forwarded("c/freezer")
    daemon.ask("unmute", mute=later["mute"])
    daemon.ask("mute", stream="c/freezer[2]", seconds=1.5)
    send(daemon, "c/freezer[2]", WARM)
    assert records(daemon, "c/freezer[2]")[0]["muted"]
    wait_until(lambda: not records(daemon, "c/freezer[2]")[-1]["muted"])
    assert len(forwarded("c/freezer[2]")) == 1
    assert daemon.ask("mutes")["mutes"] == []


def test_who_heard_of_a_fault_before_the_mute_hears_of_its_end(daemon, forwarded):
    send(daemon, "d/freezer", WARM)
    mute = daemon.ask("mute", stream="d/*", seconds=3600)["mute"]
    send(daemon, "d/freezer", COLD * 5)
    assert forwarded("d/freezer")[-1]["recovery"]
    assert daemon.ask("unmute", mute=mute)["outlasted"] == 0


def test_a_repeated_request_is_met_once(daemon):
    first, second = (daemon.ask("mute", stream="e", seconds=60, once="x") for _ in range(2))
    assert first == second
    assert daemon.ask("unmute", mute=int(first["mute"]))["ok"]
    assert daemon.ask("mutes")["mutes"] == []


@pytest.mark.parametrize(
    "fields, cause",
    [
        ({"op": "mute", "seconds": 5}, 'needs "stream" and "seconds"'),
        ({"op": "mute", "stream": "a", "seconds": "soon"}, "'soon' is not a duration"),
        ({"op": "mute", "stream": "a", "seconds": -1}, "more than no time"),
        ({"op": "mute", "stream": "a", "seconds": float("nan")}, "not a duration"),
        ({"op": "mute", "stream": "a", "seconds": 5, "start": 1e300}, '"start" is a time'),
        ({"op": "mute", "stream": "a", "seconds": 5, "start": "2001-01-01"}, "over already"),
        ({"op": "mute", "stream": "a", "seconds": 5, "reason": "\ud800"}, "cannot read"),
        ({"op": "unmute", "mute": "999"}, "no mute '999'"),
        ({"op": "acknowledge"}, 'needs "episode"'),
        ({"op": "acknowledge", "episode": "x", "expected": True}, "no open episode 'x'"),
        ({"op": "reset"}, 'needs "stream"'),
        ({"op": "forget", "stream": "*"}, "no stream '*'"),
        ({"op": "learn", "data": []}, 'learn needs "producer"'),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(daemon, fields, cause):
    assert cause in daemon.request(json.dumps(fields).encode())["error"]


@pytest.mark.parametrize("journal_megabytes", [1000, 0.01], ids=["journal", "snapshots"])
def test_a_kill_after_any_control_gives_the_alerts_of_an_unbroken_run(tmp_path, journal_megabytes):
    def rows(op, seq, start, end):
        data = [stepped(name, 3000, 700) for name in ("pump", "fan")]
        data = [one | {key: one[key][start:end] for key in ("t", "value")} for one in data]
        return lambda daemon: daemon.ask(op, producer="p", seq=seq, data=data)

    def expect(daemon):
        daemon.ask("sync")
        [episode] = episodes(daemon, "pump")
        return daemon.ask("acknowledge", episode=episode["episode"], expected=True)

    def reload(daemon):
        daemon.toml = quiet + "\nstreams.fan.high = 6"
        daemon.write_settings()
        return daemon.ask("reload")

    steps = [
        rows("learn", 1, 0, 600),
        rows("ingest", 2, 600, 900),
        expect,
        rows("ingest", 3, 900, 1000),
        lambda daemon: daemon.ask("reset", stream="fan"),
        rows("ingest", 4, 1000, 1200),
        reload,
        rows("ingest", 5, 1200, 2300),
        lambda daemon: daemon.ask("forget", stream="pump"),
        rows("ingest", 6, 2300, 3000),
    ]
    quiet, heirs = 'detection.silence_after = "never"', {}
    with DaemonThread(tmp_path, toml=quiet, journal_megabytes=journal_megabytes) as daemon:
        for done, step in enumerate(steps, 1):
            assert step(daemon)["ok"]
            if done in (1, 3, 5, 8, 9):
                heirs[done] = as_if_killed(daemon, tmp_path / str(done), toml=daemon.toml)
        unbroken = story(daemon.log()), episodes(daemon), daemon.ask("streams")
    causes = {one["evidence"].get("ended_by") for one in unbroken[0]}
    assert causes >= {"expected", "reset"}
    for done, heir in heirs.items():
        with heir:
            assert all(step(heir)["ok"] for step in steps[done:])
            assert (story(heir.log()), episodes(heir), heir.ask("streams")) == unbroken


def test_the_journal_is_run_again_under_the_settings_that_it_had(tmp_path):
    with DaemonThread(tmp_path) as daemon:
        send(daemon, "freezer", WARM)
        heir = as_if_killed(daemon, tmp_path / "heir", toml=LIMITS)
    with heir:
        assert heir.log() == []
        send(heir, "freezer", WARM)
        assert heir.log()[0]["index"] == len(WARM)


def test_history_raises_no_alert_and_its_streams_wait_for_their_feeds(tmp_path):
    with DaemonThread(tmp_path, toml='[streams."*"]\nhigh = 4\nsilence_after = 0.1') as daemon:
        with Publisher(daemon.control) as publisher:
            publisher.learn(stepped("pump", 1500, 500))
        assert daemon.settle(1500)["streams"] == 1
        daemon.stop()
        daemon.start()
        time.sleep(1.2)  # a tick, and a look for idle streams
        assert (daemon.log(), daemon.ask("status")["streams"]) == ([], 1)


def test_a_stream_that_never_appears_is_told_once_and_so_is_its_arrival(tmp_path):
    toml = "\n".join(f'streams.{name}.silence_after = "200ms"' for name in ("tank", "typo"))
    with DaemonThread(tmp_path, toml=toml) as first:
        with Publisher(first.control) as publisher:
            publisher.learn({"stream": "tank", "t": -1, "value": 1})
        assert first.ask("status")["absent_streams"] == ["tank", "typo"]
        wait_until(lambda: len(episodes(first)) == 2)
        heir = as_if_killed(first, tmp_path / "heir", toml=toml.splitlines()[0])
    with heir:
        time.sleep(1.2)  # a tick that could tell it again
        send(heir, "tank", [1.0])
        wait_until(lambda: len(heir.log()) >= 4)
        told = [(r["stream"], r["status"], r["recovery"]) for r in heir.log()[:4]]
        assert heir.ask("status")["absent"] == 0
    assert told == [
        ("tank", "confirmed", False),
        ("typo", "confirmed", False),
        ("typo", "resolved", False),
        ("tank", "resolved", True),
    ]


def test_a_pattern_is_awaited_until_a_stream_matches_it_and_raises_no_alert(tmp_path):
    with DaemonThread(tmp_path, toml='streams."tank-*".silence_after = 1e-9') as daemon:
        assert (daemon.log(), daemon.ask("status")["absent_streams"]) == ([], ["tank-*"])
        send(daemon, "tank-1", [1.0])
        assert daemon.ask("status")["absent"] == 0


def test_an_idle_stream_takes_its_episodes_with_it(tmp_path):
    with DaemonThread(tmp_path, toml=LIMITS, idle_days="300ms") as daemon:
        send(daemon, "freezer", WARM)
        wait_until(lambda: daemon.settle()["expired"])
        assert (episodes(daemon), daemon.log()[-1]["evidence"]["ended_by"]) == ([], "expiry")


def test_a_folder_of_the_first_release_lists_no_change_that_would_never_end(tmp_path):
    daemon = DaemonThread(tmp_path)
    shutil.copytree(SAMPLES / "version-1", daemon.state)
    with daemon:
        old = {one["id"] for one in daemon.log() if not one["episode"]}
        assert old and not old & {one["episode"] for one in episodes(daemon)}
