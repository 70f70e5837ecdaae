"""Finds the slots of many streams' names at once.

In a large fleet a dictionary waits for memory three times a name, one name after another. A flat
table in front of it waits once, and for many names together.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ....online_models.compiled import Records, kernel, layout, part
from .prefetch import LINE, address, fetch

Integers = NDArray[np.int64]
Words = NDArray[np.uint64]

# A dictionary of fewer names stays in the processor's cache. Fewer at once do not repay a call.
LARGE_FLEET, MANY = 2000, 16
# The table has at least this many entries a name, and a name is within so many of its place.
ROOM, PROBES = 2, 8
# A name that is longer than this, in bytes, is left to the dictionary.
WORD, LONGEST = 8, 2 * LINE - 8
# Entries are fetched this many names ahead.
AHEAD = 8
SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)
UNKNOWN = -1

ENTRY = layout(("slot", "i4"), ("length", "i4"), ("spelling", "u8", LONGEST // WORD))


class Names:
    """The slot of each stream, by its name."""

    def __init__(self) -> None:
        self._slots: dict[str, int] = {}
        self._table = np.zeros(0, ENTRY)  # a cache, filled as names are looked up
        # A batch's names are asked for twice: when it is admitted, and when it is fed.
        self._last: tuple[list[str], Integers] | None = None

    def __len__(self) -> int:
        return len(self._slots)

    def __iter__(self) -> Iterator[str]:
        return iter(self._slots)

    def __contains__(self, name: str) -> bool:
        return name in self._slots

    def __getitem__(self, name: str) -> int:
        return self._slots[name]

    def add(self, name: str, slot: int) -> None:
        self._slots[name], self._last = slot, None

    def remove(self, name: str) -> int:
        self._table, self._last = self._table[:0], None
        return self._slots.pop(name)

    def slots(self, names: list[str]) -> Integers:
        """Raises KeyError if any name is unknown."""
        if self._last is None or self._last[0] != names:
            self._last = names.copy(), self._find(names)
        return self._last[1]

    def _find(self, names: list[str]) -> Integers:
        if len(self) < LARGE_FLEET or len(names) < MANY:
            return self._look_up(names)
        text = b"\0" + "\0".join(names).encode(errors="surrogatepass") + bytes(WORD)
        (ends,) = (np.frombuffer(text, np.uint8) == 0).nonzero()
        if len(ends) != len(names) + WORD:
            return self._look_up(names)
        if len(self._table) < ROOM * len(self):
            self._table = np.zeros(1 << (ROOM * len(self)).bit_length(), ENTRY)
        words, places, slots = _words(text), np.empty_like(ends), np.full(len(names), UNKNOWN)
        _match(self._table, words, ends, places, slots)
        if missed := np.flatnonzero(slots == UNKNOWN).tolist():
            slots[missed] = self._look_up([names[k] for k in missed])
            _match(self._table, words, ends, places, slots)
        return slots

    def _look_up(self, names: list[str]) -> Integers:
        return np.fromiter(map(self._slots.__getitem__, names), np.int64, len(names))


def warm_up() -> None:
    _match(np.zeros(1, ENTRY), _words(bytes(2 * WORD)), *np.zeros((3, 0), np.int64))


def _words(text: bytes) -> Words:
    """The word that begins at each byte."""
    return np.ndarray(len(text) - WORD + 1, "<u8", text, strides=(1,))


@kernel
def _match(table: Records, words: Words, ends: Integers, places: Integers, slots: Integers) -> None:
    """Fills in the slots that the table knows, and teaches it those that are given."""
    last = len(table) - 1
    for k in range(len(slots)):
        digest = np.uint64(0)
        for at in range(ends[k] + 1, ends[k + 1], WORD):
            digest = (digest ^ _word(words, at, ends[k + 1])) * SCRAMBLE
            digest ^= digest >> np.uint64(32)
        places[k] = int(digest * SCRAMBLE >> np.uint64(32))
    for k in range(len(slots)):
        for probe in range(2):  # where most names are
            fetch(address(table, places[min(k + AHEAD, len(slots) - 1)] + probe & last))
        start, end = ends[k] + 1, ends[k + 1]
        for probe in range(PROBES if 0 < end - start <= LONGEST else 0):
            entry = table[places[k] + probe & last]
            if entry.length == 0 and slots[k] != UNKNOWN:
                entry.slot, entry.length = slots[k], end - start
                for at in range(start, end, WORD):
                    entry.spelling[(at - start) // WORD] = _word(words, at, end)
            same = entry.length == end - start
            for at in range(start, end, WORD):
                same &= entry.spelling[(at - start) // WORD] == _word(words, at, end)
            if same:
                slots[k] = entry.slot
                break


@part
def _word(words: Words, at: int, end: int) -> np.uint64:
    """Without the bytes from `end` on."""
    return words[at] << np.uint64(8 * max(at + WORD - end, 0))
