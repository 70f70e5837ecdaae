"""Decodes as `messages.decode` does, and leaves to it whatever the grammar gives up on."""

from collections.abc import Sequence

import numpy as np

from ....stream import messages
from ....stream.batch import SINGLE, Batch
from ....stream.clocks import Stamp, stamp_untimed
from ....stream.messages import MAX_LIST_LENGTH, Decoded, Rejection
from ....stream.regroup import concatenate
from . import grammar

# A cell takes two bytes or more, so no list in such a text is too long, and all fits the arrays.
LONGEST_TEXT = 2 * MAX_LIST_LENGTH
_SHORTEST_MESSAGE = b'{"stream":"s","value":0}'


class Scanner:
    """Keeps its working memory between calls, so one thread at a time may use it."""

    def __init__(self) -> None:
        self._runs = np.empty(LONGEST_TEXT // len(_SHORTEST_MESSAGE) + 1, grammar.RUN)
        self._t, self._values = np.empty(MAX_LIST_LENGTH), np.empty(MAX_LIST_LENGTH)
        self._names = np.empty(LONGEST_TEXT, np.uint8)
        self._seen = np.zeros(1 << 13, np.int64)
        self.scan([_SHORTEST_MESSAGE])  # loads the kernels

    def decode(
        self, frames: Sequence[bytes], stamp: Stamp, names: Sequence[str | None] | None = None
    ) -> Decoded:
        batch, count = self.scan(frames)
        if batch is None:
            return messages.decode(frames, stamp, names)
        stamp_untimed(batch, stamp)
        if count == len(frames):
            return Decoded(batch, [])
        rest, rejected = messages.decode(frames[count:], stamp, names and names[count:])
        rejected = [Rejection(count + frame, reason) for frame, reason in rejected]
        return Decoded(concatenate([batch, rest]), rejected)

    def scan(self, frames: Sequence[bytes]) -> tuple[Batch | None, int]:
        """The rows of as many of the first frames as the grammar reads, and how many those are."""
        text = np.frombuffer(b"\0".join([*frames, b""]), np.uint8)
        if len(text) > LONGEST_TEXT:
            return None, 0
        count, size, runs, rows = grammar.scan(text, self._runs, self._t, self._values)
        expected = len(text) if count == len(frames) else sum(map(len, frames[:count])) + count
        if not 0 < count <= len(frames) or size != expected:  # a zero byte within a frame
            return None, 0
        if not (streams := self._streams(text, runs)):
            return None, 0
        layout, lengths = np.zeros(runs, np.int64), self._runs["rows"][:runs].copy()
        t, values = self._t[:rows].copy(), self._values[:rows].copy()
        return Batch(streams, [SINGLE], layout, lengths, t, values), count

    def _streams(self, text: grammar.Text, runs: int) -> list[str] | None:
        """Runs of one stream share a string, which is then hashed and freed only once."""
        codes = np.empty(runs, np.int64)
        size = grammar.gather_names(text, self._runs[:runs], self._seen, codes, self._names)
        joined = str(self._names[: size - 1].data, errors="surrogateescape")
        if not joined.isprintable():
            return None
        names = joined.split(chr(grammar.QUOTE))
        return names if len(names) == runs else np.array(names, object)[codes].tolist()
