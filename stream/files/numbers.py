"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Sequence
from math import nan

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..messages import floats
from .errors import FileError, quoted

_MISSING = {
    *("", "?", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "."),
    *("na", "n/a", "n.a.", "nan", "-nan", "nat", "<na>", "null", "none", "nil", "missing", "\\n"),
    *("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity"),
    *("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
}
# Most cells are like this. Three decimals could be thousands.
_USUAL = re.compile(r"-?[0-9]+(\.(?:[0-9][0-9]?|[0-9]{4,}))?")
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{groups} '\u2019]\d{{3}})+)([{mark}]\d+{bare})?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?"
    )
    # "5." is a number, but in "5," the comma is a separator.
    for mark, groups, bare in ((".", ",", r"|\."), (",", ".", ""))
}
_TO_PLAIN = {
    ".": str.maketrans("", "", ", '\u2019"),
    ",": str.maketrans(",", ".", ". '\u2019"),
}
MARK_NAMES = {".": "point", ",": "comma"}


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def marks_that_fit(cell: str) -> str:
    """The decimal marks under which the cell is a number: both for "12" and "1,234"."""
    if usual := _USUAL.fullmatch(cell):
        return "." if usual[1] else ".,"
    plain = _tidied(cell)
    return "".join(mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(plain))


def are_plain(cells: Sequence[str]) -> bool:
    """A quick test for the commonest column: numbers, as a program writes them."""
    values = _converted(cells)
    return values is not None and bool(np.isfinite(values).any())


class Numbers:
    """Reads columns under one decimal mark. `missing` has further words for no value, or "*"."""

    def __init__(self, mark: str, missing: Sequence[str] = ()) -> None:
        self.mark = mark
        self._missing = {word.strip().casefold() for word in missing}
        self._codes = [self._value(word) for word in missing if mark in marks_that_fit(word)]

    def read(self, cells: Sequence[str], lines: Sequence[int], column: str) -> NDArray[np.float64]:
        """Any word but one for a missing value is an error."""
        if (values := self.read_plain(cells)) is not None:
            return values
        known: dict[str, float] = {}
        for cell, line in zip(cells, lines, strict=True):
            if cell not in known:
                known[cell] = self.read_one(cell, line, column)
        return self.cleared(np.array([known[cell] for cell in cells], np.float64))

    def read_plain(self, cells: Sequence[str]) -> NDArray[np.float64] | None:
        """The quick way, for a column with nothing unusual in it."""
        if self.mark == ",":
            joined = "\0".join(cells)
            if "." in joined or joined.count("\0") >= len(cells):
                return None
            cells = joined.replace(",", ".").split("\0")
        values = _converted(cells)
        if values is None and "" in cells:
            values = _converted([cell or "nan" for cell in cells])
        return None if values is None else self.cleared(values)

    def cleared(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """The same array, with NaN for infinity and for the codes that mean no reading."""
        if self._codes:
            values[np.isin(values, self._codes)] = nan
        values[np.isinf(values)] = nan
        return values

    def number(self, cell: str) -> float | None:
        return self._value(cell) if _SPELLINGS[self.mark].fullmatch(_tidied(cell)) else None

    def is_missing(self, cell: str) -> bool:
        return is_missing(cell) or cell.strip().casefold() in self._missing

    def read_one(self, cell: str, line: int, column: str) -> float:
        if (value := self.number(cell)) is not None:
            return value
        if self.is_missing(cell):
            return nan
        place = f"{quoted(cell)} in column {quoted(column)}"
        if marks_that_fit(cell):
            cause = f"{place} does not fit the decimal {MARK_NAMES[self.mark]} (see --decimal)"
            raise FileError(cause, line)
        if "*" in self._missing:
            return nan
        remedy = f"say --missing {quoted(cell.strip())} if it means no reading, or --ignore-column"
        raise FileError(f"{place} is not a number; {remedy}", line)

    def _value(self, cell: str) -> float:
        return float(_tidied(cell).translate(_TO_PLAIN[self.mark]))


def _converted(cells: Sequence[str]) -> NDArray[np.float64] | None:
    try:
        return floats(msgspec.convert(cells, list[float], strict=False))
    except msgspec.ValidationError:
        return None


def _tidied(cell: str) -> str:
    """The cell with ASCII digits and spaces, and its minus sign in front."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("²", "^").replace("³", "^"))
        cell = cell.replace("\N{MINUS SIGN}", "-")
    cell = cell.strip()
    if cell.startswith(("+ ", "- ")):  # instruments keep the sign in a place of its own
        cell = cell[0] + cell[1:].lstrip()
    if cell.endswith((")", "-")) and (negative := _NEGATIVE.fullmatch(cell)):
        return f"-{negative[1] or negative[2]}"
    return cell
