"""The controls as commands, against a daemon in a process of its own."""

import json
import signal
from importlib import import_module

import pytest
import typer
from typer.testing import CliRunner

from shiftwatch.service.forwarding.forwarder import Filter
from shiftwatch.stream import Subscriber
from tests.daemons import DaemonProcess, DaemonThread, pieces, stepped, wait_until

QUIET = 'detection.silence_after = "never"\n'


def run(name, *arguments, daemon=None, exit_code=0):
    app = typer.Typer()
    app.command()(getattr(import_module(f"shiftwatch.service.commands.{name}"), name))
    control = ["--control", daemon.control] if daemon else []
    result = CliRunner().invoke(app, [*map(str, arguments), *control], catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result


def lines(result):
    return list(map(json.loads, result.stdout.splitlines()))


def saved(folder, name, *messages):
    path = folder / f"{name}.jsonl"
    path.write_text("".join(f"{json.dumps(message)}\n" for message in messages))
    return path


def story(records, stream):
    return [one | {"seq": 0} for one in records if one["stream"] == stream]


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with DaemonThread(tmp_path_factory.mktemp("site"), toml=QUIET) as daemon:
        yield daemon


def test_every_control_survives_a_kill_and_a_recording_gives_the_same_alerts(tmp_path):
    names = ("pump", "fan", "old")
    parts = zip(*(pieces(stepped(name, 2700, 1000), 900) for name in names), strict=True)
    history, first, second = (saved(tmp_path, k, *part) for k, part in enumerate(parts))
    with DaemonProcess(tmp_path, toml=QUIET, workers=1) as daemon:
        run("learn", history, daemon=daemon)
        run("send", first, daemon=daemon)
        daemon.settle()
        listed = lines(run("episodes", "--format", "jsonl", daemon=daemon))
        episodes = {one["stream"]: one["episode"] for one in listed}
        assert episodes.keys() == set(names)
        run("acknowledge", episodes["pump"], "--expected", daemon=daemon)
        run("reset", "fan", daemon=daemon)
        run("forget", "old", daemon=daemon)
        daemon.toml += "streams.fan.high = 7"
        daemon.write_settings()
        daemon.process.send_signal(signal.SIGHUP)
        wait_until(lambda: "settings reloaded" in daemon.stderr())
        too_hot = saved(tmp_path, "hot", {"stream": "fan", "t": 1799.5, "value": 9})
        run("send", too_hot, daemon=daemon)
        daemon.settle()
        [hot] = daemon.ask("episodes")["episodes"]
        run("acknowledge", hot["episode"], daemon=daemon)
        run("mute", "f*", "--for", "2h", "--in", "1d", "--reason", "cleaning", daemon=daemon)
        before = [run(name, daemon=daemon).stdout for name in ("episodes", "mutes")]
        assert "acknowledged" in before[0] and "cleaning" in before[1]

        daemon.kill()
        daemon.start()
        assert [run(name, daemon=daemon).stdout for name in ("episodes", "mutes")] == before
        assert [one["name"] for one in daemon.ask("streams")["streams"]] == ["fan", "pump"]
        run("unmute", "1", daemon=daemon)
        run("send", second, daemon=daemon)
        live = daemon.log()
    run("record", recording := tmp_path / "all.jsonl", "--state", daemon.state)
    options = ["--format", "jsonl", "--workers", "0", "--report", tmp_path / "report.html"]
    for settings in ([], ["--config", tmp_path / "settings.toml"]):
        replayed = lines(run("replay", recording, *options, *settings))
        for name in names:
            assert story(replayed, name)[: len(story(live, name))] == story(live, name)
    tried = run("replay", recording, *options[:4], "--false-alarm-every", "500")
    assert "using the settings given" in tried.stderr
    assert "limit" in {one["method"] for one in live} - {one["method"] for one in lines(tried)}
    with DaemonThread(tmp_path / "other", toml=QUIET) as other:
        assert "repeated 3 controls" in run("send", recording, daemon=other).stderr
        assert story(other.log(), "pump") == story(live, "pump")
    assert "cannot hold" in run("record", tmp_path / "all.csv", "--state", daemon.state).stderr
    assert "shiftwatch" not in run("record", "--no-controls", "--state", daemon.state).stdout


def test_a_bad_file_changes_nothing_and_a_good_one_names_what_needs_a_restart(daemon, tmp_path):
    def passes_limit(t):
        run("send", saved(tmp_path, t, {"stream": "oven", "t": t, "value": 300}), daemon=daemon)
        daemon.settle()
        return bool(daemon.ask("episodes", stream="oven")["total"])

    daemon.toml = QUIET + "streams.oven.high = 250\nstreams.oven.hihg = 1"
    daemon.write_settings()
    assert "did you mean 'high'" in run("reload", daemon=daemon, exit_code=2).stderr
    assert not passes_limit(1)
    daemon.toml, daemon.settings["max_streams"] = QUIET + "streams.oven.high = 250", 1
    daemon.write_settings()
    result = run("reload", daemon=daemon)
    assert "changed for 1 stream" in result.stdout
    assert "only at a restart: max_streams" in result.stderr
    assert passes_limit(2)


@pytest.mark.parametrize("command", ["send", "learn"])
def test_a_file_sent_twice_is_noticed_and_its_old_rows_can_be_skipped(daemon, tmp_path, command):
    first, whole = (saved(tmp_path, rows, stepped(command, rows, 400)) for rows in (1000, 1200))
    assert "newer" not in run(command, first, daemon=daemon).stderr
    said = run(command, whole, "--skip-old", daemon=daemon).stderr
    assert "sent 200 observations" in said and "skipped 1,000" in said
    said = run(command, first, daemon=daemon).stderr
    assert "--skip-old" in said and "1,000 of them were no newer" in said
    daemon.settle()
    assert daemon.ask("streams", stream=command)["streams"][0]["observations"] == 2200


def test_a_copy_of_a_file_in_the_same_command_is_noticed_too(daemon, tmp_path):
    files = [saved(tmp_path, name, stepped("copied", 50)) for name in ("a", "copy of a")]
    assert "skipped 50" in run("send", *files, "--skip-old", daemon=daemon).stderr


def test_a_mute_says_when_it_runs_and_its_reason_stays_text(daemon):
    when = ["--at", "2099-01-01T10:00Z", "--for", "1h30m"]
    result = run("mute", "nobody", *when, "--reason", "\x1b[2J", "--format", "jsonl", daemon=daemon)
    [reply] = lines(result)
    assert (reply["start"], reply["end"] - reply["start"]) == (4_070_944_800, 5400)
    assert "no stream matches nobody" in result.stderr
    assert "\\x1b[2J" in run("mutes", daemon=daemon).stdout
    assert "22:00:00" in run("mute", "nobody", "--at", "22:00", "--for", "5", daemon=daemon).stdout


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["mute", "a", "--for", "2 fortnights"], "not a duration"),
        (["mute", "a", "--for", "2h", "--at", "noon"], "--at is a time"),
        (["mute", "a", "--for", "2h", "--at", "9:00", "--in", "1h"], "not both"),
        (["reset", "\udcff"], "not valid Unicode"),
        (["episodes", "--timeout", "1ms"], "at least 0.1s"),
    ],
)
def test_bad_usage_names_its_cause(daemon, arguments, cause):
    assert cause in run(*arguments, daemon=daemon, exit_code=2).stderr


def test_a_control_that_cannot_be_read_names_its_line(tmp_path):
    path = saved(tmp_path, "bad", {"stream": "a", "t": 1, "value": 1}, {"shiftwatch": "reset"})
    said = run("replay", path, exit_code=2).stderr
    assert "line 2" in said and "missing required field `stream`" in said


def test_a_name_with_brackets_stands_for_itself(tmp_path):
    name = "heat[1]"
    with DaemonThread(tmp_path, toml=f'{QUIET}streams."{name}".high = 7') as daemon:
        run("send", saved(tmp_path, "hot", {"stream": name, "t": 0, "value": 8}), daemon=daemon)
        [alert] = daemon.log()
        assert alert["method"] == "limit" and not daemon.ask("status")["absent"]
        assert daemon.ask("streams", stream=name)["matching"] == 1
        assert "no stream matches" not in run("mute", name, "--for", "1h", daemon=daemon).output
        assert name in run("record", "--state", daemon.state, "--stream", name).stdout
        with Subscriber(daemon.control, stream=name, since=0) as subscriber:
            assert Filter([name]).admits(subscriber.receive(30))
