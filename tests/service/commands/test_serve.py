"""The daemon as a process, with the commands that talk to it."""

import json
import resource
import signal
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from shiftwatch.service.commands.keys import keys
from shiftwatch.service.commands.record import record
from shiftwatch.service.commands.replay import replay
from shiftwatch.service.commands.send import send
from shiftwatch.service.commands.status import status
from shiftwatch.service.commands.subscribe import subscribe
from shiftwatch.stream.connection import Unreachable
from shiftwatch.stream.publisher import Publisher
from tests.daemons import (
    COMMAND,
    DaemonProcess,
    DaemonThread,
    free_endpoint,
    pieces,
    stepped,
    wait_until,
)


def run(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def objects(output):
    return [json.loads(line) for line in output.splitlines()]


def test_what_is_sent_is_listed_heard_recorded_and_replayed_alike(tmp_path):
    values = stepped("pump", 2500)["value"]
    (tmp_path / "pump.csv").write_text(
        "t,flow\n" + "".join(map("{},{}\n".format, range(2500), values))
    )
    assert run(keys, tmp_path / "keys", "--write", "me").exit_code == 0
    key = tmp_path / "keys/clients/me.key"
    with DaemonThread(tmp_path, keys=tmp_path / "keys", key=key) as daemon:
        there = "--control", daemon.control, "--key", key
        assert "sent 2,500 observations" in run(send, tmp_path / "pump.csv", *there).stderr
        live = daemon.log()
        assert len(live) >= 2
        assert run(status, *there).stdout.splitlines()[-1].split()[::2][:2] == ["pump", "2,500"]
        assert objects(run(status, *there, "--format", "jsonl").stdout)[0]["observations"] == 2500
        heard = run(subscribe, *there, "--since", 1, "--no-follow", "--format", "jsonl")
        assert objects(heard.stdout) == live[1:]
        for name in ("all.jsonl.gz", "all.csv"):
            assert run(record, tmp_path / name, "--state", daemon.state).exit_code == 0
            again = objects(run(replay, tmp_path / name, "--format", "jsonl").stdout)
            assert again[: len(live)] == live
        part = run(record, "--state", daemon.state, "--from", 10, "--to", "1970-01-01T00:00:12Z")
        assert objects(part.stdout)[0]["t"] == [10, 11]
        one = run(record, "--state", daemon.state, "--from", 10, "--to", 11)
        assert one.stderr == "recorded 1 observation\n"


def test_send_says_how_far_it_got_when_a_later_file_is_bad(tmp_path):
    (tmp_path / "good.csv").write_text("t,flow\n0,1\n1,2\n")
    (tmp_path / "bad.jsonl").write_text('{"stream": "a", "value": "high"}\n')
    with DaemonThread(tmp_path) as daemon:
        result = run(
            send, tmp_path / "good.csv", tmp_path / "bad.jsonl", "--control", daemon.control
        )
        assert result.exit_code == 2
        assert "the first 2 observations reached the daemon" in result.stderr
        assert daemon.settle()["observations"] == 2


@pytest.mark.parametrize("command", [status, subscribe])
def test_a_client_with_no_daemon_says_so(command):
    result = run(command, "--control", free_endpoint(), "--timeout", 0.2)
    assert result.exit_code == 2
    assert "is `shiftwatch serve` running?" in result.stderr


def test_serve_refuses_a_folder_in_use_a_port_in_use_and_an_open_address(tmp_path):
    with DaemonThread(tmp_path) as daemon:
        for options, cause in [
            (["--state", daemon.state], "another daemon is using"),
            (["--ingest", daemon.ingest], "(--ingest): the port is in use"),
            (["--ingest", "tcp://0.0.0.0:1"], "can be reached from other machines"),
        ]:
            command = [*COMMAND, "serve", "--http", "off", *options]
            result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert result.returncode == 2
            assert [cause in line for line in result.stderr.splitlines()] == [True]


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file size")
def test_a_full_disk_stops_acknowledgements_until_there_is_room(tmp_path):
    def limit_files(size):
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with DaemonProcess(tmp_path) as daemon, Publisher(daemon.control, timeout=1) as publisher:
        first, *rest = pieces(stepped("pump"), 500)
        publisher.send(first)
        publisher.flush()
        daemon.settle(500)
        limit_files(4096)
        for piece in rest:
            publisher.send(piece)
        with pytest.raises(Unreachable, match="taking no observations: cannot use the state"):
            publisher.flush()
        assert publisher.acknowledged == 1
        assert "disk" in daemon.ask("status")["trouble"]
        assert daemon.ask("sync")["retry"]
        limit_files(resource.RLIM_INFINITY)
        wait_until(lambda: daemon.ask("status")["trouble"] is None)
        publisher.flush()
        assert daemon.settle()["observations"] == 3000
        assert daemon.stop(signal.SIGINT) == 0
    events = [line["event"] for line in objects(daemon.stderr())]
    assert "not taking observations until the state can be saved" in events
    assert events[-1] == "stopped"
