import socket
from collections import Counter

import pytest
import zmq

from shiftwatch.service.daemon.sockets import SocketError, Sockets, check_access
from shiftwatch.service.settings import DaemonSettings
from shiftwatch.stream.connection import Connection, Refused, Unreachable
from shiftwatch.stream.keys import ClientKey, add_clients
from shiftwatch.stream.publisher import Publisher
from shiftwatch.stream.subscriber import Subscriber
from tests.daemons import DaemonThread, stepped, wait_until

READING = {"stream": "a", "value": 1}


@pytest.mark.parametrize("name", ["ingest", "alerts", "control"])
@pytest.mark.parametrize("host", ["0.0.0.0", "*", "[::]", "eth0", "192.0.2.1", "127.0.0.1.example"])
def test_an_address_beyond_loopback_needs_keys_or_consent(name, host):
    endpoint = {name: f"tcp://{host}:5000"}
    with pytest.raises(SocketError, match="--keys"):
        check_access(DaemonSettings(**endpoint))
    assert check_access(DaemonSettings(**endpoint, insecure=True)) is None


@pytest.mark.parametrize("endpoint", ["5555", "tcp://127.0.0.1", "tcp://lo:70000", "udp://lo:1"])
def test_what_is_not_an_endpoint_is_refused(endpoint):
    with pytest.raises(SocketError, match="not an endpoint"):
        check_access(DaemonSettings(ingest=endpoint))


def test_an_ipc_path_is_taken_only_from_a_daemon_that_is_gone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path has to be short
    settings = DaemonSettings(ingest="ipc://in", alerts="ipc://out", control="ipc://ask")
    (tmp_path / "ask").write_text("readings")
    with pytest.raises(SocketError, match="a file of that name"):
        Sockets(settings, None, Counter())
    assert (tmp_path / "ask").read_text() == "readings"
    (tmp_path / "ask").unlink()
    with socket.socket(socket.AF_UNIX) as left_behind:
        left_behind.bind("ask")
    with Sockets(settings, None, Counter()), pytest.raises(SocketError, match="in use"):
        Sockets(settings, None, Counter())


@pytest.fixture
def guarded(tmp_path):
    keys = tmp_path / "keys"
    paths = add_clients(keys, [("writer", "write"), ("reader", "read"), ("revoked", "write")])
    (keys / "allowed/revoked.toml").unlink()
    with DaemonThread(tmp_path, keys=keys, key=paths[1]) as daemon:
        yield daemon, *paths


def bare(daemon, kind, endpoint, key):
    socket = daemon.socket(kind)
    ClientKey.load(key).secure(socket)
    socket.connect(endpoint)
    return socket


def test_listed_keys_write_and_read(guarded):
    daemon, writer, reader, _ = guarded
    with Subscriber(daemon.control, key=reader) as subscriber:
        with Publisher(daemon.control, key=writer) as publisher:
            publisher.send(stepped("pump", 1200))
        assert subscriber.receive(30).stream == "pump"
    bare(daemon, zmq.PUSH, daemon.ingest, writer).send_json(READING)
    assert daemon.settle(1201)["denied"] == 0


def test_a_key_for_reading_can_list_but_use_no_control(guarded):
    daemon = guarded[0]
    assert daemon.ask("episodes")["ok"] and daemon.ask("mutes")["ok"]
    for op in ("mute", "unmute", "acknowledge", "reset", "forget", "learn", "reload"):
        assert daemon.ask(op, stream="*", seconds=60)["forbidden"]


def test_a_key_for_reading_cannot_write_on_either_path(guarded):
    daemon, _, reader, _ = guarded
    with pytest.raises(Refused, match="may only read"), Publisher(daemon.control, key=reader) as p:
        p.send(READING)
    bare(daemon, zmq.PUSH, daemon.ingest, reader).send_json(READING)
    wait_until(lambda: daemon.ask("status")["denied"] == 2)
    assert daemon.settle()["observations"] == 0


def test_an_unlisted_key_is_denied_on_every_socket(guarded):
    daemon, *_, revoked = guarded
    bare(daemon, zmq.PUSH, daemon.ingest, revoked).send_json(READING)
    bare(daemon, zmq.SUB, daemon.alerts, revoked).subscribe(b"")
    wait_until(lambda: daemon.ask("status")["denied"] == 2)
    with Connection(daemon.control, key=revoked) as c, pytest.raises(Unreachable, match="this key"):
        c.ask("status")
    assert daemon.settle()["observations"] == 0


def test_a_client_with_no_key_is_told_so(guarded):
    with Connection(guarded[0].control, timeout=0.5) as c, pytest.raises(Unreachable, match="key"):
        c.ask("status")
