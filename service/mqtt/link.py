"""A connection to a broker that mends itself, driven by its owner's thread."""

import ssl
import time
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import unquote

from paho.mqtt import MQTTException
from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ...stream.closing import Closing
from ..forwarding.posting import split_address
from ..logs import log
from ..stopping import back_off

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEPALIVE = 60
_STEADY_SECONDS = 5.0
_SETTLING_SECONDS = 1.0
_FOR_EVER, _LARGEST_PACKET = 0xFFFFFFFF, 1 << 28  # the protocol's own limits
_SNUBS = 2  # connections that end with no greeting, before the other version is tried
_PASSING = ("Server unavailable", "Server busy", "Quota exceeded", "Connection rate exceeded")


class BrokerError(Exception):
    """The broker said no, and asking again would not help."""


class Terms(NamedTuple):
    """What the broker offers on this connection."""

    reasons: bool = False  # it says so when it refuses a message
    labels: bool = False  # it says for which subscription it sends a message
    qos: int = 1
    largest: int = _LARGEST_PACKET  # bytes in a packet


class Link(Closing):
    """Speaks MQTT 5, or 3.1.1 to a broker that cannot. Nothing happens outside `turn`.

    With `lasting`, the broker keeps the session, and so queues messages while we are away.
    `on_connect` is told whether it did keep one. Each connection has a new `client`, which takes
    over the callbacks of the last but none of its unconfirmed messages.
    """

    def __init__(self, url: str, client_id: str, *, lasting: bool) -> None:
        parts, self.name = split_address(url, ("mqtt", "mqtts"))
        if parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError("a broker's address ends at its port; name topics with --topic")
        if not client_id or not client_id.isprintable() or len(client_id) > 200:
            raise ValueError("a client id has 1 to 200 printable characters")
        self.client_id, self._parts, self._lasting = client_id, parts, lasting
        self._tls = ssl.create_default_context() if parts.scheme == "mqtts" else None
        self._version, self._has_spoken_5, self._snubs = MQTTv5, False, 0
        self.client = self._new_client()
        self.terms = Terms()
        self.on_connect: Callable[[bool], None] = lambda resumed: None
        self._address = parts.hostname or "", parts.port or _PORTS[parts.scheme]
        self._log = log.bind(broker=self.name, client_id=client_id)
        self._open, self._failures, self._retry_at, self._greeted_at = False, 0, 0.0, 0.0
        self.last_trouble = ""

    @property
    def connected(self) -> bool:
        return self._open and self.client.is_connected()

    def turn(self, wait: float) -> None:
        """Reads at most one packet, waiting that long for it; or else works on connecting."""
        if self._open:
            self._read(wait)
        elif time.monotonic() < self._retry_at:
            time.sleep(wait)
        else:
            try:
                self._connect()
            except OSError as error:
                self._failed(str(error))

    def settle(self) -> None:
        """Takes no more messages, and waits briefly until the broker has read all that we sent.

        Closing a socket that has unread input resets it, which can lose the last acknowledgements.
        """
        answered: list[object] = []
        self.client.on_message = None
        self.client.on_unsubscribe = lambda *answer: answered.append(answer[2])
        _, asked = self.client.unsubscribe("shiftwatch/never-subscribed")  # only for its answer
        deadline = time.monotonic() + _SETTLING_SECONDS
        while self.connected and asked not in answered and time.monotonic() < deadline:
            self.turn(0.1)

    def close(self) -> None:
        self.client.disconnect()

    def drop(self, reason: str) -> None:
        """Gives up a connection that one message has spoilt, and makes another without delay."""
        if self._open:
            self._failed(reason)
        self._failures, self._retry_at = 0, 0.0

    def _new_client(self) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2,
            self.client_id,
            clean_session=None if self._version == MQTTv5 else not self._lasting,
            protocol=self._version,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        if user := self._parts.username:
            password = self._parts.password
            client.username_pw_set(unquote(user), password and unquote(password))
        if self._tls:
            client.tls_set_context(self._tls)
        client.on_connect, client.on_disconnect = self._greeted, self._dismissed
        return client

    def _connect(self) -> None:
        last, self.client = self.client, self._new_client()
        for callback in ("on_message", "on_publish", "on_subscribe"):
            setattr(self.client, callback, getattr(last, callback))
        self.last_trouble = "the connection was lost"
        if self._version == MQTTv5:
            wishes = Properties(PacketTypes.CONNECT)
            wishes.SessionExpiryInterval = _FOR_EVER if self._lasting else 0
            self.client.connect(
                *self._address, _KEEPALIVE, clean_start=not self._lasting, properties=wishes
            )
        else:
            self.client.connect(*self._address, _KEEPALIVE)
        self._open = True

    def _read(self, wait: float) -> None:
        try:
            broken = self.client.loop(wait) or self.client.socket() is None
        except (KeyError, ValueError, MQTTException) as error:
            # So paho meets a reason code that the standard does not allow, as mosquitto sends.
            broken, self.last_trouble = True, f"its answer could not be read ({error!a})"
        if broken:
            self._failed(self.last_trouble)

    def _failed(self, reason: str) -> None:
        if connection := self.client.socket():
            connection.close()
        if self._open and not self._greeted_at and not self._has_spoken_5:
            self._try_other_version()
        # Two clients with one id throw each other out at once, so connecting is not yet success.
        if self._open and 0 < self._greeted_at < time.monotonic() - _STEADY_SECONDS:
            self._failures = 0
        if self._greeted_at:  # the next broker at this address may be a newer one
            self._version = MQTTv5
        self._open, self._failures, self._greeted_at = False, self._failures + 1, 0.0
        self._retry_at = time.monotonic() + back_off(self._failures)
        self._log.warning("waiting for the broker", reason=reason)

    def _try_other_version(self) -> None:
        """Some old brokers only hang up on MQTT 5. So does any that is stopping, but just once."""
        self._snubs += 1
        if self._snubs >= _SNUBS:
            self._version, self._snubs = MQTTv311 if self._version == MQTTv5 else MQTTv5, 0

    def _greeted(
        self, client: Client, _: object, flags: ConnectFlags, reason: ReasonCode, told: object
    ) -> None:
        if not reason.is_failure:
            self._greeted_at, self._snubs = time.monotonic(), 0
            self._has_spoken_5 = modern = self._version == MQTTv5
            self.terms = Terms(
                reasons=modern,
                labels=modern and bool(getattr(told, "SubscriptionIdentifierAvailable", True)),
                qos=min(getattr(told, "MaximumQoS", 1), 1),
                largest=getattr(told, "MaximumPacketSize", _LARGEST_PACKET),
            )
            version = "5" if modern else "3.1.1"
            self._log.info("connected", session_kept=flags.session_present, mqtt=version)
            kept_for = getattr(told, "SessionExpiryInterval", _FOR_EVER)
            if self._lasting and kept_for < _FOR_EVER:
                self._log.warning("the broker keeps the session only so long", seconds=kept_for)
            self.on_connect(flags.session_present)
        elif reason == "Unsupported protocol version" and self._version == MQTTv5:
            self._has_spoken_5, self._snubs, self.last_trouble = False, _SNUBS, "it has no MQTT 5"
        elif str(reason) in _PASSING:
            self._snubs, self.last_trouble = 0, str(reason).lower()
        else:
            raise BrokerError(f"{self.name} refused the connection: {str(reason).lower()}")

    def _dismissed(
        self, client: Client, _: object, flags: DisconnectFlags, reason: ReasonCode, __: object
    ) -> None:
        if flags.is_disconnect_packet_from_server and reason.is_failure:
            self.last_trouble = f"it hung up: {str(reason).lower()}"
