"""Takes readings from a broker, and acknowledges each only when it is on the daemon's disk."""

import itertools
import time
from collections import deque
from dataclasses import dataclass

from paho.mqtt.client import Client, MQTTMessage

from ...stream.batch import Batch
from ...stream.clocks import ArrivalClock
from ...stream.connection import Refused, Unreachable
from ...stream.files import ReadOptions
from ...stream.publisher import Publisher
from ...stream.regroup import concatenate
from ..logs import LimitedLog
from ..stopping import Stop
from .link import Link
from .payloads import Payloads
from .subscriptions import Subscriptions

_MESSAGES_A_BATCH = 1000
# The broker limits what awaits acknowledgement, but nothing limits messages that need none.
_MOST_WAITING = 100_000
_LAST_SECONDS = 2.0  # at a clean stop, for what was already taken


@dataclass(slots=True)
class _Receipt:
    """A message that was taken. `owed` is its packet id, while this connection awaits that."""

    batch: Batch | None
    owed: int | None


class Readings:
    """One batch is with the daemon at a time, and what arrives meanwhile makes up the next."""

    def __init__(
        self,
        link: Link,
        publisher: Publisher,
        subscriptions: Subscriptions,
        reading: ReadOptions | None = None,
    ) -> None:
        self._link, self._publisher, self._subscriptions = link, publisher, subscriptions
        self._payloads = Payloads(reading)
        self._waiting: deque[_Receipt] = deque()
        self._sent: list[_Receipt] = []
        self._number, self._limit = 0, _MESSAGES_A_BATCH
        self._refusal: Refused | None = None
        self._unacknowledged: dict[int, int] = {}  # packet id to digest, through reconnections
        self._clock, self._log, self._arrived = ArrivalClock(), LimitedLog(), 0
        self._outage_log = LimitedLog(burst=1, period=60)
        link.on_connect = self._subscribe
        link.client.on_message = self._take

    def run(self, stop: Stop) -> None:
        while not stop.requested:
            self._read(0 if self._sent or self._waiting else 0.1)
            self._pass_on()
            self._log.flush()
        deadline = time.monotonic() + _LAST_SECONDS
        while (self._sent or self._waiting) and time.monotonic() < deadline:
            self._pass_on()
        self._link.settle()

    def _read(self, wait: float) -> None:
        for _ in range(10 * _MESSAGES_A_BATCH):
            before = self._arrived
            self._link.turn(wait)
            if self._arrived == before:
                return
            wait = 0

    def _subscribe(self, resumed: bool) -> None:
        for receipt in (*self._sent, *self._waiting):
            receipt.owed = None  # the broker sends these again, and they are acknowledged then
        if not resumed:
            self._unacknowledged.clear()
        self._subscriptions.renew(resumed)

    def _take(self, client: Client, _: object, message: MQTTMessage) -> None:
        self._arrived += 1
        if not message.qos:
            if len(self._waiting) >= _MOST_WAITING:
                self._log.warning("QoS 0 message dropped", reason="too many wait for the daemon")
            elif batch := self._batch(message):
                self._waiting.append(_Receipt(batch, None))
            return
        # Even a message of no use waits its turn, since acknowledgements must keep their order.
        digest = hash(bytes(message.payload))
        repeat = self._unacknowledged.get(message.mid) == digest
        self._unacknowledged[message.mid] = digest
        self._waiting.append(_Receipt(None if repeat else self._batch(message), message.mid))

    def _batch(self, message: MQTTMessage) -> Batch | None:
        # A retained message is an old reading, sent at each connection. An empty one clears it.
        if message.retain or not message.payload:
            return None
        topic = None
        try:
            topic = message.topic
            if not self._subscriptions.admits(message):
                return None
            return self._payloads.to_batch(topic, bytes(message.payload), self._clock)
        except ValueError as error:
            self._log.warning("message rejected", topic=topic and topic[:256], reason=str(error))
            return None

    def _pass_on(self) -> None:
        try:
            if self._sent:
                self._await_daemon()
            elif self._waiting:
                self._send()
        except Unreachable as error:
            self._outage_log.warning("waiting for the daemon", reason=str(error))

    def _send(self) -> None:
        receipts = list(itertools.islice(self._waiting, self._limit))
        batch = concatenate([receipt.batch for receipt in receipts if receipt.batch])
        try:
            self._number = self._publisher.send(batch)
        except Refused as error:  # too large
            self._refusal = error
        self._sent = [self._waiting.popleft() for _ in receipts]

    def _await_daemon(self) -> None:
        try:
            if self._publisher.poll(0.02) < self._number:
                return
        except Refused as error:
            if self._refusal:  # even its empty stand-in is refused, so the fault is not the data's
                raise
            self._refusal = error
            return
        receipts, refusal, self._sent, self._refusal = self._sent, self._refusal, [], None
        if refusal and len(receipts) > 1:  # halve it until the message at fault is alone
            self._waiting.extendleft(reversed(receipts))
            self._limit = len(receipts) // 2
            return
        if refusal:
            streams = receipts[0].batch.streams[:1] if receipts[0].batch else []
            self._log.warning("message rejected", topic="".join(streams), reason=str(refusal))
        self._limit = min(2 * self._limit, _MESSAGES_A_BATCH)
        for receipt in receipts:
            if receipt.owed and self._link.connected and not self._link.client.ack(receipt.owed, 1):
                self._unacknowledged.pop(receipt.owed, None)
