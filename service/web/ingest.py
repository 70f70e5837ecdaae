"""Observations over HTTP: JSON messages, and the write API of InfluxDB.

Its senders drop a batch that gets a 4xx and send it again after a 5xx. So a 4xx is given only for
what can never be taken, and only after the good lines around it are on disk.
"""

import threading
from collections.abc import Callable
from email.message import Message
from functools import partial
from http import HTTPStatus
from io import BufferedIOBase

import msgspec

from ...stream import line_protocol, messages
from ...stream.batch import Batch
from ...stream.clocks import unstamped
from ..daemon.inbox import PATIENCE_SECONDS, Delivery
from ..daemon.loop import Daemon
from .body import Bodies, Refusal
from .site import NO_CONTENT, Response

PATHS = ("/ingest", "/api/v2/write", "/write")


class Ingest:
    def __init__(self, daemon: Daemon, largest: int) -> None:
        self._daemon, self._bodies = daemon, Bodies(largest)
        # Parsers share the interpreter lock with detection, so a crowd of them would starve it.
        self._parsing = threading.Lock()

    def post(
        self, path: str, query: dict[str, str], headers: Message, file: BufferedIOBase
    ) -> Response:
        try:
            parse = _from_json if path == "/ingest" else _line_parser(query.get("precision"))
            with self._bodies.read(headers, file) as body:
                return self._store(self._in_turn(parse, body))
        except Refusal as refusal:
            if refusal.status != HTTPStatus.SERVICE_UNAVAILABLE:  # to be counted and logged
                self._daemon.inbox.deliver(Delivery(Batch.join([]), 1, str(refusal)))
            return failure(refusal.status, str(refusal))

    def _in_turn(self, parse: Callable[[bytes], Delivery], body: bytes) -> Delivery:
        if not (health := self._daemon.health()).ok:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, f"not taking readings: {health.reason}")
        if not self._parsing.acquire(timeout=PATIENCE_SECONDS / 3):
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the daemon is busy")
        try:
            return parse(body)
        finally:
            self._parsing.release()

    def _store(self, delivery: Delivery) -> Response:
        reply = self._daemon.inbox.deliver(delivery)
        if reply["ok"]:
            return NO_CONTENT
        if reply.get("retry"):
            return failure(HTTPStatus.SERVICE_UNAVAILABLE, reply["error"])
        # InfluxDB's clients know by these words that the rest was taken.
        partly = "" if delivery.all_or_none else "partial write: "
        return failure(HTTPStatus.BAD_REQUEST, partly + reply["error"])


def failure(status: HTTPStatus, reason: str) -> Response:
    """Version 1 of InfluxDB's clients shows `error`, and version 2 `code` and `message`."""
    body = {"ok": False, "error": reason, "code": status.phrase.lower(), "message": reason}
    return Response(msgspec.json.encode(body) + b"\n", "application/json", status)


def _from_json(body: bytes) -> Delivery:
    batch, rejected = messages.decode([body], unstamped)
    return Delivery(batch, 1, rejected[0].reason) if rejected else Delivery(batch)


def _line_parser(precision: str | None) -> Callable[[bytes], Delivery]:
    if not (per_second := line_protocol.PRECISIONS.get(precision or "ns")):
        raise Refusal(HTTPStatus.BAD_REQUEST, "the precision is one of ns, us, ms, s, m and h")
    return partial(_from_lines, per_second)


def _from_lines(per_second: float, body: bytes) -> Delivery:
    # Bytes that are not UTF-8 spoil only their own line.
    batch, faults = line_protocol.parse(body.decode("utf-8-sig", "surrogateescape"), per_second)
    more = f" (and {faults.count - 1:,} more)" if faults.count > 1 else ""
    reason = f"line {faults.line}: {faults.reason}{more}"
    return Delivery(batch, faults.count, reason, all_or_none=False)
