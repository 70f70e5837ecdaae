"""One stream's state as bytes: a version, a checksum, then MessagePack around the raw arrays."""

import struct
import zlib
from collections.abc import Callable
from typing import TypeVar

import msgspec
import numpy as np

from ....online_models.compiled import Records
from ....stream.batch import Channels
from ..settings import Detection
from .advance import FEED
from .backlog import Backlog, Stretch
from .store import DTYPES, State, Store
from .stream import Interleaving, Stream
from .troubles import Troubles

# Any change to the records of the store's arrays needs a new version, and a migration to it.
VERSION = 2
_HEADER = struct.Struct("<HI")
_Saved = TypeVar("_Saved")


class _Array(msgspec.Struct, array_like=True):
    dtype: str
    shape: tuple[int, ...]
    data: bytes


class _Interleaving(msgspec.Struct):
    tracker: dict[str, _Array]
    sources: list["_Stream"]
    parcels: bytes
    start: int
    stray: int | None
    furthest: float


class _Stream(msgspec.Struct):
    name: str
    channels: Channels
    arrays: list[bytes]
    troubles: Troubles
    backlog: list[Stretch]
    interleaving: _Interleaving | None
    source: int | None
    parent_rows: bytes | None


def encode(stream: Stream) -> bytes:
    body = msgspec.msgpack.encode(_pack(stream), enc_hook=np.generic.item)
    return _HEADER.pack(VERSION, zlib.crc32(body)) + body


def version_of(blob: bytes) -> int:
    if len(blob) < _HEADER.size:
        raise ValueError("the snapshot is damaged: it is cut short")
    return _HEADER.unpack_from(blob)[0]


def contents(blob: bytes, version: int, kind: type[_Saved]) -> _Saved:
    """What a snapshot of that version holds. Every version has the same header."""
    found, body = version_of(blob), memoryview(blob)[_HEADER.size :]
    if found > VERSION:
        raise ValueError(f"the snapshot has format {found}, from a newer shiftwatch than this")
    if _HEADER.unpack_from(blob) != (version, zlib.crc32(body)):
        raise ValueError("the snapshot is damaged: its checksum does not match")
    try:
        return msgspec.msgpack.decode(body, type=kind)
    except msgspec.DecodeError as error:
        raise ValueError(f"the snapshot is damaged: {error}") from None


def decode(blob: bytes, store: Store, settings: Callable[[str], Detection]) -> Stream:
    saved = contents(blob, VERSION, _Stream)
    return _unpack(saved, store, settings(saved.name), None)


def _pack(stream: Stream) -> _Stream:
    interleaving = None
    if stream.interleaving:
        state = stream.interleaving.tracker.state().items()
        interleaving = _Interleaving(
            {name: _Array(array.dtype.str, array.shape, array.tobytes()) for name, array in state},
            [_pack(source) for source in stream.interleaving.sources.values()],
            stream.interleaving.parcels.tobytes(),
            stream.interleaving.start,
            stream.interleaving.stray,
            stream.interleaving.furthest,
        )
    return _Stream(
        stream.name,
        stream.channels,
        [records.tobytes() for records in (*stream.state, stream.schedules)],
        stream.troubles,
        stream.backlog.stretches,
        interleaving,
        stream.source,
        None if stream.parent_rows is None else stream.parent_rows.tobytes(),
    )


def _unpack(saved: _Stream, store: Store, settings: Detection, parent: Stream | None) -> Stream:
    slot = store.add(*_state(saved.arrays))
    stream = Stream(saved.name, saved.channels, settings, store, slot, saved.troubles)
    stream.backlog = Backlog(saved.backlog)
    stream.troubles.reunite()
    stream.parent, stream.source = parent, saved.source
    if saved.parent_rows is not None:
        stream.parent_rows = np.frombuffer(saved.parent_rows, np.int64).copy()
    if interleaving := saved.interleaving:
        state = {
            k: np.frombuffer(a.data, a.dtype).reshape(a.shape)
            for k, a in interleaving.tracker.items()
        }
        sources = [_unpack(source, store, settings, stream) for source in interleaving.sources]
        stream.interleaving = Interleaving.restored(state, sources, interleaving)
    return stream


def _state(arrays: list[bytes]) -> tuple[State, Records]:
    """The kernels trust these sizes, so they are checked."""
    if len(arrays) == len(DTYPES) and len(arrays[0]) == FEED.itemsize:
        feed = np.frombuffer(arrays[0], FEED)[0]
        counts = 1, 1, feed.lanes, feed.lanes, feed.schedules
        parts = list(zip(arrays, DTYPES, counts, strict=True))
        if all(len(data) == count * dtype.itemsize for data, dtype, count in parts):
            *state, schedules = (np.frombuffer(data, dtype) for data, dtype, _ in parts)
            return State(*state), schedules
    raise ValueError("the snapshot is damaged: its arrays have the wrong sizes")
