"""A request's body, whole and unpacked, within the daemon's limits."""

import re
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from email.message import Message
from http import HTTPStatus
from io import BufferedIOBase

from ...stream.gzipped import inflated

# Of all bodies together, as for requests on the control socket. One body alone always fits.
MOST_HELD_BYTES = 64 << 20
_PIECE_BYTES = 1 << 16
_SLOWEST_SECONDS = 60  # so that a trickling sender cannot hold memory for ever
_CHUNK_SIZE = re.compile(rb"([0-9a-fA-F]{1,15})[ \t]*(;[^\n]*)?\r?\n")


class Refusal(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Bodies:
    """Reads bodies for any number of threads."""

    def __init__(self, largest: int) -> None:
        self._largest, self._held, self._lock = largest, 0, threading.Lock()

    @contextmanager
    def read(self, headers: Message, file: BufferedIOBase) -> Iterator[bytes]:
        """The body counts as held until the block ends. Raises Refusal."""
        pieces: list[bytes] = []
        size = 0
        try:
            for piece in _unpacked(headers, _received(headers, file)):
                size += len(piece)
                held = self._hold(len(piece))
                if size > self._largest:
                    limit = f"{self._largest:,} bytes, once unpacked (max_message_megabytes)"
                    raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the body is over {limit}")
                if held > max(MOST_HELD_BYTES, size):
                    raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the daemon is overloaded")
                pieces.append(piece)
            pieces = [b"".join(pieces)]
            yield pieces[0]
        finally:
            self._hold(-size)

    def _hold(self, size: int) -> int:
        with self._lock:
            self._held += size
            return self._held


def _received(headers: Message, file: BufferedIOBase) -> Iterator[bytes]:
    deadline = time.monotonic() + _SLOWEST_SECONDS
    for left in _sizes(headers, file):
        while left:
            if time.monotonic() > deadline or not (piece := file.read1(min(left, _PIECE_BYTES))):
                raise _cut_short()
            left -= len(piece)
            yield piece


def _sizes(headers: Message, file: BufferedIOBase) -> Iterator[int]:
    """The size of each stretch of the body, which has to be read before the next is asked for."""
    coding = headers.get("Transfer-Encoding", "").strip().lower()
    if not coding:
        length = ",".join(headers.get_all("Content-Length", ["0"])).strip()
        if not (length.isdecimal() and len(length) < 19):
            raise Refusal(HTTPStatus.BAD_REQUEST, "Content-Length is not one whole number")
        yield int(length)
        return
    if coding != "chunked":
        raise Refusal(HTTPStatus.BAD_REQUEST, "the only Transfer-Encoding is chunked")
    while line := file.readline(256):
        if not (chunk := _CHUNK_SIZE.fullmatch(line)):
            raise Refusal(HTTPStatus.BAD_REQUEST, "a chunk of the body does not give its size")
        if not (size := int(chunk[1], 16)):
            return
        yield size
        if file.readline(2).strip():
            raise Refusal(HTTPStatus.BAD_REQUEST, "a chunk of the body is longer than it says")
    raise _cut_short()


def _cut_short() -> Refusal:
    """Not a 4xx, which would make the sender drop readings that were never at fault."""
    return Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the body did not arrive whole; send it again")


def _unpacked(headers: Message, pieces: Iterator[bytes]) -> Iterator[bytes]:
    coding = headers.get("Content-Encoding", "").strip().lower()
    if coding in ("", "identity"):
        yield from pieces
        return
    if coding not in ("gzip", "x-gzip"):
        raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "the only Content-Encoding is gzip")
    try:
        whole = yield from inflated(pieces, _PIECE_BYTES)
    except zlib.error as error:
        raise Refusal(HTTPStatus.BAD_REQUEST, f"the gzip data is damaged ({error})") from None
    if not whole:
        raise Refusal(HTTPStatus.BAD_REQUEST, "the gzip data is cut short")
