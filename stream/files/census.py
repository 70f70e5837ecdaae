"""One look through a whole table, for what its first rows cannot show.

An export that is sorted by sensor starts with one name, and a switch may stay off for days.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from operator import itemgetter

from .errors import FileError
from .grid import Block, Row

# Bounds on memory. A column with more values than the first is no list of sensors.
MOST_VALUES, _MOST_TURNS = 200_000, 100


class Census:
    """Of the columns at `positions`, and of the combinations of those at `together`.

    `turns` has, for each column, the rows before and after the first changes in it, and `start`
    is the table's first block.
    """

    def __init__(
        self, blocks: Iterable[Block], positions: Sequence[int], together: Sequence[int]
    ) -> None:
        self.rows, self.start = 0, Block((), ())
        self.values: dict[int, dict[str, None]] = {position: {} for position in positions}
        self.turns: dict[int, list[tuple[Row, Row]]] = {position: [] for position in positions}
        self._together = list(together) if len(together) > 1 else []
        self._combinations: set[tuple[str, ...]] = set()
        self._last: Row | None = None
        with suppress(FileError):  # it is told in its place, after the rows before it
            for block in blocks if positions else ():
                self._take(block)

    def variety(self, positions: Sequence[int]) -> int:
        """The number of different combinations in these columns."""
        if len(positions) < 2:
            return len(self.values[positions[0]]) if positions else 1
        places = [self._together.index(position) for position in positions]
        return len({tuple(row[place] for place in places) for row in self._combinations})

    def _take(self, block: Block) -> None:
        self.start = self.start if self.rows else block
        self.rows += len(block.lines)
        first = block.row(0)
        combinations = list(block.distinct(self._together)) if self._together else []
        if len(self._combinations) <= MOST_VALUES:
            self._combinations.update(combinations)
        for position, values in self.values.items():
            if len(values) <= MOST_VALUES and position in self._together:
                values |= dict.fromkeys(
                    map(itemgetter(self._together.index(position)), combinations)
                )
            elif len(values) <= MOST_VALUES:
                values |= {cell: None for (cell,) in block.distinct([position])}
            if len(turns := self.turns[position]) >= _MOST_TURNS:
                continue
            if self._last and self._last.cells[position] != first.cells[position]:
                turns.append((self._last, first))
            changes = block.changes(position, _MOST_TURNS)
            turns += [(block.row(n), block.row(n + 1)) for n in changes]
        self._last = block.row(-1)
