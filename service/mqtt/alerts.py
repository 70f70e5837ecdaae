"""Publishes alert records to a broker."""

import time
from collections.abc import Callable

import msgspec
from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from ..forwarding.forwarder import Rejected, Undelivered
from ..forwarding.progress import Incident, Progress
from ..logs import log
from ..stopping import Stop
from .link import Link
from .topics import alert_topic, check_prefix

_FRAMING_BYTES = 10  # at most, around a packet's topic and payload
_PATIENCE = 10.0  # seconds, for the broker's answer
# A broker that stops breaks the connection once. One that objects to a message does so each time.
_TRIES = 2


class AlertTopics:
    """A destination for a Forwarder. The link, and not the forwarder, waits out an outage."""

    memory, newest_only = 0.0, False

    def __init__(self, link: Link, prefix: str, stop: Stop) -> None:
        check_prefix(prefix)
        self._link, self._prefix, self._stop, self.name = link, prefix, stop, link.name
        self._answers: dict[int, ReasonCode] = {}
        link.client.on_publish, link.on_connect = self._answered, self._warn_of_terms

    def deliver(self, incident: Incident) -> None:
        topic = alert_topic(self._prefix, incident.alert.stream)
        payload = msgspec.json.encode(incident.alert)
        for _ in range(_TRIES):
            answer = self._publish(topic, payload)
            if answer is None:
                self._link.drop("it did not answer")
            elif answer.is_failure:
                raise Rejected(f"the broker refused it: {str(answer).lower()}")
            else:
                return
        raise Rejected(f"the broker does not confirm it: {self._link.last_trouble}")

    def tend(self, progress: Progress) -> None:
        self._link.turn(0)

    def _publish(self, topic: str, payload: bytes) -> ReasonCode | None:
        """The broker's answer, unless the connection breaks or stays silent."""
        link = self._link
        self._turn_until(lambda: link.connected)
        if len(topic.encode()) + len(payload) + _FRAMING_BYTES > link.terms.largest:
            raise Rejected(f"the broker takes packets of up to {link.terms.largest:,} bytes")
        self._answers.clear()
        packet = link.client.publish(topic, payload, qos=link.terms.qos).mid
        deadline = time.monotonic() + _PATIENCE
        self._turn_until(
            lambda: packet in self._answers or not link.connected or time.monotonic() > deadline
        )
        return self._answers.get(packet)

    def _turn_until(self, done: Callable[[], bool]) -> None:
        while not done():
            if self._stop.requested:
                raise Undelivered("stopping")
            self._link.turn(0.1)

    def _answered(
        self, client: Client, _: object, packet: int, answer: ReasonCode, __: object
    ) -> None:
        self._answers[packet] = answer

    def _warn_of_terms(self, resumed: bool) -> None:
        if not self._link.terms.qos:
            log.warning("only QoS 0 was granted, so alerts can be lost unnoticed", to=self.name)
        elif not self._link.terms.reasons:
            log.warning("under MQTT 3.1.1 a broker may drop an alert and confirm it", to=self.name)
