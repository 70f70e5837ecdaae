"""Sends observations to a daemon, and makes sure that each is applied exactly once."""

import math
import time
import uuid
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, Self

import msgspec
import numpy as np

from . import protocol
from .batch import Batch
from .connection import Connection, Refused, Reply, Unreachable
from .messages import encode

Message = Mapping[str, Any]

_RETRY_PAUSE = 0.25  # seconds, while the daemon is busy or its disk is full
_ENVELOPE_BYTES = 128  # the request around the data


@dataclass
class _Parcel:
    number: int
    op: bytes
    data: bytes
    tag: bytes = b""


class Publisher:
    """Acknowledged ingest, with several batches in flight, through restarts of the daemon.

        with Publisher() as publisher:
            publisher.send({"stream": "pump-1", "value": 3.2})

    Leaving the block waits until everything is on the daemon's disk. Any call that waits raises
    Unreachable after `timeout` seconds without progress (None: never), and Refused for a batch
    that the daemon will not take. Either way the other batches are kept and it can be used on.
    It has no thread: it resends only during a call, and one thread at a time may use it.
    """

    def __init__(
        self,
        control: str = protocol.CONTROL,
        *,
        key: Path | str | None = None,
        timeout: float | None = 30,
        in_flight: int = 16,
    ) -> None:
        if in_flight < 1:
            raise ValueError("in_flight is at least 1")
        self._connection = Connection(control, key=key, timeout=timeout)
        self._timeout = math.inf if timeout is None else timeout
        self._in_flight = in_flight
        self._parcels: deque[_Parcel] = deque()
        self._sent = 0
        self._largest = 0
        self._resend_at: float | None = None
        self._put_off_since: float | None = None
        self._become_new_producer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            # What was sent before the caller's own error should still arrive.
            if error is None or (issubclass(error, Exception) and error is not Unreachable):
                self.flush()
        finally:
            self.close()

    @property
    def acknowledged(self) -> int:
        """Every batch up to this number is on the daemon's disk, or was reported as Refused."""
        return self._sent - len(self._parcels)

    def send(self, data: Message | Sequence[Message] | Batch) -> int:
        """Sends one batch and returns its number, from 1. If it raises, `data` was not taken.

        It waits only while `in_flight` batches are unacknowledged.
        """
        return self._send(b"ingest", data)

    def learn(self, data: Message | Sequence[Message] | Batch) -> int:
        """As `send`, but the observations only teach: no alert is raised for them."""
        return self._send(b"learn", data)

    def _send(self, op: bytes, data: Message | Sequence[Message] | Batch) -> int:
        frame = encode(data) if isinstance(data, Batch) else _encode_json(data)
        if not self._largest:
            self._largest = self._connection.ask("status")["max_message_bytes"] - _ENVELOPE_BYTES
        if len(frame) > self._largest:
            raise Refused(f"the batch has {len(frame):,} bytes; the daemon takes {self._largest:,}")
        self.poll()
        while len(self._parcels) >= self._in_flight:
            self.poll(1)
        self._sent += 1
        self._parcels.append(_Parcel(self._sent, op, frame))
        if self._resend_at is None:
            self._submit(self._parcels[-1])
        return self._sent

    def flush(self) -> None:
        """Waits until everything sent is on the daemon's disk."""
        while self._parcels:
            self.poll(1)

    def poll(self, wait: float = 0) -> int:
        """Takes acknowledgements, waiting that long for one, and returns `acknowledged`."""
        if self._resend_at is not None:
            time.sleep(max(0, min(wait, self._resend_at - time.monotonic())))
            if time.monotonic() >= self._resend_at:
                self._resend()
            return self.acknowledged
        while self._parcels and (answer := self._connection.receive(wait)):
            self._settle(*answer)
            wait = 0
        return self.acknowledged

    def close(self) -> None:
        """Lets go at once, of unacknowledged batches too."""
        self._connection.close()

    def _settle(self, tag: bytes, reply: Reply) -> None:
        parcel = next((parcel for parcel in self._parcels if parcel.tag == tag), None)
        if parcel is None:  # the reply to a later batch overtook this one
            return
        if reply["ok"]:  # the daemon takes batches in order, so the earlier ones are safe too
            while self._parcels and self._parcels[0].number <= parcel.number:
                self._parcels.popleft()
            self._put_off_since = None
        elif reply.get("expected", math.inf) + self._offset <= self.acknowledged:
            self._become_new_producer()  # the daemon has a new state folder, or has forgotten us
            self._resend()
        elif reply.get("retry") or "expected" in reply:
            self._put_off(reply["error"])
        else:
            self._refuse(parcel, reply)

    def _refuse(self, parcel: _Parcel, reply: Reply) -> NoReturn:
        if reply.get("forbidden"):  # the batches are sound, and are kept
            self._connection.forget()
            self._resend_at = time.monotonic() + _RETRY_PAUSE
            raise Refused(reply["error"])
        parcel.op, parcel.data = b"ingest", b"[]"  # keeps its place, and later batches their seq
        self._resend()
        raise Refused(f"batch {parcel.number} was refused: {reply['error']}")

    def _put_off(self, reason: str) -> None:
        now = time.monotonic()
        self._connection.forget()
        self._resend_at = now + _RETRY_PAUSE
        self._put_off_since = self._put_off_since or now
        if now - self._put_off_since >= self._timeout:
            self._put_off_since = None
            raise Unreachable(f"the daemon is taking no observations: {reason}")

    def _resend(self) -> None:
        self._connection.forget()
        self._resend_at = None
        for parcel in self._parcels:
            self._submit(parcel)

    def _submit(self, parcel: _Parcel) -> None:
        request = b'{"op":"%b","producer":"%b","seq":%d,"data":%b}'
        seq = parcel.number - self._offset
        parcel.tag = self._connection.submit(
            request % (parcel.op, self._producer, seq, parcel.data)
        )

    def _become_new_producer(self) -> None:
        self._producer = f"publisher-{uuid.uuid4().hex}".encode()
        self._offset = self.acknowledged


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "M":  # tolist would turn nanosecond times into integers
            return np.datetime_as_string(np.asarray(value, "M8[us]")).tolist()
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"a message cannot hold a {type(value).__name__}")


_encode_json = msgspec.json.Encoder(enc_hook=_plain, decimal_format="number").encode
