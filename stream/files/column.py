"""A table's column as the first rows show it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import nan

from .cells import Kind
from .numbers import Numbers, is_missing, marks_that_fit
from .units import split_cell

# A column runs one way if this share of its steps do; real clocks are set back now and then.
ONE_WAY_SHARE = 0.9
_WHOLE = re.compile(r"\d{1,19}([.,]0)?")  # a data frame adds the point if any is missing


@dataclass(frozen=True)
class Column:
    """`sample` is the column's first cells, and `title` its name as the header has it.

    A column of `states`, or with a `unit` in its cells, is of the kind `NUMBER`.
    """

    position: int
    title: str
    kind: Kind
    sample: Sequence[str]
    states: Mapping[str, float] = field(default_factory=dict)
    unit: str = ""

    @property
    def name(self) -> str:
        return self.title or f"column {self.position + 1}"

    def filled(self) -> list[str]:
        return [cell.strip() for cell in self.sample if not is_missing(cell)]

    def recurs(self) -> bool:
        return 2 * len(set(self.sample)) <= len(self.sample)

    def is_whole(self) -> bool:
        return bool(cells := self.filled()) and all(map(_WHOLE.fullmatch, cells))

    def numbers(self) -> list[float]:
        """The sample under whichever decimal mark fits it best, with NaN for anything else."""
        cells = [(split_cell(cell) or [cell])[0] if self.unit else cell for cell in self.sample]
        fits = list(map(marks_that_fit, cells))
        reader = Numbers("," if fits.count(",") > fits.count(".") else ".")
        return [nan if (value := reader.number(cell)) is None else value for cell in cells]


def without(columns: Iterable[Column], others: Iterable[Column]) -> list[Column]:
    taken = {column.position for column in others}
    return [column for column in columns if column.position not in taken]


def row_labels(stream: Sequence[Column], rows: int) -> list[tuple[str, ...]]:
    """What the stream columns say in each row of the sample."""
    return list(zip(*(column.sample for column in stream), strict=True)) or [()] * rows


def direction(values: Sequence[float], streams: Sequence[object]) -> int:
    """1 if the values mostly rise within each stream, -1 if they mostly fall, and otherwise 0."""
    last: dict[object, float] = {}
    rises = falls = 0
    for value, stream in zip(values, streams, strict=True):
        before, last[stream] = last.get(stream, value), value
        rises, falls = rises + (value > before), falls + (value < before)
    if rises >= ONE_WAY_SHARE * (rises + falls):
        return 1
    return -1 if falls >= ONE_WAY_SHARE * (rises + falls) else 0


def is_ordered(column: Column, stream: Sequence[Column]) -> bool:
    """Whether the column is numbers that run one way and seldom stand still, as times do."""
    if not set(".,").intersection(*map(marks_that_fit, column.sample)):
        return False
    values = column.numbers()
    streams = row_labels(stream, len(values))
    moving = 2 * len(set(zip(values, streams, strict=True))) > len(values)
    return moving and direction(values, streams) != 0
