"""Finds the slots of many streams' names at once.

In a large fleet a dictionary waits for memory three times a name, one name after another. A flat
table in front of it waits once, and for many names together.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ....online_models.compiled import Record, Records, kernel, layout, part
from .prefetch import LINE, fetch

Slots = NDArray[np.int64]
Text = NDArray[np.uint8]

# A dictionary of fewer names stays in the processor's cache. Fewer at once do not repay a call.
LARGE_FLEET, MANY = 2000, 16
# The table has at least this many entries a name, and a name is within so many of its place.
ROOM, PROBES = 2, 8
# A name that is longer than this, in bytes, is left to the dictionary.
LONGEST = 2 * LINE - 8
UNKNOWN = -1

ENTRY = layout(("slot", "i4"), ("length", "i4"), ("spelling", "u1", LONGEST))
QUERY = layout(("start", "i8"), ("length", "i8"), ("place", "i8"))


class Names:
    """The slot of each stream, by its name."""

    def __init__(self) -> None:
        self._slots: dict[str, int] = {}
        self._table = np.zeros(0, ENTRY)  # a cache, filled as names are looked up
        # A batch's names are asked for twice: when it is admitted, and when it is fed.
        self._last: tuple[list[str], Slots] | None = None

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

    def slots(self, names: list[str]) -> Slots:
        """Raises KeyError if any name is unknown."""
        if self._last is None or self._last[0] != names:
            self._last = names.copy(), self._find(names)
        return self._last[1]

    def _find(self, names: list[str]) -> Slots:
        if len(self) < LARGE_FLEET or len(names) < MANY:
            return self._look_up(names)
        joined = "\0".join([*names, ""]).encode(errors="surrogatepass")
        if joined.count(0) != len(names):
            return self._look_up(names)
        if len(self._table) < ROOM * len(self):
            self._table = np.zeros(1 << (ROOM * len(self)).bit_length(), ENTRY)
        text, queries = np.frombuffer(joined, np.uint8), np.empty(len(names), QUERY)
        slots = np.full(len(names), UNKNOWN)
        _match(self._table, text, queries, slots)
        if missed := np.flatnonzero(slots == UNKNOWN).tolist():
            slots[missed] = self._look_up([names[k] for k in missed])
            _match(self._table, text, queries, slots)
        return slots

    def _look_up(self, names: list[str]) -> Slots:
        return np.fromiter(map(self._slots.__getitem__, names), np.int64, len(names))


def warm_up() -> None:
    nothing = np.frombuffer(b"", np.uint8)
    _match(np.zeros(1, ENTRY), nothing, np.empty(0, QUERY), np.empty(0, np.int64))


@kernel
def _match(table: Records, text: Text, queries: Records, slots: Slots) -> None:
    """Fills in the slots that the table knows, and teaches it those that are given."""
    end = 0
    for query in queries:
        query.start, digest = end, 0
        while text[end]:
            digest = (digest ^ text[end]) * 0x100000001B3  # FNV-1a, but for its offset
            end += 1
        query.length, query.place = end - query.start, digest ^ digest >> 29
        fetch(table[query.place & len(table) - 1], 0)  # pyright: ignore[reportCallIssue]
        end += 1
    for k in range(len(queries)):
        name = text[queries[k].start : queries[k].start + queries[k].length]
        for probe in range(PROBES if 0 < len(name) <= LONGEST else 0):
            entry = table[queries[k].place + probe & len(table) - 1]
            if entry.length == 0 and slots[k] != UNKNOWN:
                _write(entry, name, slots[k])
            if _spells(entry, name):
                slots[k] = entry.slot
                break


@part
def _write(entry: Record, name: Text, slot: int) -> None:
    entry.slot, entry.length = slot, len(name)
    for i in range(len(name)):
        entry.spelling[i] = name[i]


@part
def _spells(entry: Record, name: Text) -> bool:
    same = entry.length == len(name)
    for i in range(len(name)):
        same &= entry.spelling[i] == name[i]
    return same
