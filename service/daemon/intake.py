"""Turns what arrives on each ingest path into batches, and counts what it turns away."""

import time
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import zmq

from ...stream import messages
from ...stream.batch import Batch
from ...stream.clocks import ArrivalClock, stamp_untimed
from ...stream.regroup import keep_runs
from ..logs import LimitedLog
from .control import Fields, Reply, failure, too_large
from .inbox import Delivery
from .quotas import ProducerChanges, Producers, StreamQuota
from .scanning.scanner import Scanner

# One read is a millisecond or two of work: enough to make rows cheap, too little to delay alerts.
_FRAMES_A_READ = 4000
# After so many, an empty queue may only mean that ZeroMQ has yet to fill it again.
_FRAMES_OF_A_FLOOD = 1000
_BYTES_A_READ = 1 << 20


class Verdict(NamedTuple):
    """What an ingest request comes to. An `ok` reply has to wait until the rest is on disk."""

    reply: Reply
    batch: Batch | None = None
    producers: ProducerChanges | None = None


class Intake:
    def __init__(
        self,
        largest: int,
        producers: Producers,
        streams: StreamQuota | None,
        counters: Counter[str],
        log: LimitedLog,
    ) -> None:
        self._largest, self._producers, self._streams = largest, producers, streams
        self._counters, self._log = counters, log
        self._clock, self._scanner = ArrivalClock(), Scanner()

    def read(self, socket: zmq.Socket) -> tuple[Batch, bool]:
        """Drains a PULL socket, every frame a message. Also says whether more may be waiting."""
        frames: list[bytes] = []
        size, receive, at_once = 0, socket.recv, int(zmq.NOBLOCK)
        with suppress(zmq.Again):
            for _ in range(_FRAMES_A_READ):
                frames.append(frame := receive(at_once))
                size += len(frame)
                if size >= _BYTES_A_READ:
                    break
        return self._decode(frames, size), _is_flood(frames, size)

    def read_source(self, socket: zmq.Socket) -> tuple[Batch, bool]:
        """As `read`, for a feed whose first frame may be a topic and whose last is the message."""
        frames: list[bytes] = []
        topics: list[str | None] = []
        size = 0
        while len(frames) < _FRAMES_A_READ and size < _BYTES_A_READ:
            try:
                first = last = socket.recv(zmq.NOBLOCK, copy=False)
            except zmq.Again:
                break
            while last.more:
                last = socket.recv(copy=False)
            topics.append(None if last is first else first.bytes.decode(errors="surrogateescape"))
            frames.append(last.bytes)
            size += len(last)
        return self._decode(frames, size, topics), _is_flood(frames, size)

    def judge(self, request: Fields) -> Verdict:
        """Applies an ingest request whole or not at all. A refused one does not use up its seq."""
        name, seq, now = request.producer, request.seq, time.time()
        if name is None or not seq or not len(request.data):
            return self._refuse(f'{request.op} needs "producer", "seq" (from 1) and "data"')
        try:
            messages.check_name(name, of="producer")
        except ValueError as error:
            return self._refuse(str(error))
        expected = self._producers.expected(name)
        if seq < expected:
            self._counters["repeats"] += 1
            return Verdict({"ok": True, "seq": seq})
        if seq > expected:
            return Verdict(failure(f"a gap: seq {expected} comes next", expected=expected))
        if not self._producers.has_room(name, now):
            limit = self._producers.limit
            return self._refuse(f"no room for more than {limit:,} producers (max_producers)", name)
        batch, rejected = self._scanner.decode([bytes(request.data)], self._clock)
        if rejected:
            return self._refuse(rejected[0].reason, name)
        if self._streams and self._streams.admit(batch.streams, all_or_none=True):
            return self._refuse(_no_room(self._streams), name)
        self._counters["received"] += len(batch)
        return Verdict({"ok": True, "seq": seq}, batch, self._producers.advance(name, now))

    def judge_delivery(self, delivery: Delivery) -> Verdict:
        """The reply names any faults; the batch is what is taken all the same."""
        batch, quota, faults = delivery.batch, self._streams, list[str]()
        if delivery.rejected:
            self._counters["rejected"] += delivery.rejected
            self._log.warning("message rejected", reason=delivery.reason)
            faults.append(delivery.reason)
        if quota and delivery.all_or_none and quota.admit(batch.streams, all_or_none=True):
            return self._refuse(_no_room(quota))
        stamp_untimed(batch, self._clock)
        kept = self._admitted(batch)
        if quota and len(kept) < len(batch):
            faults.append(_no_room(quota))
        return Verdict(failure("; ".join(faults)) if faults else {"ok": True}, kept)

    def reject(self, reason: str, **context: object) -> None:
        self._counters["rejected"] += 1
        self._log.warning("message rejected", reason=reason, **context)

    def _refuse(self, reason: str, producer: str | None = None) -> Verdict:
        self.reject(reason, producer=producer)
        return Verdict(failure(reason))

    def _decode(
        self, frames: list[bytes], size: int, topics: list[str | None] | None = None
    ) -> Batch:
        if size > self._largest:
            for position, frame in enumerate(frames):
                if len(frame) > self._largest:
                    self.reject(too_large(len(frame), self._largest))
                    frames[position] = b"[]"
        batch, rejected = self._scanner.decode(frames, self._clock, topics)
        for position, reason in rejected:
            self.reject(reason, begins=frames[position][:80].decode(errors="backslashreplace"))
        return self._admitted(batch)

    def _admitted(self, batch: Batch) -> Batch:
        self._counters["received"] += len(batch)
        if self._streams and (left_out := self._streams.admit(batch.streams, all_or_none=False)):
            kept = keep_runs(batch, [name not in left_out for name in batch.streams])
            self._counters["refused"] += len(batch) - len(kept)
            reason = _no_room(self._streams)
            self._log.warning("observations refused", stream=min(left_out), reason=reason)
            return kept
        return batch


def _is_flood(frames: list[bytes], size: int) -> bool:
    return len(frames) >= _FRAMES_OF_A_FLOOD or size >= _BYTES_A_READ


def _no_room(quota: StreamQuota) -> str:
    return f"no room for more than {quota.limit:,} streams (max_streams)"
