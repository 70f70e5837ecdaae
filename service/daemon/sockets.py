"""The daemon's sockets, and who may use them."""

import errno
import stat
from collections import Counter
from contextlib import suppress
from pathlib import Path
from socket import AF_UNIX
from socket import socket as plain_socket

import zmq

from ...stream import protocol
from ...stream.closing import Closing
from ...stream.keys import DaemonKeys, Role
from ..logs import LimitedLog
from ..settings import DaemonSettings
from .sources import Redialler

# Messages that may queue for each peer. Beyond that a producer waits and a subscriber misses some.
_INGEST_QUEUE, _ALERT_QUEUE, _REQUEST_QUEUE, _REPLY_QUEUE = 2000, 10_000, 64, 1000
_LINGER_MS = 500  # lets the last alerts and replies out at a clean stop


class SocketError(Exception):
    """A socket cannot or must not be opened; the message says why."""


def check_access(settings: DaemonSettings) -> DaemonKeys | None:
    """Refuses endpoints that strangers could reach, and returns the keys if any are set."""
    for endpoint in (settings.ingest, settings.alerts, settings.control):
        transport, _, address = endpoint.partition("://")
        host, _, port = address.rpartition(":")
        has_port = port == "*" or (port.isdecimal() and int(port) < 65536)
        if transport == "ipc" and address:
            continue
        if transport != "tcp" or not host or not has_port:
            raise SocketError(f"{endpoint!r} is not an endpoint: use tcp://HOST:PORT or ipc://PATH")
        if not (protocol.is_loopback(host) or settings.keys or settings.insecure):
            raise SocketError(
                f"{endpoint} can be reached from other machines: give --keys DIR "
                "(see `shiftwatch keys --help`), or --insecure to let anyone in"
            )
    return DaemonKeys.load(Path(settings.keys)) if settings.keys else None


class Sockets(Closing):
    """Binds the three sockets and connects the sources. `endpoints` has the ports really taken."""

    def __init__(
        self, settings: DaemonSettings, keys: DaemonKeys | None, counters: Counter[str]
    ) -> None:
        self.endpoints: dict[str, str] = {}
        self._keys, self._largest = keys, settings.max_message_bytes
        self._context = zmq.Context()
        self._opened: list[zmq.Socket] = []
        self.rediallers: list[Redialler] = []
        self._doorman = _Doorman(self._context, keys, counters) if keys else None
        try:
            self.ingest = self._bind("ingest", zmq.PULL, settings.ingest, _INGEST_QUEUE, 1)
            self.alerts = self._bind("alerts", zmq.XPUB, settings.alerts, 1000, _ALERT_QUEUE)
            self.control = self._bind(
                "control", zmq.ROUTER, settings.control, _REQUEST_QUEUE, _REPLY_QUEUE
            )
            self.sources = [self._subscribe(endpoint) for endpoint in settings.sources]
        except SocketError:
            self.close()
            raise

    def close(self) -> None:
        for redialler in self.rediallers:
            redialler.close()
        for socket in self._opened:
            socket.close(_LINGER_MS)
        if self._doorman:  # last, as ZeroMQ admits anyone once nobody checks
            self._doorman.leave()
        self._context.term()

    def may_write(self, frame: zmq.Frame) -> bool:
        """Whether the sender of a frame on the control socket may send observations."""
        if self._keys is None:
            return True
        return self._keys.roles.get(str(frame.get("User-Id"))) == "write"  # type: ignore[arg-type]

    def _bind(self, name: str, kind: int, endpoint: str, inward: int, outward: int) -> zmq.Socket:
        if endpoint.startswith("ipc://") and (cause := _occupant(endpoint.removeprefix("ipc://"))):
            raise SocketError(f"cannot listen on {endpoint} (--{name}): {cause}")
        socket = self._open(kind, endpoint)
        socket.rcvhwm, socket.sndhwm, socket.backlog = inward, outward, 1024
        # ZeroMQ hangs up without a word at its limit. Below it, we can count and give a reason.
        socket.maxmsgsize = 4096 if kind == zmq.XPUB else 2 * self._largest
        if self._keys:
            socket.curve_secretkey, socket.curve_server = self._keys.secret.encode(), True
            socket.zap_domain = name.encode()
        try:
            socket.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        except zmq.ZMQError as error:
            taken = error.errno == errno.EADDRINUSE
            cause = "the port is in use" if taken else zmq.strerror(error.errno or 0).lower()
            raise SocketError(f"cannot listen on {endpoint} (--{name}): {cause}") from None
        self.endpoints[name] = socket.get_string(zmq.LAST_ENDPOINT)
        return socket

    def _subscribe(self, endpoint: str) -> zmq.Socket:
        # No size limit here: after an oversize frame ZeroMQ would never connect again.
        socket = self._open(zmq.SUB, endpoint)
        socket.rcvhwm = _INGEST_QUEUE
        socket.subscribe(b"")
        self.rediallers.append(Redialler(socket, endpoint))
        try:
            socket.connect(endpoint)
        except zmq.ZMQError:
            raise SocketError(
                f"--source {endpoint!r} is not tcp://HOST:PORT or ipc://PATH"
            ) from None
        return socket

    def _open(self, kind: int, endpoint: str) -> zmq.Socket:
        self._opened.append(protocol.new_socket(self._context, kind, endpoint))
        return self._opened[-1]


def _occupant(path: str) -> str | None:
    """Why an ipc path is not free. ZeroMQ would delete whatever is there, without a word."""
    with suppress(OSError), plain_socket(AF_UNIX) as probe:
        if not stat.S_ISSOCK(Path(path).stat().st_mode):
            return "there is a file of that name"
        probe.settimeout(1)
        probe.connect(path)  # fails on a socket that a killed daemon left behind
        return "the path is in use"
    return None


class _Doorman:
    """Checks the key of each new connection, on a thread of its own."""

    def __init__(self, context: zmq.Context, keys: DaemonKeys, counters: Counter[str]) -> None:
        from zmq.auth.thread import ThreadAuthenticator  # imports asyncio, which is slow

        self._roles: dict[str, Role] = keys.roles
        self._counters, self._log = counters, LimitedLog()
        self._authenticator = ThreadAuthenticator(context)
        for name in ("ingest", "alerts", "control"):
            self._authenticator.configure_curve_callback(name, self)
        self._authenticator.start()

    def callback(self, socket: str, key: bytes) -> bool:
        role = self._roles.get(key.decode())
        if role == "write" or (role == "read" and socket != "ingest"):
            return True
        self._counters["denied"] += 1
        reason = "its key may only read" if role else "its key is not listed"
        self._log.warning("client denied", socket=socket, reason=reason, key=key.decode())
        return False

    def leave(self) -> None:
        self._authenticator.stop()
