"""What comes out of a micro-batch: alerts, bad records with their reasons, and row counts."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import msgspec

from .pieces import NO_STREAM, Piece

_LONGEST_EXCERPT = 1000  # bytes; the whole of a bad record stays in the file that it came from


class Record(NamedTuple):
    """`body` is the JSON of an alert, of a rejection, or of a count.

    "read" counts observations, and "history" the lines that a daemon would only learn from.
    """

    type: Literal["alert", "rejected", "read", "history"]
    body: str


class _Rejection(msgspec.Struct, omit_defaults=True):
    reason: str
    stream: str | None = None
    file: str | None = None
    offset: int | None = None
    record: str | None = None


def rejection(
    reason: str,
    *,
    stream: str | None = None,
    file: str | None = None,
    offset: int | None = None,
    record: bytes | None = None,
) -> Record:
    excerpt = record and record[:_LONGEST_EXCERPT].decode(errors="backslashreplace")
    body = _Rejection(_valid(reason), stream, file and _valid(file), offset, excerpt or None)
    return Record("rejected", msgspec.json.encode(body).decode())


def as_piece(records: list[Record], place: int) -> Piece:
    return Piece(NO_STREAM, place, msgspec.msgpack.encode(records))


def from_pieces(pieces: Iterable[Piece]) -> list[Record]:
    decode = msgspec.msgpack.Decoder(list[Record]).decode
    return [record for piece in sorted(pieces) for record in decode(piece.data)]


def _valid(text: str) -> str:
    """A file's name need not be UTF-8."""
    return text.encode(errors="backslashreplace").decode()
