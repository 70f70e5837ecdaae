"""Notices rows that a daemon has had already, as when a file is sent twice."""

import math
from collections.abc import Iterable
from itertools import islice

import numpy as np

from ...stream.batch import Batch
from ...stream.connection import Connection, Refused, Unreachable
from ...stream.regroup import keep_rows
from ..text import readable_time
from ._shared import note

_NAMES_A_REQUEST = 200  # of the longest names, these fit any sensible limit on a message


class OldRows:
    """A row is old if it is no newer than its stream's last was when its file began."""

    def __init__(self, daemon: Connection, *, skip: bool) -> None:
        self.count = 0
        self._daemon, self._skip = daemon, skip
        self._last: dict[str, float] = {}
        self._sent: dict[str, float] = {}
        status = daemon.ask("status")
        self._can_tell = "streams" in status
        self._behind = bool(status.get("backlog") or status.get("recovering"))
        if skip and not self._can_tell:
            raise Refused("--skip-old needs a daemon: a gateway does not know its streams")
        if status.get("recovering"):
            self._catch_up()

    def next_file(self) -> None:
        self._last |= self._sent
        self._sent = {}

    def start_afresh(self, stream: str) -> None:
        self._last[stream] = -math.inf
        self._sent.pop(stream, None)

    def check(self, batch: Batch) -> Batch:
        """The rows to send."""
        if not (self._can_tell and len(batch)):
            return batch
        self._look_up(set(batch.streams) - self._last.keys())
        lasts = np.array([self._last[stream] for stream in batch.streams])
        old = batch.t <= np.repeat(lasts, batch.lengths)
        if old.any() and not (self.count or self._skip):
            run = int(np.searchsorted(batch.lengths.cumsum(), old.argmax(), side="right"))
            note(
                f"warning: {batch.streams[run]} already has readings up to "
                f"{readable_time(lasts[run])}. Sent before? --skip-old leaves such rows out"
            )
        self.count += int(old.sum())
        if len(batch := keep_rows(batch, ~old) if self._skip else batch):
            ends = batch.t[batch.lengths.cumsum() - 1].tolist()
            self._sent.update(zip(batch.streams, ends, strict=True))
        return batch

    def _look_up(self, streams: Iterable[str]) -> None:
        waiting = iter(streams)
        while names := list(islice(waiting, _NAMES_A_REQUEST)):
            known = self._daemon.ask("streams", names=names)["streams"]
            if known and self._behind:
                self._catch_up()
                known = self._daemon.ask("streams", names=names)["streams"]
            lasts = {one["name"]: one["last_t"] for one in known if one["observations"]}
            for name in names:
                self._last[name] = -math.inf if (last := lasts.get(name)) is None else last

    def _catch_up(self) -> None:
        """A stream's last reading does not show while it waits behind a refit."""
        while self._behind:
            try:
                self._behind = not self._daemon.ask("sync")["ok"]
            except Unreachable:
                self._daemon.ask("status")  # one that answers this is only busy
