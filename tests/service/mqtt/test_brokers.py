"""Brokers that refuse, limit or double messages, or that know only MQTT 3.1.1."""

import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from itertools import product
from types import SimpleNamespace

import pytest

from shiftwatch.service.forwarding.progress import Place, Progress
from shiftwatch.service.mqtt.topics import filters_matching, without_overlap
from tests import alert_logs, peers
from tests.daemons import DaemonThread, wait_until
from tests.service.mqtt.test_bridge import (
    bridged,
    count,
    device,
    listening,
    paho,
    publish,
    received,
    turn_until,
)
from tests.service.replay.records import alert

OPEN = "allow_anonymous true"
DOUBLING = OPEN, "allow_duplicate_messages true"


@contextmanager
def without_mqtt_5(broker, refusal=b"\x20\x02\x00\x01"):
    """The broker behind a door that answers MQTT 5 as an old one does."""

    class Door(socketserver.BaseRequestHandler):
        def handle(self):
            greeting = self.request.recv(4096)
            if b"MQTT\x05" in greeting:
                return self.request.sendall(refusal)
            with suppress(OSError), socket.create_connection(("127.0.0.1", broker.port)) as inner:
                inner.sendall(greeting)
                other = {inner: self.request, self.request: inner}
                while ready := select.select(list(other), [], [], 60)[0]:
                    if not (data := ready[0].recv(65_536)):
                        break
                    other[ready[0]].sendall(data)
            return None

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Door) as door:
        threading.Thread(target=door.serve_forever, args=[0.01]).start()
        try:
            yield SimpleNamespace(url=f"mqtt://127.0.0.1:{door.server_address[1]}")
        finally:
            door.shutdown()


@contextmanager
def as_it_is(broker):
    yield broker


def with_alerts(folder, *alerts):
    alert_logs.append(folder / "state", alerts)
    with Progress(folder / "position.db") as progress, progress.saving():
        progress.advance(Place(None, 0))
    return DaemonThread(folder)


def test_an_alert_that_the_access_rules_refuse_waits_until_they_allow_it(tmp_path, logs):
    (rules := tmp_path / "rules").write_text("topic read #\ntopic write out/fan\n")
    with (
        peers.Mosquitto(tmp_path, OPEN, f"acl_file {rules}") as broker,
        with_alerts(tmp_path, alert(1), alert(2, stream="fan")) as daemon,
        bridged(broker, daemon, logs, alerts_topic="out"),
    ):
        wait_until(lambda: count(logs, "delivered"))
        assert [one["seq"] for one in logs if one["event"] == "delivered"] == [2]
        [refusal] = [one for one in logs if one["event"] == "alert set aside"]
        assert "not authorized" in refusal["reason"]
        with listening(broker, heard := []) as listener:
            rules.write_text("topic readwrite #\n")
            broker.reload()
            turn_until(listener, lambda: heard)
    assert [record["seq"] for _, record in heard] == [1]


@pytest.mark.parametrize(
    ("limit", "door"),
    [
        ("max_packet_size", as_it_is),
        ("message_size_limit", as_it_is),
        ("max_packet_size", without_mqtt_5),
    ],
)
def test_an_oversize_alert_is_set_aside_and_blocks_no_other(tmp_path, logs, limit, door):
    with (
        peers.Mosquitto(tmp_path, OPEN, f"{limit} 1000") as broker,
        door(broker) as address,
        with_alerts(tmp_path, alert(1, message="long " * 300), alert(2)) as daemon,
        listening(broker, heard := []) as listener,
        bridged(address, daemon, logs, (), alerts_topic="out"),
    ):
        turn_until(listener, lambda: heard)
    assert [record["seq"] for _, record in heard] == [2]
    assert [one["seq"] for one in logs if one["event"] == "alert set aside"] == [1]


def test_a_broker_with_only_qos_0_is_used_with_a_warning(tmp_path, logs):
    with (
        peers.Mosquitto(tmp_path, OPEN, "max_qos 0") as broker,
        with_alerts(tmp_path, alert(1)) as daemon,
        listening(broker, heard := []) as listener,
        bridged(broker, daemon, logs, alerts_topic="out"),
    ):
        turn_until(listener, lambda: heard)
    assert sum("only QoS 0 was granted" in one["event"] for one in logs) == 2


@pytest.mark.parametrize("door", [as_it_is, without_mqtt_5])
def test_overlapping_filters_give_each_reading_once(tmp_path, daemon, logs, door):
    filters = ["plant/+", "+/flow", "plant/flow"]
    with (
        peers.Mosquitto(tmp_path, *DOUBLING) as broker,
        door(broker) as address,
        bridged(address, daemon, logs, filters),
    ):
        publish(broker, [9], "office/heat")
        publish(broker, [1, 1, 1, 2])
        publish(broker, [3], "plant/last")
        wait_until(lambda: "plant/last" in received(daemon, 5))
        assert received(daemon, 5) == {"plant/flow": [1, 1, 1, 2], "plant/last": [3]}


def test_an_old_broker_that_only_hangs_up_is_spoken_to_in_its_own_version(tmp_path, daemon, logs):
    with (
        peers.Mosquitto(tmp_path) as broker,
        without_mqtt_5(broker, refusal=b"") as address,
        bridged(address, daemon, logs),
    ):
        publish(broker, [1])
        assert received(daemon, 1) == {"plant/flow": [1]}


@pytest.mark.parametrize("door", [as_it_is, without_mqtt_5])
def test_an_earlier_topic_neither_fills_the_queue_nor_doubles_readings(
    tmp_path, daemon, logs, door
):
    limits = "max_queued_messages 10", "max_inflight_messages 5"
    with peers.Mosquitto(tmp_path, *DOUBLING, *limits) as broker, door(broker) as address:
        with bridged(address, daemon, logs, ["old/#", "plant/flow"]):
            pass
        publish(broker, [0])
        with bridged(address, daemon, logs):
            received(daemon, 1)
        publish(broker, range(40), "old/topic")
        publish(broker, [1, 1, 2])
        with bridged(address, daemon, logs):
            assert received(daemon, 4) == {"plant/flow": [0, 1, 1, 2]}


def test_subscriptions_that_nothing_remembers_are_found_by_their_messages(tmp_path, daemon, logs):
    with peers.Mosquitto(tmp_path, *DOUBLING, "max_queued_messages 10") as broker:
        with device(broker, "shiftwatch") as first_release:
            granted = []
            first_release.on_subscribe = lambda *_: granted.append(True)
            first_release.subscribe([("+/flow", 1), ("old/+/x/#", 1)])
            turn_until(first_release, lambda: granted)
        with bridged(broker, daemon, logs):
            publish(broker, [7], "old/a/x/y")
            publish(broker, [1, 1, 2])
            received(daemon, 3)
        publish(broker, range(40), "old/b/x")
        publish(broker, [3])
        with bridged(broker, daemon, logs):
            assert received(daemon, 4) == {"plant/flow": [1, 1, 2, 3]}


def test_filters_are_joined_and_listed_as_paho_matches_them():
    def spelt(*levels):
        return ["/".join(one) for depth in (1, 2, 3) for one in product(levels, repeat=depth)]

    def matches(filters, topic):
        return sum(paho.topic_matches_sub(text, topic) for text in filters)

    filters = [text for text in spelt("a", "b", "+", "#") if "#" not in text[:-1]]
    topics = spelt("a", "b")
    for topic in topics:
        assert filters_matching(topic) & {*filters} == {f for f in filters if matches([f], topic)}
    for pair in product(filters[::2], filters[1::3]):
        narrow, wide = (without_overlap(pair, widen=widen) for widen in (False, True))
        for topic in topics:
            assert (
                bool(matches(pair, topic))
                == bool(matches(narrow, topic))
                <= matches(wide, topic)
                <= 1
            )
