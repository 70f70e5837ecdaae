"""Finding the columns of a long table that say which sensor each row is from."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from . import names
from .cells import Kind
from .census import MOST_VALUES, Census
from .column import Column, row_labels, without
from .errors import FileError, quoted
from .grid import Block

# Whole numbers this long that keep coming back are serial numbers, not readings.
SERIAL_DIGITS = 7
# Labels explain repeated times if this share of the rows repeat one, and with them only that.
_MANY_REPEATS, _FEW_REPEATS = 0.25, 0.02
# Or they leave only this share of the values' variance, with at least so many rows each.
_UNEXPLAINED, _ROWS_TO_COMPARE = 0.2, 5
# In a test of telling sources apart, such a column holds the answer and is not to be used.
_ANSWERS = ("source", "label", "class", "cluster", "component", "truth")

Seconds = Callable[[Block], NDArray[np.float64] | None]


def may_label(column: Column) -> bool:
    if column.kind == Kind.NUMBER and not column.states:
        return is_named(column) and column.is_whole() and not _never_recurs(column)
    # "wet" and "dry" may be two thermometers.
    return (column.kind == Kind.TEXT or bool(column.states)) and not names.is_value(column.title)


def is_named(column: Column) -> bool:
    return names.names_sensor(column.title) or names.may_name_sensor(column.title)


def find_labels(
    candidates: Sequence[Column],
    given: Sequence[Column],
    time: Sequence[Column],
    census: Census,
    seconds: Seconds,
) -> list[Column]:
    """Those whose name says so, and then any without which a stream's times would make no sense."""
    varied = [c for c in candidates if 1 < len(census.values.get(c.position, ())) <= MOST_VALUES]
    varied.sort(key=lambda c: (names.is_unit(c.title), not is_named(c), c.kind != Kind.TEXT))
    chosen = list(given)
    for column in filter(lambda column: _is_plainly_a_label(column, census), varied):
        positions = [other.position for other in chosen]
        if census.variety([*positions, column.position]) > census.variety(positions):
            chosen.append(column)
    if time:
        chosen += _explaining_repeats(without(varied, chosen), chosen, time)
        for column in without(varied, chosen):
            if _restarts_the_clock(column, chosen, census, seconds):
                chosen.append(column)
    return sorted(without(chosen, given), key=lambda column: column.position)


def telling_values_apart(candidates: Sequence[Column], others: Sequence[Column]) -> list[Column]:
    """A column whose words take turns, each with a range of its own in the one column of values."""
    numeric = [column for column in others if column.kind == Kind.NUMBER]
    candidates = [c for c in candidates if not c.states and _alternates(c)]
    if not candidates or len(numeric) != 1 or not names.is_value(numeric[0].title):
        return []
    values = np.array(numeric[0].numbers())
    known = np.abs(values) < 1e100
    for column in candidates:
        if names.key(column.title) in _ANSWERS:
            continue
        _, label = np.unique(np.array(column.sample, object)[known], return_inverse=True)
        counts = np.bincount(label)
        if len(counts) > 1 and counts.min() >= _ROWS_TO_COMPARE:
            means = np.bincount(label, values[known]) / counts
            if np.var(values[known] - means[label]) < _UNEXPLAINED * np.var(values[known]):
                return [column]
    return []


def likely_label(unused: Sequence[Column], *, split: bool) -> Column | None:
    """A column that seems to say which sensor each row is from, though nothing proves it."""
    for column in unused:
        cells = [cell.strip() for cell in column.sample]
        serial = all(cell.isdigit() and len(cell) >= SERIAL_DIGITS for cell in cells)
        labels = (serial or column.kind == Kind.TEXT) and _alternates(column) and not split
        if column.recurs() and (names.is_identity(column.title) or labels):
            return column
    return None


def hint(name: str) -> str:
    return f"{quoted(name)} looks like an id; for a stream each, add --stream-column {quoted(name)}"


def lookalikes(streams: Iterable[str]) -> tuple[str, str] | None:
    """Two names that differ only in case, width or a closing full stop, as by a slip."""
    seen: dict[str, str] = {}
    for name in streams:
        folded = unicodedata.normalize("NFKC", name).casefold().replace("./", "/")
        first = seen.setdefault(folded.strip(" ."), name)
        if first != name:
            return first, name
    return None


def is_sole_sensor(column: Column) -> bool:
    """Whether it names one sensor in all of a pipe that has come, when more may follow."""
    labels = column.kind == Kind.TEXT or names.is_id(column.title)
    return labels and names.names_sensor(column.title) and len(set(column.sample)) == 1


def check_sole_sensor(column: Column, block: Block) -> None:
    for cell, line in zip(block.columns[column.position], block.lines, strict=True):
        if cell != column.sample[0]:
            cause = f"{quoted(column.name)} now names a second sensor, {quoted(cell)}"
            raise FileError(f"{cause}; say --stream-column {quoted(column.name)}, or none", line)


def _never_recurs(column: Column) -> bool:
    """A row's id does not, and nor may a sensor's in the first rows of a large fleet."""
    unique = len(set(column.sample)) == len(column.sample) > 1
    return unique and not names.names_sensor(column.title)


def _is_plainly_a_label(column: Column, census: Census) -> bool:
    # Whole numbers under "meter" or "signal" are as likely to be readings.
    labels = column.kind == Kind.TEXT or names.is_id(column.title)
    recurs = 2 * len(census.values[column.position]) <= census.rows
    alternates = names.may_name_sensor(column.title) and _alternates(column)
    return labels and recurs and (names.names_sensor(column.title) or alternates)


def _alternates(column: Column) -> bool:
    return 2 * sum(a != b for a, b in pairwise(column.sample)) > len(column.sample)


def _explaining_repeats(
    candidates: list[Column], chosen: list[Column], time: Sequence[Column]
) -> list[Column]:
    rows, found = len(time[0].sample), list[Column]()

    def repeats(more: list[Column]) -> int:
        return rows - len(set(row_labels([*time, *chosen, *found, *more], rows)))

    if repeats([]) < _MANY_REPEATS * rows:
        return []
    for column in candidates:
        recurs = is_named(column) or column.recurs()
        if recurs and repeats([]) - repeats([column]) > _FEW_REPEATS * rows:
            found.append(column)
    return found if repeats([]) <= _FEW_REPEATS * rows else []


def _restarts_the_clock(
    column: Column, chosen: list[Column], census: Census, seconds: Seconds
) -> bool:
    """Whether the times mostly turn back where the column changes, as in a table sorted by it."""
    turns = [
        pair
        for pair in census.turns[column.position]
        if all(pair[0].cells[c.position] == pair[1].cells[c.position] for c in chosen)
    ]
    if not turns or _alternates(column):
        return False
    t, usual = seconds(Block.of([row for pair in turns for row in pair])), seconds(census.start)
    if t is None or usual is None:
        return False
    onward = np.sign(np.sign(np.diff(usual)).sum()) or 1
    return 2 * int(np.count_nonzero((t[1::2] - t[::2]) * onward < 0)) > len(turns)
