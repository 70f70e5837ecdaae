"""Keeps a session's subscriptions to those asked for, and each reading to one copy.

A broker may send a copy for every subscription that matches, and those of earlier runs fill the
queue that the wanted readings need. It cannot be asked which ones a session has.
"""

import hashlib
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from paho.mqtt.client import Client, MQTTMessage, topic_matches_sub
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ..logs import log
from .link import BrokerError, Link
from .topics import check_filter, filters_matching, without_overlap

_FILTERS_A_PACKET = 8  # some hosted brokers hang up on more
_MOST_REMEMBERED = 1000  # earlier filters
_MOST_TOPICS = 200_000  # whose last message is remembered
_LARGEST_LABEL = (1 << 28) - 1


class Subscriptions:
    """Topics under `ignore` are never wanted. A file in `folder` remembers the earlier filters."""

    def __init__(
        self, link: Link, filters: Sequence[str], ignore: str | None, folder: Path
    ) -> None:
        for text in filters:
            check_filter(text)
        self._link, self._filters, self._ignore = link, filters, ignore
        session = hashlib.sha256(f"{link.name} {link.client_id}".encode()).hexdigest()[:8]
        self._file = folder / f"shiftwatch-mqtt-{session}.topics"
        self._earlier = self._recall()
        self._labels: dict[str, int] = {}  # of the filters that are subscribed to
        self._unanswered: dict[int | None, str] = {}
        self._resumed, self._has_history = False, bool(self._earlier)
        self._last: dict[str, tuple[int, set[int]]] = {}  # by topic: a payload, its copies' labels
        self._cleared: set[str] = set()
        link.client.on_subscribe = self._answered

    def renew(self, resumed: bool) -> None:
        """For each new connection. The new come before the old go, so that nothing is missed."""
        labelled, self._resumed = self._link.terms.labels, resumed
        chosen = without_overlap(self._filters, widen=not labelled)
        self._labels = {text: zlib.crc32(text.encode()) % _LARGEST_LABEL + 1 for text in chosen}
        self._remember(chosen)
        self._unanswered = {}
        for text, label in self._labels.items():
            wishes = Properties(PacketTypes.SUBSCRIBE)
            wishes.SubscriptionIdentifier = label
            properties = wishes if labelled else None
            _, packet = self._link.client.subscribe(text, 1, properties=properties)
            self._unanswered[packet] = text

    def admits(self, message: MQTTMessage) -> bool:
        """Whether it is wanted, and no copy of the one before."""
        topic = message.topic
        if self._ignore and topic.startswith(f"{self._ignore}/"):
            return False
        wanted = any(topic_matches_sub(text, topic) for text in self._filters)
        labels = set(getattr(message.properties, "SubscriptionIdentifier", [0]))
        if self._link.terms.labels:
            ours = labels.issubset(self._labels.values())
        else:
            ours = wanted and self._has_history
        if self._resumed and not ours and topic not in self._cleared:
            self._cancel(filters_matching(topic))
            if len(self._cleared) >= _MOST_TOPICS:
                self._cleared.clear()
            self._cleared.add(topic)
        return wanted and not self._is_copy(topic, hash(bytes(message.payload)), labels)

    def _is_copy(self, topic: str, payload: int, labels: set[int]) -> bool:
        """An equal reading that is new comes for a subscription that has sent the last one too."""
        last, seen = self._last.get(topic, (None, labels))
        copy = payload == last and seen.isdisjoint(labels)
        if len(self._last) >= _MOST_TOPICS:
            self._last.clear()
        self._last[topic] = payload, seen | labels if copy else labels
        return copy

    def _cancel(self, filters: Iterable[str]) -> None:
        stale = sorted(set(filters) - self._labels.keys())
        for start in range(0, len(stale), _FILTERS_A_PACKET):
            self._link.client.unsubscribe(stale[start : start + _FILTERS_A_PACKET])

    def _answered(
        self, client: Client, _: object, packet: int, answers: list[ReasonCode], __: object
    ) -> None:
        text, [answer] = self._unanswered.pop(packet), answers
        if answer.is_failure:
            cause = str(answer).lower()
            raise BrokerError(f"{self._link.name} refused the subscription to {text!a}: {cause}")
        if answer.value == 0:
            log.warning("only QoS 0 was granted, so an outage loses readings", topic=text)
        if not self._unanswered:
            if self._resumed:
                self._cancel([*self._earlier, *self._filters])
            log.info("subscribed", topics=list(self._labels))

    def _recall(self) -> list[str]:
        try:
            lines = self._file.read_text("utf-8").splitlines()
            for text in lines:
                check_filter(text)
        except (OSError, ValueError):
            return []
        return lines

    def _remember(self, chosen: list[str]) -> None:
        if set(chosen) <= set(self._earlier):
            return
        self._earlier = list(dict.fromkeys([*chosen, *self._earlier]))[:_MOST_REMEMBERED]
        try:
            self._file.write_text("".join(f"{text}\n" for text in self._earlier), "utf-8")
        except OSError as error:
            log.warning("cannot note the topics", file=str(self._file), reason=error.strerror)
