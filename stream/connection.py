"""Requests to a daemon that outlast its restarts. Every request is safe to repeat."""

import itertools
import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import zmq
from zmq.utils.monitor import parse_monitor_message

from . import protocol
from .closing import Closing
from .keys import ClientKey

Reply = dict[str, Any]

_PATIENCE = 5.0  # seconds of silence after which a connection is presumed broken
_PAUSE = 0.1  # before connecting again, so that a refusing peer is not hammered
_HANDSHAKE_ADVICE: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "it does not allow this key",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "one side uses keys and the other does not",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: "it hangs up; check the port and the key",
}


class DaemonError(Exception):
    """The daemon did not do what was asked; the message says why."""


class Unreachable(DaemonError):
    """No answer came in time. The client can still be used, and goes on trying."""


class Refused(DaemonError):
    """The daemon answered that it will not do this."""


class Connection(Closing):
    """Sends requests in order, and again after any break, until each has its reply.

    It works only while it is being called, and belongs to one thread. `timeout` is how many
    seconds the daemon may stay silent before Unreachable is raised; None waits for ever.
    """

    def __init__(
        self,
        endpoint: str = protocol.CONTROL,
        *,
        key: Path | str | None = None,
        timeout: float | None = 30,
    ) -> None:
        self.endpoint = endpoint
        self._key = ClientKey.load(key) if key else None
        self._timeout = math.inf if timeout is None else timeout
        self._patience = min(_PATIENCE, self._timeout / 2)
        self._tags = itertools.count()
        self._awaited: dict[bytes, bytes] = {}
        self._context = zmq.Context()
        self._restart_clock()
        try:
            self._open()
        except DaemonError:
            self.close()
            raise

    def close(self) -> None:
        self._context.destroy(linger=0)

    def connect(self, kind: int, endpoint: str) -> zmq.Socket:
        """Another socket to the same daemon, with the same key, closed with this connection."""
        socket = self._new_socket(kind, endpoint)
        _connect(socket, endpoint)
        return socket

    def ask(self, op: str, **fields: object) -> Reply:
        """One request and its reply. Forgets any others that are on their way."""
        self.forget()
        try:
            self.submit(msgspec.json.encode({"op": op, **fields}))
        except UnicodeError:
            raise Refused("the request has text that is not valid Unicode") from None
        while not (answer := self.receive(1)):
            pass
        _, reply = answer
        if not reply["ok"]:
            raise Refused(reply["error"])
        return reply

    def submit(self, request: bytes) -> bytes:
        """Returns the tag that the reply will carry."""
        if not self._awaited:
            self._restart_clock()
        tag = str(next(self._tags)).encode()
        self._awaited[tag] = request
        self._send(tag)
        return tag

    def forget(self) -> None:
        """Gives up on the requests that have no reply yet."""
        self._awaited.clear()

    def receive(self, wait: float) -> tuple[bytes, Reply] | None:
        """The next reply and its tag, or None after `wait` seconds."""
        deadline = time.monotonic() + wait
        while True:
            left = min(deadline, self._renew_at) - time.monotonic()
            ready = dict(self._poller.poll(math.ceil(max(left, 0) * 1000)))
            if self._socket in ready:
                tag, *_, body = self._socket.recv_multipart()
                if self._awaited.pop(tag, None) is not None:
                    self._restart_clock()
                    return tag, msgspec.json.decode(body)
                continue
            self._mend(broken=self._monitor in ready)
            if time.monotonic() >= deadline:
                return None

    def _mend(self, broken: bool) -> None:
        if broken:
            event = parse_monitor_message(self._monitor.recv_multipart())["event"]
            self._advice = _HANDSHAKE_ADVICE.get(event, self._advice)
            time.sleep(_PAUSE)
            self._renew()
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                raise self._unreachable()
        elif not self._awaited:
            self._restart_clock()
        elif time.monotonic() >= self._renew_at:
            self._renew()
        if self._awaited and self._retries and time.monotonic() >= self._give_up_at:
            error = self._unreachable()
            self._restart_clock()
            raise error

    def _renew(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close()
        self._socket.close()
        self._open()
        for tag in self._awaited:
            self._send(tag)
        now = time.monotonic()
        if not self._retries:  # the caller may have been away; the daemon gets a fair chance
            self._give_up_at = max(self._give_up_at, now + self._timeout / 2)
        self._retries += 1
        # Longer each time, or a request too large for a slow link would never get through.
        self._renew_at = now + self._patience * min(self._retries + 1, 12)

    def _open(self) -> None:
        self._socket = self._new_socket(zmq.DEALER, self.endpoint)
        self._socket.sndhwm = 0  # callers bound what is in flight
        address = f"inproc://monitor-{next(self._tags)}"
        events = zmq.EVENT_DISCONNECTED | sum(_HANDSHAKE_ADVICE)
        self._monitor = self._socket.get_monitor_socket(events, address)
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        _connect(self._socket, self.endpoint)

    def _new_socket(self, kind: int, endpoint: str) -> zmq.Socket:
        socket = protocol.new_socket(self._context, kind, endpoint)
        if self._key:
            self._key.secure(socket)
        return socket

    def _send(self, tag: bytes) -> None:
        # A failed handshake leaves the socket with no peer. The monitor tells of it next.
        with suppress(zmq.Again):
            self._socket.send_multipart([tag, b"", self._awaited[tag]], zmq.NOBLOCK)

    def _restart_clock(self) -> None:
        now = time.monotonic()
        self._renew_at, self._give_up_at = now + self._patience, now + self._timeout
        self._retries, self._advice = 0, "is `shiftwatch serve` running? Is that its control port?"

    def _unreachable(self) -> Unreachable:
        return Unreachable(f"no answer from a daemon at {self.endpoint}: {self._advice}")


def _connect(socket: zmq.Socket, endpoint: str) -> None:
    try:
        socket.connect(endpoint)
    except zmq.ZMQError:
        socket.close()
        raise DaemonError(f"{endpoint!r} is not an endpoint such as {protocol.CONTROL}") from None
