import json
import math
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest

from shiftwatch.service.forwarding.progress import Place, Progress
from shiftwatch.stream.connection import Refused
from shiftwatch.stream.files import ReadOptions
from shiftwatch.stream.keys import add_clients
from shiftwatch.stream.publisher import Publisher
from shiftwatch.stream.state.excerpt import excerpt
from tests import alert_logs, peers
from tests.daemons import COMMAND, DaemonThread, stepped, wait_until

paho = pytest.importorskip("paho.mqtt.client", reason="needs the 'mqtt' extra")


@pytest.fixture
def broker(tmp_path):
    with peers.Mosquitto(tmp_path) as broker:
        yield broker


def count(logs, event):
    return sum(record["event"] == event for record in logs)


@contextmanager
def bridged(broker, daemon, logs, topics=("plant/#",), **options):
    from shiftwatch.service.mqtt.bridge import Bridge

    position, before = daemon.folder / "position.db", len(logs)
    bridge = Bridge(
        broker=broker.url, control=daemon.control, topics=topics, position=position, **options
    )
    with peers.running(bridge.run) as outcome:
        awaited = ["subscribed"] * bool(topics) + ["forwarding"] * ("alerts_topic" in options)
        wait_until(lambda: outcome.done() or all(count(logs[before:], e) for e in awaited))
        yield outcome


@contextmanager
def device(broker, name="", heard=None):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, name, clean_session=not name)
    client.on_message = lambda *given: heard.append((given[2].topic, json.loads(given[2].payload)))
    client.connect("127.0.0.1", broker.port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    try:
        yield client
    finally:
        client.disconnect()


def turn_until(client, condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        client.loop(0.01)


@contextmanager
def listening(broker, heard):
    """A device with a lasting subscription to the alerts."""
    granted = []
    with device(broker, "listener", heard) as listener:
        listener.on_subscribe = lambda *_: granted.append(True)
        listener.subscribe("out/#", 1)
        turn_until(listener, lambda: granted)
        yield listener


def publish(broker, payloads, topic="plant/flow", **options):
    with device(broker) as client:
        sent = [client.publish(topic, payload, qos=1, **options) for payload in payloads]
        turn_until(client, lambda: all(one.is_published() for one in sent))


def received(daemon, at_least):
    """Each stream's values, from the daemon's journal."""
    daemon.settle(at_least)
    values = {}
    for batch in excerpt(daemon.daemon.reader, "*", -math.inf, math.inf, warn=pytest.fail):
        for run in batch.runs():
            values.setdefault(run.stream, []).extend(run.values.ravel().tolist())
    return values


def test_devices_on_one_topic_are_told_apart_by_a_field(broker, daemon, logs):
    payloads = [{"time": "2024/01/01 10:00:00", "id": name, "relay": "ON"} for name in "ab"]
    with bridged(broker, daemon, logs, reading=ReadOptions(stream_columns=("id",))):
        publish(broker, map(json.dumps, payloads), "plant/hall")
        assert received(daemon, 2) == {"plant/hall/a": [1], "plant/hall/b": [1]}


def test_readings_arrive_once_and_in_order_through_restarts_of_all_three(broker, daemon, logs):
    publish(broker, [-1], retain=True)
    with bridged(broker, daemon, logs):
        publish(broker, range(50))
        received(daemon, 50)
        daemon.stop()
        publish(broker, range(50, 100))  # the bridge has some of these, and has acknowledged none
        broker.stop()
        broker.start()
        wait_until(lambda: count(logs, "subscribed") == 2)
        publish(broker, range(100, 150))
        daemon.start()
        received(daemon, 150)
    publish(broker, range(150, 200))
    with bridged(broker, daemon, logs):
        assert received(daemon, 200) == {"plant/flow": list(range(200))}


def test_what_the_daemon_never_had_stays_with_the_broker(broker, daemon, logs, monkeypatch):
    monkeypatch.setattr("shiftwatch.service.mqtt.readings._LAST_SECONDS", 0.1)
    with bridged(broker, daemon, logs):
        publish(broker, [0])
        received(daemon, 1)
        daemon.stop()
        publish(broker, range(1, 10))
        time.sleep(0.2)  # long enough for a hasty bridge to acknowledge them
    daemon.start()
    with bridged(broker, daemon, logs):
        assert received(daemon, 10) == {"plant/flow": list(range(10))}


def test_a_message_that_cannot_be_used_costs_no_other(broker, daemon, logs):
    with bridged(broker, daemon, logs, ["plant/#", "old/#"]):
        pass
    publish(broker, [7], "old/topic")
    for name in "abcd":
        publish(broker, [1, "online", b"\xff"], f"plant/{name}")
    publish(broker, [2], "plant/a")
    with bridged(broker, daemon, logs):
        assert received(daemon, 4) == {"plant/a": [1, 2], "plant/b": [1], "plant/c": [1]}
    reasons = [one for one in logs if "max_streams" in one.get("reason", "") and "topic" in one]
    assert [one["topic"] for one in reasons] == ["plant/d"]


def test_a_key_that_may_only_read_stops_the_bridge_and_loses_nothing(broker, logs, tmp_path):
    reader, writer = add_clients(tmp_path / "keys", [("reader", "read"), ("writer", "write")])
    with DaemonThread(tmp_path, keys=tmp_path / "keys", key=writer) as daemon:
        with (
            pytest.raises(Refused, match="may only read"),
            bridged(broker, daemon, logs, key=reader) as outcome,
        ):
            publish(broker, [1, 2])
            wait_until(outcome.done)
        with bridged(broker, daemon, logs, key=writer):
            assert received(daemon, 2) == {"plant/flow": [1, 2]}


def test_alerts_are_published_through_a_broker_restart_and_not_read_back(broker, daemon, logs):
    def step(stream):
        with Publisher(daemon.control) as publisher:
            publisher.send(stepped(stream, 500, 400))
        return daemon.log()

    with listening(broker, heard := []):
        pass
    with bridged(broker, daemon, logs, ["#"], alerts_topic="out"):
        log = step("hall/+/#")
        wait_until(lambda: count(logs, "delivered") == len(log))
        broker.stop()
        log = step("/" * 256)
        broker.start()
        with device(broker, "listener", heard) as listener:
            turn_until(listener, lambda: len(heard) >= len(log))
        publish(broker, [1], "last")
        assert received(daemon, 1001).keys() == {"hall/+/#", "/" * 256, "last"}
    assert [record for _, record in heard] == log
    assert {topic for topic, _ in heard} == {"out/hall/%2B/%23", "out/" + "%2F" * 256}


def test_the_command_logs_in_over_tls_and_keeps_the_password_to_itself(tmp_path, daemon):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl to make a certificate")
    users, certificate, key = (tmp_path / name for name in ("users", "cert.pem", "key.pem"))
    settings = f"password_file {users}", f"certfile {certificate}", f"keyfile {key}"
    broker = peers.Mosquitto(tmp_path, *settings)
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker"
    names = "-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key
    subprocess.run([*make.split(), *names], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "ann", "hush/1"], check=True)

    def start(password):
        url = f"mqtts://ann:{password}@127.0.0.1:{broker.port}"
        environment = os.environ | {"SHIFTWATCH_BROKER": url, "SSL_CERT_FILE": str(certificate)}
        command = [*COMMAND, "mqtt", "--topic", "#", "--control", daemon.control]
        return subprocess.Popen(
            command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
        )

    with broker, start("hush%2F1") as right, start("hush-wrong") as wrong:
        try:
            said = right.stderr.readline() + right.stderr.readline()
            refusal = wrong.communicate(timeout=60)[1]
        finally:
            right.terminate()
            wrong.terminate()
    assert (right.returncode, wrong.returncode) == (0, 2)
    assert "subscribed" in said
    assert "refused the connection: not authorized" in refusal
    assert "hush" not in said + refusal


def test_only_alerts_of_the_severity_asked_for_are_published(broker, logs, tmp_path):
    alert_logs.append(tmp_path / "state", alert_logs.GRADED)
    with Progress(tmp_path / "position.db") as progress, progress.saving():
        progress.advance(Place(None, 0))
    heard = []
    with (
        DaemonThread(tmp_path) as daemon,
        listening(broker, heard) as listener,
        bridged(broker, daemon, logs, alerts_topic="out", min_severity="critical"),
    ):
        turn_until(listener, lambda: len(heard) >= 2)
    assert [record["seq"] for _, record in heard] == alert_logs.SEQS_AT["critical"]


def test_a_muted_alert_is_not_published(broker, logs, tmp_path):
    heard = []
    with (
        DaemonThread(tmp_path, toml="detection.high = 1") as daemon,
        listening(broker, heard) as listener,
        bridged(broker, daemon, logs, alerts_topic="out"),
    ):
        daemon.ask("mute", stream="quiet", seconds=3600)
        for seq, stream in enumerate(("quiet", "loud"), 1):
            daemon.ask("ingest", producer="p", seq=seq, data={"stream": stream, "value": 2})
        turn_until(listener, lambda: heard)
    assert [(record["seq"], record["stream"]) for _, record in heard] == [(2, "loud")]
