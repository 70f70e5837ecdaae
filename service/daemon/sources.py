"""Keeps a `--source` connected. ZeroMQ gives up for good on a peer that once broke its protocol."""

import math
import time
from contextlib import suppress

import zmq
from zmq.utils.monitor import parse_monitor_message

from ..logs import LimitedLog

_PATIENCE = 1.0  # seconds for ZeroMQ to connect again by itself, which it tries ten times as often


class Redialler:
    """Make it before the socket connects, and close it before the socket."""

    def __init__(self, socket: zmq.Socket, endpoint: str) -> None:
        self._socket, self._endpoint = socket, endpoint
        self._log = LimitedLog(burst=1, period=60)
        self._lost_at = math.inf
        address = f"inproc://source-{id(self)}"
        socket.monitor(address, zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED)
        self._events = socket.context.socket(zmq.PAIR)
        self._events.rcvhwm = 0  # a full queue of events would halt all of ZeroMQ's sockets
        self._events.connect(address)

    def check(self) -> None:
        now = time.monotonic()
        while self._events.poll(0):
            event = parse_monitor_message(self._events.recv_multipart())["event"]
            self._lost_at = min(self._lost_at, now) if event == zmq.EVENT_DISCONNECTED else math.inf
        # Disconnecting would drop the messages that are still unread.
        if now - self._lost_at >= _PATIENCE and not self._socket.poll(0):
            self._lost_at = math.inf
            self._log.warning("waiting for a source", source=self._endpoint)
            with suppress(zmq.ZMQError):
                self._socket.disconnect(self._endpoint)
            self._socket.connect(self._endpoint)

    def close(self) -> None:
        self._socket.disable_monitor()
        self._events.close(0)
