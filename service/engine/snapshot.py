"""One stream's state as bytes: a version, a checksum, then MessagePack around the raw arrays."""

import struct
import zlib
from collections.abc import Callable

import msgspec
import numpy as np

from ...online_models.sources import SourceTracker
from ...stream.batch import Channels
from .backlog import Backlog, Stretch
from .feed import FEED
from .mix import PARCEL, Mix
from .settings import Detection
from .store import DTYPES, State, Store
from .story import Story
from .watch import Watch

# Any change to the records of the store's arrays needs a new version, and a migration to it.
VERSION = 1
_HEADER = struct.Struct("<HI")


class _Array(msgspec.Struct, array_like=True):
    dtype: str
    shape: tuple[int, ...]
    data: bytes


class _Mix(msgspec.Struct):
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
    story: Story
    backlog: list[Stretch]
    mix: _Mix | None
    source: int | None
    parent_rows: bytes | None


def encode(watch: Watch) -> bytes:
    body = msgspec.msgpack.encode(_pack(watch))
    return _HEADER.pack(VERSION, zlib.crc32(body)) + body


def decode(blob: bytes, store: Store, settings: Callable[[str], Detection]) -> Watch:
    if len(blob) < _HEADER.size:
        raise ValueError("the snapshot is damaged: it is cut short")
    (version, checksum), body = _HEADER.unpack_from(blob), memoryview(blob)[_HEADER.size :]
    if version > VERSION:
        raise ValueError(f"the snapshot has format {version}, from a newer shiftwatch than this")
    if version != VERSION or zlib.crc32(body) != checksum:
        raise ValueError("the snapshot is damaged: its checksum does not match")
    try:
        stream = msgspec.msgpack.decode(body, type=_Stream)
    except msgspec.DecodeError as error:
        raise ValueError(f"the snapshot is damaged: {error}") from None
    return _unpack(stream, store, settings(stream.name), None)


def _pack(watch: Watch) -> _Stream:
    mix = None
    if watch.mix:
        state = watch.mix.tracker.state().items()
        mix = _Mix(
            {name: _Array(array.dtype.str, array.shape, array.tobytes()) for name, array in state},
            [_pack(source) for source in watch.mix.sources.values()],
            watch.mix.parcels.tobytes(),
            watch.mix.start,
            watch.mix.stray,
            watch.mix.furthest,
        )
    return _Stream(
        watch.name,
        watch.channels,
        [records.tobytes() for records in watch.state],
        watch.story,
        watch.backlog.stretches,
        mix,
        watch.source,
        None if watch.parent_rows is None else watch.parent_rows.tobytes(),
    )


def _unpack(stream: _Stream, store: Store, settings: Detection, parent: Watch | None) -> Watch:
    slot = store.add(_state(stream.arrays))
    watch = Watch(stream.name, stream.channels, settings, store, slot, stream.story)
    watch.backlog = Backlog(stream.backlog)
    watch.parent, watch.source = parent, stream.source
    if stream.parent_rows is not None:
        watch.parent_rows = np.frombuffer(stream.parent_rows, np.int64).copy()
    if mix := stream.mix:
        state = {k: np.frombuffer(a.data, a.dtype).reshape(a.shape) for k, a in mix.tracker.items()}
        sources = [_unpack(source, store, settings, watch) for source in mix.sources]
        watch.mix = Mix(
            SourceTracker.from_state(state),
            {source.source: source for source in sources if source.source is not None},
            np.frombuffer(mix.parcels, PARCEL).copy(),
            mix.start,
            mix.stray,
            mix.furthest,
        )
    return watch


def _state(arrays: list[bytes]) -> State:
    """The kernels trust these sizes, so they are checked."""
    if len(arrays) == len(DTYPES) and len(arrays[0]) == FEED.itemsize:
        lanes = int(np.frombuffer(arrays[0], FEED)["lanes"][0])
        parts = list(zip(arrays, DTYPES, (1, 1, lanes, lanes), strict=True))
        if all(len(data) == count * dtype.itemsize for data, dtype, count in parts):
            return State(*(np.frombuffer(data, dtype) for data, dtype, _ in parts))
    raise ValueError("the snapshot is damaged: its arrays have the wrong sizes")
