"""Regular lines of a text table, looked at as bytes.

Making a string of each cell is most of the cost of reading, and looking ahead needs few of them.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .grid import Block, Row

_LINE_FEED, _QUOTE, _SPACE = b'\n" '
_WORD, _LONGEST_HASHED = 8, 128  # bytes
_MASKS = np.array([256**size - 1 for size in range(_WORD + 1)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)

_Places = NDArray[np.intp]


def plain_block(first_line: int, piece: str, separator: str, width: int) -> "PlainBlock | None":
    """None unless every line has `width` cells, and quotes only stand around whole cells."""
    text = piece.encode(errors="surrogatepass")
    data = np.frombuffer(text, np.uint8)
    is_line_end = data == _LINE_FEED
    ends = np.flatnonzero(is_line_end | (data == ord(separator)))
    rows = int(np.count_nonzero(is_line_end))
    if not rows or len(ends) != rows * width or not is_line_end[ends[width - 1 :: width]].all():
        return None
    if '"' in piece:
        starts = np.concatenate([[0], ends[:-1] + 1])
        opening = data[starts]
        quoted = (opening == _QUOTE) & (data[ends - 1] == _QUOTE) & (ends - starts > 1)
        if 2 * np.count_nonzero(quoted) != np.count_nonzero(data == _QUOTE) or _SPACE in opening:
            return None
        text, ends = text.translate(None, b'"'), ends - 2 * quoted.cumsum()
    return PlainBlock(range(first_line, first_line + rows), text, separator, ends.reshape(rows, -1))


class PlainBlock(Block):
    """`ends` has the place in `text` at which each cell ends, by row and column."""

    def __new__(cls, lines: range, text: bytes, separator: str, ends: _Places) -> Self:
        return super().__new__(cls, lines, _Columns(text, separator, ends.shape[1]))

    def __init__(self, lines: range, text: bytes, separator: str, ends: _Places) -> None:
        self._text, self._separator, self._ends = text, separator, ends
        self._hashed: dict[int, NDArray[np.uint64]] = {}

    def row(self, index: int) -> Row:
        end = self._ends[index, -1]
        line = self._text[self._text.rfind(b"\n", 0, end) + 1 : end]
        return Row(self.lines[index], _split(line, self._separator))

    def holds_any(self, position: int, words: Collection[str]) -> bool:
        data = np.frombuffer(self._text, np.uint8)
        starts, ends = self._places(position)
        # Few cells have both the first and the last letter of any of the words.
        edges = np.zeros((256, 256), bool)
        for word in filter(None, map(str.encode, words)):
            edges[word[0], word[-1]] = True
        pairs = data.take(starts).astype(np.uint16) << 8 | data.take(ends - 1)
        possible = (starts == ends).any() or edges.take(pairs).any()
        return bool(possible) and super().holds_any(position, words)

    def changes(self, position: int, most: int) -> list[int]:
        hashes = self._hashes(position)
        return np.flatnonzero(hashes[1:] != hashes[:-1])[:most].tolist()

    def distinct(self, positions: Sequence[int]) -> Iterable[tuple[str, ...]]:
        hashes = self._hashes(positions[0])
        for position in positions[1:]:
            hashes = _mixed(hashes) + self._hashes(position)
        changed = _run_starts(hashes)
        order = np.argsort(hashes[changed])
        groups = _run_starts(hashes[changed[order]])
        firsts = changed[np.sort(np.minimum.reduceat(order, groups))]
        return zip(*(self._cells(position, firsts) for position in positions), strict=True)

    def _places(self, position: int) -> tuple[_Places, _Places]:
        """Where each of a column's cells starts, and where it ends."""
        before = self._ends[:, position - 1]
        return (before if position else np.concatenate([[-1], before[:-1]])) + 1, self._ends[
            :, position
        ]

    def _cells(self, position: int, rows: _Places) -> list[str]:
        starts, ends = (places[rows].tolist() for places in self._places(position))
        cells = map(self._text.__getitem__, map(slice, starts, ends))
        return _split(b"\n".join(cells), self._separator)

    def _hashes(self, position: int) -> NDArray[np.uint64]:
        if position not in self._hashed:
            self._hashed[position] = self._hash(position)
        return self._hashed[position]

    def _hash(self, position: int) -> NDArray[np.uint64]:
        starts, ends = self._places(position)
        sizes = ends - starts
        if (longest := sizes.max()) > _LONGEST_HASHED:
            return np.fromiter(map(hash, self.columns[position]), np.int64).view(np.uint64)
        if longest == sizes.min():  # as in most columns of words, and then one mask serves
            sizes = sizes[:1]
        hashes = sizes.astype(np.uint64)
        for offset in range(0, longest or 1, _WORD):
            word = self._words[offset:][starts] & _MASKS.take(sizes - offset, mode="clip")
            hashes = _mixed(hashes) + word
        return hashes

    @cached_property
    def _words(self) -> NDArray[np.uint64]:
        """The eight bytes that start at each place in the text."""
        padded = self._text + bytes(_LONGEST_HASHED + _WORD)
        return np.ndarray(len(padded) - _WORD, "<u8", padded, strides=(1,))


class _Columns(Sequence[Sequence[str]]):
    """The text is split when a column is first asked for."""

    def __init__(self, text: bytes, separator: str, width: int) -> None:
        self._text, self._separator, self._width = text, separator, width

    def __len__(self) -> int:
        return self._width

    def __getitem__(self, position: Any) -> Any:
        return self._all[position]

    @cached_property
    def _all(self) -> list[list[str]]:
        cells = _split(self._text, self._separator)
        return [cells[column : -1 : self._width] for column in range(self._width)]


def _split(text: bytes, separator: str) -> list[str]:
    return text.decode(errors="surrogatepass").replace("\n", separator).split(separator)


def _run_starts(hashes: NDArray[np.uint64]) -> _Places:
    return np.concatenate([[0], np.flatnonzero(hashes[1:] != hashes[:-1]) + 1])


def _mixed(hashes: NDArray[np.uint64]) -> NDArray[np.uint64]:
    return (hashes ^ (hashes >> np.uint64(32))) * _MIXER
