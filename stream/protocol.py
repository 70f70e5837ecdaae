"""What the daemon and its clients agree on: default endpoints, topics and socket set-up."""

import ipaddress

import zmq

from .alerts import Alert

INGEST = "tcp://127.0.0.1:5555"
ALERTS = "tcp://127.0.0.1:5556"
CONTROL = "tcp://127.0.0.1:5557"

ALERT_TOPIC = b"alert/"
REFIT_TOPIC = b"refit/"


def topic(prefix: bytes, stream: str) -> bytes:
    """The zero byte keeps a subscription to pump-1 from matching pump-10."""
    return prefix + stream.encode() + b"\0"


def landmark_of(alert: Alert) -> str:
    """By this a reader can tell whether a seq still stands for the record that it read."""
    return f"{alert.id}-{alert.revision}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host in ("localhost", "lo")


def new_socket(context: zmq.Context, kind: int, endpoint: str) -> zmq.Socket:
    """A socket that can reach the endpoint, closes at once, and notices a vanished peer."""
    socket = context.socket(kind)
    socket.linger = 0
    socket.ipv6 = "[" in endpoint
    # ZeroMQ's own heartbeats would cut off a peer that is only being held back.
    socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 30, 10
    return socket
