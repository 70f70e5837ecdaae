"""Observation messages, in JSON or MessagePack, to and from batches."""

import json
import re
import struct
from array import array
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from math import nan
from typing import Annotated, Any, NamedTuple, TypeVar

import msgspec
import numpy as np
from msgspec import UNSET, Meta, Struct, UnsetType
from numpy.typing import NDArray

from .batch import EVENTS, SINGLE, Batch, Channels
from .clocks import Stamp, stamp_untimed

MAX_NAME_LENGTH = 256
MAX_CHANNELS = 256
MAX_LIST_LENGTH = 1_000_000
LATEST_SECONDS = 1e19

# Plain readings are decoded this many at a time. Trying costs an exception where they end, so
# after fewer than the second number, the third number of frames are read the general way.
_PLAIN_AT_ONCE, _WORTH_TRYING, _OTHERS_AT_ONCE = 512, 4, 64
_PACKED_AT_ONCE = 512  # rows, while their numbers are still in the processor's cache

_Seconds = Annotated[float, Meta(ge=-LATEST_SECONDS, le=LATEST_SECONDS)]  # so not NaN or infinity
_Cell = float | None
_T = TypeVar("_T")
_List = Annotated[list[_T], Meta(max_length=MAX_LIST_LENGTH)]
_FORBIDDEN = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_MESSAGEPACK_STARTS = {bytes([code]) for code in (*range(0x80, 0xA0), *range(0xDC, 0xE0))}
_UNREADABLE = (msgspec.MsgspecError, ValueError, RecursionError)


class _Message(Struct, gc=False):
    stream: str | None = None
    t: _Seconds | str | _List[_Seconds | str] | None = None
    value: _Cell | _List[_Cell] | UnsetType = UNSET
    values: dict[str, _Cell | _List[_Cell]] | None = None
    event: bool | _List[bool] | None = False


class _Reading(Struct, gc=False):
    """The commonest message, which needs no checks beyond its types and its name."""

    stream: Annotated[str, Meta(min_length=1, max_length=MAX_NAME_LENGTH)]
    value: _Cell
    t: _Seconds = nan
    values: None = None
    event: None = None


_Messages = _Message | _List[_Message]
_from_json = msgspec.json.Decoder(_Messages).decode
_from_messagepack = msgspec.msgpack.Decoder(_Messages).decode
_reading_from_json = msgspec.json.Decoder(_Reading).decode
_reading_from_messagepack = msgspec.msgpack.Decoder(_Reading).decode


class Rejection(NamedTuple):
    frame: int  # its position among the frames given
    reason: str


class Decoded(NamedTuple):
    batch: Batch
    rejected: list[Rejection]


def decode(
    frames: Sequence[bytes], stamp: Stamp, names: Sequence[str | None] | None = None
) -> Decoded:
    """Reads many frames into one batch. A frame is taken whole, or rejected with its reason.

    `names` has, for each frame, the stream of any message in it that does not name its own.
    """
    columns, rejected, position = _Columns(), list[Rejection](), 0
    while position < len(frames):
        plain = columns.add_readings(frames[position : position + _PLAIN_AT_ONCE])
        position += plain
        others = 0 if plain == _PLAIN_AT_ONCE else 1 if plain >= _WORTH_TRYING else _OTHERS_AT_ONCE
        for frame in frames[position : position + others]:
            try:
                columns.add_all(_parse(frame), names[position] if names else None)
            except _UNREADABLE as error:
                rejected.append(Rejection(position, explain(error)))
            position += 1
    batch = columns.batch()
    stamp_untimed(batch, stamp)
    return Decoded(batch, rejected)


def to_messages(batch: Batch) -> list[dict[str, Any]]:
    """One message for each run: in columns, unless it is a single row."""
    messages: list[dict[str, Any]] = []
    times, cells = batch.t.tolist(), batch.values.tolist()
    row = cell = 0
    runs = zip(batch.streams, batch.layout.tolist(), batch.lengths.tolist(), strict=True)
    for stream, layout, rows in runs:
        channels = batch.layouts[layout]
        width, end = len(channels), cell + rows * len(channels)
        if rows == 1:
            t, columns = times[row], cells[cell:end]
        else:
            t = times[row : row + rows]
            columns = [cells[cell + column : end : width] for column in range(width)]
        if channels == SINGLE:
            messages.append({"stream": stream, "t": t, "value": columns[0]})
        elif channels == EVENTS:
            messages.append({"stream": stream, "t": t, "event": True})
        else:
            values = dict(zip(channels, columns, strict=True))
            messages.append({"stream": stream, "t": t, "values": values})
        row, cell = row + rows, end
    return messages


def encode(batch: Batch) -> bytes:
    """The batch as one JSON frame, with null for missing values."""
    return msgspec.json.encode(to_messages(batch))


def check_name(name: str, of: str = "stream") -> None:
    """Raises ValueError unless the text can name a stream, a channel or a producer."""
    if not 1 <= len(name) <= MAX_NAME_LENGTH:
        raise ValueError(f"a {of} name has 1 to {MAX_NAME_LENGTH} characters, not {len(name)}")
    if not name.isprintable() and _FORBIDDEN.search(name):
        raise ValueError(f"the {of} name {name!a} has a control character")


def is_messagepack(frame: bytes) -> bool:
    return frame[:1] in _MESSAGEPACK_STARTS


def parse_lenient_json(frame: bytes) -> Any:
    """Reads JSON as Python and JavaScript libraries write it, NaN and Infinity included."""
    return json.loads(frame.decode("utf-8-sig"))


def explain(error: Exception) -> str:
    """Why a frame could not be read, short enough to log or to send back."""
    return "it is nested too deeply" if isinstance(error, RecursionError) else str(error)[:400]


def _parse(frame: bytes) -> _Messages:
    if is_messagepack(frame):
        return _from_messagepack(frame)
    try:
        return _from_json(frame)
    except msgspec.DecodeError as error:
        if isinstance(error, msgspec.ValidationError) and "out of range" not in str(error):
            raise
        try:
            loose = parse_lenient_json(frame)
        except ValueError:
            raise error from None
        return msgspec.convert(loose, _Messages)


def seconds(t: float | str) -> float:
    """A time since the epoch. ISO 8601 text with no zone is in UTC."""
    if not isinstance(t, str):
        return t
    try:
        if t.replace(".", "", 1).isdigit():  # some quoted epoch times would pass for dates
            raise ValueError
        moment = datetime.fromisoformat(t)
    except ValueError:
        raise ValueError(f"t is a number of seconds or ISO 8601 text, not {t[:40]!a}") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def floats(cells: list[Any]) -> NDArray[np.float64]:
    """The numbers as an array, with NaN for None."""
    numbers = np.empty(len(cells))
    try:
        struct.pack_into(f"{len(cells)}d", numbers.data, 0, *cells)  # twice as quick as NumPy
    except struct.error:
        numbers[:] = cells
    return numbers


class _Columns:
    """A batch under construction."""

    def __init__(self) -> None:
        self._streams: list[str] = []
        self._layouts: dict[Channels, int] = {}
        self._layout, self._lengths = array("q"), array("q")
        self._t: list[Any] = []
        self._values: list[Any] = []
        self._packed: list[tuple[NDArray[np.float64], NDArray[np.float64]]] = []

    def add_readings(self, frames: Sequence[bytes]) -> int:
        """Adds frames for as long as each is one plain reading, at a fraction of the usual cost."""
        reader = _reading_from_messagepack if is_messagepack(frames[0]) else _reading_from_json
        readings: list[_Reading] = []
        with suppress(*_UNREADABLE):
            readings.extend(map(reader, frames))
        streams = [reading.stream for reading in readings]
        if not streams or not "".join(streams).isprintable():
            return 0
        layout = self._layouts.setdefault(SINGLE, len(self._layouts))
        self._streams += streams
        self._layout += array("q", [layout]) * len(streams)
        self._lengths += array("q", [1]) * len(streams)
        self._t += [reading.t for reading in readings]
        self._values += [reading.value for reading in readings]
        return len(streams)

    def add_all(self, messages: _Messages, name: str | None) -> None:
        """Adds the messages of one frame, or raises ValueError and adds none."""
        if len(self._t) >= _PACKED_AT_ONCE:
            self._pack()
        if not isinstance(messages, list):
            self._add(messages, name)
            return
        runs, rows, cells = len(self._streams), len(self._t), len(self._values)
        for position, message in enumerate(messages):
            try:
                self._add(message, name)
            except ValueError as error:
                del self._streams[runs:], self._layout[runs:], self._lengths[runs:]
                del self._t[rows:], self._values[cells:]
                raise ValueError(f"{error} - at `$[{position}]`") from None

    def batch(self) -> Batch:
        self._pack()
        t, values = map(np.concatenate, zip(*self._packed, strict=True))
        layout, lengths = (np.frombuffer(a, np.int64) for a in (self._layout, self._lengths))
        return Batch(self._streams, list(self._layouts), layout, lengths, t, values)

    def _pack(self) -> None:
        self._packed.append((floats(self._t), floats(self._values)))
        self._t, self._values = [], []

    def _add(self, message: _Message, name: str | None) -> None:
        stream = name if message.stream is None else message.stream
        if stream is None:
            raise ValueError("the message names no stream")
        check_name(stream)
        channels, cells, rows = _cells(message)
        t = message.t
        times = [t] if rows == 1 and isinstance(t, float) else _times(t, rows)
        layout = self._layouts.get(channels)
        if layout is None:
            for channel in channels:
                check_name(channel, of="channel")
            layout = self._layouts[channels] = len(self._layouts)
        if times:
            self._layout.append(layout)
            self._streams.append(stream)
            self._lengths.append(len(times))
            self._t += times
            self._values += cells


def _cells(message: _Message) -> tuple[Channels, list[Any], int]:
    """A message's channels, its values row after row, and its number of rows."""
    value, values, event = message.value, message.values, message.event
    event = False if event is None else event
    if type(value) is float and values is None and event is False:
        return SINGLE, [value], 1
    if (value is not UNSET) + (values is not None) + (event is not False) != 1:
        raise ValueError('a message has exactly one of "value", "values" and "event": true')
    if value is not UNSET:
        return (SINGLE, value, len(value)) if isinstance(value, list) else (SINGLE, [value], 1)
    if values is not None:
        cells, rows = _interleave([*values.values()])
        return tuple(values), cells, rows
    if not isinstance(event, list):
        return EVENTS, [], len(message.t) if isinstance(message.t, list) else 1
    if not all(event):
        raise ValueError('"event" can only be true')
    return EVENTS, [], len(event)


def _interleave(columns: list[Any]) -> tuple[list[Any], int]:
    width = len(columns)
    if not 1 <= width <= MAX_CHANNELS:
        raise ValueError(f'"values" has 1 to {MAX_CHANNELS} channels, not {width}')
    if list not in map(type, columns):
        return columns, 1
    if any(not isinstance(column, list) or len(column) != len(columns[0]) for column in columns):
        raise ValueError('the channels in "values" differ in length')
    cells: list[Any] = [None] * (width * len(columns[0]))
    for position, column in enumerate(columns):
        cells[position::width] = column
    return cells, len(columns[0])


def _times(t: float | str | list[Any] | None, rows: int) -> list[float]:
    """The time of each row, or NaN where it has to be stamped."""
    if t is None:
        return [nan] * rows
    given = len(t) if isinstance(t, list) else 1
    if given != rows:
        raise ValueError(f'"t" has {given} entries and the values have {rows}')
    if not isinstance(t, list):
        return [seconds(t)]
    try:
        sum(t)  # the quickest way to learn that none is text
    except TypeError:
        return [seconds(entry) for entry in t]
    return t
