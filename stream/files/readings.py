"""A table's cells as the values of its channels."""

from collections.abc import Mapping, Sequence
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import quality, units, words
from .column import Column
from .errors import FileError
from .grid import Block
from .numbers import Numbers, marks_that_fit
from .roles import Roles

Codes = NDArray[np.int64]


class _Cell(NamedTuple):
    """A number with its unit, a word, or neither."""

    value: float = nan
    unit: str = ""
    word: str = ""


class Readings:
    """`streams` is the name for each code, and grows as the table is read."""

    def __init__(
        self, roles: Roles, numbers: Numbers, streams: Sequence[str], kept: units.Units
    ) -> None:
        self.tally = words.Tally()
        self._roles, self._numbers, self._streams, self._units = roles, numbers, streams, kept
        # In a long table, "off" is a state of a switch and a status of a thermometer.
        self._numeric = {name: set[int]() for name in roles.channels}

    def read(self, block: Block, streams: Codes) -> NDArray[np.float64]:
        channels = self._roles.channels
        values = np.empty((len(block.lines), len(channels)))
        for index, (name, column) in enumerate(channels.items()):
            values[:, index] = self._read_column(name, column, block, streams)
        for column, of, is_opc in self._roles.quality:
            cells = block.columns[column.position]
            bad = {cell for cell in set(cells) if quality.is_bad(column.title, cell, is_opc=is_opc)}
            if bad:
                owned = {other.position for other in of}
                rows = np.fromiter(map(bad.__contains__, cells), bool)
                spoilt = np.outer(rows, [c.position in owned for c in channels.values()])
                self.tally.bad_quality += int(np.count_nonzero(spoilt & ~np.isnan(values)))
                values[spoilt] = nan
        return values

    def _read_column(
        self, name: str, column: Column, block: Block, streams: Codes
    ) -> NDArray[np.float64]:
        cells, states = block.columns[column.position], self._roles.states_of(column)
        values = self._numbers.read_plain(cells)
        if values is not None:
            self._note_numbers(name, states, streams, values)
            return values
        # Backwards, so that each cell is left with its first line.
        lines = dict(zip(reversed(cells), reversed(block.lines), strict=True))
        known = {cell: n for n, cell in enumerate(dict.fromkeys(cells))}
        parsed = [self._parse(cell, lines[cell], name, column) for cell in known]
        which = np.fromiter(map(known.__getitem__, cells), np.int64)
        values = self._numbers.cleared(np.array([cell.value for cell in parsed])[which])
        self._note_numbers(name, states, streams, values)
        for row in np.flatnonzero(
            np.array([bool(c.unit or c.word) for c in parsed])[which]
        ).tolist():
            _, unit, word = parsed[which[row]]
            stream = int(streams[row])
            if unit:
                values[row] = float(values[row]) * self._scale(stream, name, unit, block.lines[row])
            elif stream not in self._numeric[name] and words.folded(word) in states:
                values[row] = states[words.folded(word)]
            else:
                self.tally.add(word)
        return values

    def _note_numbers(
        self, name: str, states: Mapping[str, float], streams: Codes, values: NDArray[np.float64]
    ) -> None:
        if states and self._roles.stream:
            self._numeric[name].update(
                np.flatnonzero(np.bincount(streams[values == values])).tolist()
            )

    def _parse(self, cell: str, line: int, name: str, column: Column) -> _Cell:
        numbers = self._numbers
        if (value := numbers.number(cell)) is not None:
            return _Cell(value)
        if numbers.is_missing(cell):
            return _Cell()
        number, unit = units.split_cell(cell) or (cell, "")
        if unit and (unit == column.unit or units.is_unit(unit)):
            return _Cell(numbers.read_one(number, line, name), unit)
        # Some of the sensors in a long table report text, such as a version or a date.
        mixed = not self._roles.plain and bool(self._roles.stream) and not marks_that_fit(cell)
        if mixed or words.is_status(cell):
            return _Cell(word=cell)
        return _Cell(numbers.read_one(cell, line, name))

    def _scale(self, stream: int, channel: str, unit: str, line: int) -> float:
        try:
            return self._units.scale(self._streams[stream], channel, unit)
        except ValueError as error:
            remedy = "if these are different sensors, say --stream-column; or --ignore-column"
            raise FileError(f"{error}; {remedy}", line) from None
