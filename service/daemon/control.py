"""The control socket: reads requests and sends replies."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any, NamedTuple

import msgspec
import zmq
from msgspec import Meta, Raw

from ...stream import messages

Reply = dict[str, Any]
Answer = Callable[[Reply], None]

MOST_STREAMS = 10_000  # in one request or reply
_REQUESTS_A_TURN = 256  # so that a flood of requests cannot starve detection
_BYTES_A_TURN = 4 << 20
_Whole = Annotated[int, Meta(ge=0, le=2**62)]
_Name = Annotated[str, Meta(max_length=messages.MAX_NAME_LENGTH)]


class Fields(msgspec.Struct):
    """Whatever any request can say."""

    op: str
    producer: str | None = None
    seq: _Whole | None = None
    data: Raw = Raw()
    since: _Whole = 0
    limit: _Whole = 1000
    stream: _Name | None = None
    names: Annotated[list[_Name], Meta(max_length=MOST_STREAMS)] | None = None
    forwarder: _Name = ""
    count: Annotated[int, Meta(ge=0, le=2**48)] = 0
    episode: _Name = ""
    expected: bool = False
    mute: _Name | _Whole | None = None
    seconds: float | _Name | None = None
    start: float | _Name | None = None
    reason: Annotated[str, Meta(max_length=1000)] = ""
    once: _Name = ""

    @property
    def pattern(self) -> str:
        """For a request that lists, and so means every stream if it names none."""
        return "*" if self.stream is None else self.stream


class Refusal(Exception):
    """A request cannot be met, and has changed nothing; the message says why."""


class Request(NamedTuple):
    fields: Fields
    answer: Answer
    may_write: bool


def failure(error: str, **details: object) -> Reply:
    return {"ok": False, "error": error, **details}


class Control:
    def __init__(
        self,
        socket: zmq.Socket,
        largest: int,
        may_write: Callable[[zmq.Frame], bool],
        reject: Callable[[str], None],
    ) -> None:
        self._socket, self._largest = socket, largest
        self._may_write, self._reject = may_write, reject

    def requests(self) -> Iterator[Request]:
        """Some of the waiting requests. One that cannot be read is answered here."""
        size = 0
        for _ in range(_REQUESTS_A_TURN):
            try:
                frames = [self._socket.recv(zmq.NOBLOCK, copy=False)]
            except zmq.Again:
                return
            while frames[-1].more:
                frames.append(self._socket.recv(copy=False))
            *sender, body = frames
            answer = partial(self._reply, sender)
            if request := self.read(body.bytes, answer, self._may_write(body)):
                yield request
            size += len(body)
            if size >= _BYTES_A_TURN:
                return

    def read(self, body: bytes, answer: Answer, may_write: bool) -> Request | None:
        try:
            return Request(self._parse(body), answer, may_write)
        except (msgspec.MsgspecError, ValueError, RecursionError) as error:
            reason = f"cannot read the request: {messages.explain(error)}"
            self._reject(reason)
            return answer(failure(reason))

    def _reply(self, sender: list[zmq.Frame], reply: Reply) -> None:
        """Never waits: a client that reads no replies misses them, and asks again."""
        for frame in sender:
            self._socket.send(frame, zmq.SNDMORE)
        self._socket.send(msgspec.json.encode(reply))

    def _parse(self, body: bytes) -> Fields:
        if len(body) > self._largest:
            raise ValueError(too_large(len(body), self._largest))
        if messages.is_messagepack(body):
            return msgspec.msgpack.decode(body, type=Fields)
        try:
            return msgspec.json.decode(body, type=Fields)
        except msgspec.ValidationError:
            raise
        except msgspec.DecodeError:
            loose = messages.parse_lenient_json(body)
        if isinstance(loose, dict) and "data" in loose:
            loose["data"] = Raw(json.dumps(loose["data"]))
        fields = msgspec.convert(loose, Fields)
        msgspec.json.encode([fields.stream, fields.reason])  # half a surrogate pair raises
        return fields


def too_large(size: int, largest: int) -> str:
    return f"it has {size:,} bytes, and the limit is {largest:,} (max_message_megabytes)"
