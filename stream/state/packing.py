"""Journal entries and snapshots as stored: Zstandard frames, whose checksums show any damage."""

import msgspec
import numpy as np
import zstandard

from ..batch import Batch, Channels
from ..entries import Control, Entry, History
from .decimals import Decimals

_LEVEL = -20  # trying harder costs much of the throughput and gains little on floats


class _Rows(msgspec.Struct, array_like=True, omit_defaults=True):
    """The fields of a batch; arrays are little-endian and eight bytes an item.

    `t` holds the differences of the times' bit patterns, which repeat if the times are regular.
    """

    streams: list[str]
    layouts: list[Channels]
    layout: memoryview
    lengths: memoryview
    t: memoryview
    values: memoryview | Decimals
    only_teach: bool = False


class Packer:
    """Keeps its working memory between calls, so one thread at a time may use it."""

    def __init__(self, *, decimals: bool = True) -> None:
        self._decimals = decimals
        self.compress = zstandard.ZstdCompressor(_LEVEL, write_checksum=True).compress

    def pack(self, entry: Entry) -> bytes:
        if isinstance(entry, Control):
            return self.compress(msgspec.msgpack.encode(entry))
        batch = entry.batch if isinstance(entry, History) else entry
        bits = np.ascontiguousarray(batch.t, np.float64).view(np.int64)
        steps = np.empty_like(bits)
        steps[:1] = bits[:1]
        np.subtract(bits[1:], bits[:-1], out=steps[1:])
        layout, lengths, t = (
            np.ascontiguousarray(a, "<i8").data for a in (batch.layout, batch.lengths, steps)
        )
        floats = np.ascontiguousarray(batch.values, np.float64)
        decimals = Decimals.of(floats) if self._decimals else None
        values = decimals or floats.astype("<f8", copy=False).data
        rows = _Rows(batch.streams, batch.layouts, layout, lengths, t, values, batch is not entry)
        return self.compress(msgspec.msgpack.encode(rows))


class Unpacker:
    """The reverse of Packer, and likewise for one thread."""

    def __init__(self) -> None:
        self._decompressor = zstandard.ZstdDecompressor()

    def decompress(self, frame: bytes) -> bytes:
        # Streaming, because the size in a damaged header must not be allocated on trust.
        reader = self._decompressor.decompressobj()
        data = reader.decompress(frame)
        if not reader.eof:
            raise zstandard.ZstdError("a compressed record is cut short")
        return data

    def unpack(self, frame: bytes) -> Entry:
        entry = _decode(self.decompress(frame))
        if not isinstance(entry, _Rows):
            return entry
        batch = Batch(
            entry.streams,
            entry.layouts,
            np.frombuffer(entry.layout, "<i8").astype(np.int64),
            np.frombuffer(entry.lengths, "<i8").astype(np.int64),
            np.frombuffer(entry.t, "<i8").cumsum(dtype=np.int64).view(np.float64),
            entry.values.floats()
            if isinstance(entry.values, Decimals)
            else np.frombuffer(entry.values, "<f8").astype(np.float64),
        )
        return History(batch) if entry.only_teach else batch


def _decode(data: bytes) -> _Rows | Control:
    is_map = b"\x80" <= data[:1] < b"\x90"
    return msgspec.msgpack.decode(data, type=Control if is_map else _Rows)
