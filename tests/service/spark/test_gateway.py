"""Real gateways, and the output folder that they relay. The job's part is played by hand."""

import json
import subprocess

import msgspec
import pytest
import zmq

from shiftwatch.service.spark.errors import JobError
from shiftwatch.service.spark.output import Output
from shiftwatch.stream import Alert, Subscriber
from shiftwatch.stream.state.reader import StateReader
from tests.daemons import COMMAND, DaemonThread, wait_until
from tests.service.spark.folders import FolderReader
from tests.sparks import GatewayProcess, written_alerts


@pytest.fixture
def gateway(tmp_path):
    with GatewayProcess(tmp_path / "gateway", tmp_path, journal_days=1e-9) as running:
        yield running


def alerts(*ids):
    place = {"index": 0, "t": 0, "detected_index": 0, "detected_t": 0, "revision": 0}
    what = {"stream": "a", "channels": (), "kind": "change", "status": "confirmed", "method": "m"}
    return [msgspec.json.encode(Alert(id=i, message="", **place, **what)).decode() for i in ids]


def ingest(gateway, *numbers):
    for n in numbers:
        assert gateway.ask("ingest", producer="p", seq=n, data={"stream": "a", "value": n})["ok"]


def test_what_is_acknowledged_reaches_the_job_once_through_kills(gateway):
    job = FolderReader(gateway.input)
    for first in (1, 21, 41):
        ingest(gateway, *range(max(1, first - 1), first + 20))
        gateway.kill()
        job.read()
        gateway.start()
    gateway.socket(zmq.PUSH, gateway.ingest).send_json({"stream": "pushed", "value": 1})
    assert gateway.settle(61)["unshipped"] == 0
    assert (job.read(), job.rejections) == ({"a": list(range(1, 61)), "pushed": [1]}, [])


def test_the_journal_holds_on_while_the_shared_folder_is_away(gateway, tmp_path):
    gateway.input.rename(away := tmp_path / "away")
    ingest(gateway, 1, 2, 3)
    assert "cannot write segments" in wait_until(lambda: gateway.ask("status")["trouble"])
    away.rename(gateway.input)
    assert gateway.settle()["trouble"] is None
    ingest(gateway, 4)
    assert gateway.stop() == 0
    assert FolderReader(gateway.input).read() == {"a": [1, 2, 3, 4]}
    with StateReader(gateway.state) as state:
        assert all(position > 3 for position, _ in state.journal(0, 100))


def test_alerts_are_relayed_once_and_without_a_gap_through_a_kill_and_a_new_job(gateway):
    gateway.output.mkdir()
    output = Output(gateway.output, "first")
    with Subscriber(gateway.control, since=0) as subscriber:
        output.write(0, alerts("a", "b"), [])
        heard = [subscriber.receive(30) for _ in "ab"]
        gateway.kill()
        output.write(1, alerts("lost"), [])
        output.write(2, alerts("c"), [])
        (gateway.output / "000000000003.jsonl").unlink()
        gateway.start()
        heard.append(subscriber.receive(30))
        for path in gateway.output.glob("*.jsonl"):
            path.unlink()
        Output(gateway.output, "second").write(0, alerts("d"), [])
        heard.append(subscriber.receive(30))
    assert [(alert.seq, alert.id) for alert in heard] == list(enumerate("abcd", 1))
    assert len(gateway.log()) == 4
    assert "removed before they were relayed" in gateway.stderr()


def test_a_micro_batch_that_is_offered_again_is_written_once(tmp_path):
    Output(tmp_path, "q").write(0, alerts("a"), ['{"reason": "r"}'])
    ledger = (tmp_path / "_ledger.json").read_bytes()
    Output(tmp_path, "q").write(0, alerts("a"), ['{"reason": "r"}'])
    Output(tmp_path, "q").write(1, alerts("b", "c"), [])
    (tmp_path / "_ledger.json").write_bytes(ledger)  # a crash between the file and the ledger
    output = Output(tmp_path, "q")
    output.write(1, alerts("c", "b"), [])
    output.write(2, [], [])
    output.write(3, alerts("d"), [])
    assert [(a["seq"], a["id"]) for a in written_alerts(tmp_path)] == list(enumerate("abcd", 1))
    assert [json.loads(p.read_text()) for p in tmp_path.rglob("*.ndjson")] == [{"reason": "r"}]
    with pytest.raises(JobError, match="alerts of another checkpoint"):
        Output(tmp_path, "another")


def test_a_gateway_leaves_a_daemons_state_alone(tmp_path):
    with DaemonThread(tmp_path) as daemon:
        ingest(daemon, 1)
    options = ["--config", daemon.write_settings(), "--state", daemon.state, "--segments", tmp_path]
    ended = subprocess.run([*COMMAND, "gateway", *options], capture_output=True, text=True)
    assert ended.returncode == 2
    assert "is a daemon's state" in ended.stderr


def test_a_gateway_keeps_mutes_and_cannot_be_taught(gateway):
    mute = gateway.ask("mute", stream="a", seconds=3600)["mute"]
    gateway.kill()
    assert [one["mute"] for one in gateway.start().ask("mutes")["mutes"]] == [mute]
    assert "only a daemon" in gateway.ask("acknowledge", episode="x", expected=True)["error"]
