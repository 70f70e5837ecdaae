"""Text tables: finding the separator, and splitting lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple

from .calendar import by_shape
from .cells import Kind, kind_of
from .errors import FileError
from .grid import Block, Row, Shape
from .options import ReadOptions
from .plain_block import plain_block
from .text import Text

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
ONE_COLUMN = "\x1f"  # a separator that text does not hold
_ROW_END = "\x1e"
# Enough lines for the data to outweigh a long preamble, and a bound for very wide tables.
SNIFFED_LINES, SNIFFED_CHARACTERS = 200, 20_000
# A line of names this near the top, with as many cells as the data, vouches for a separator.
HEADER_LINES = 30
_DECLARATION = re.compile(r'"?sep=(.)"?', re.IGNORECASE)


class Delimited:
    header_line: int | None = None
    is_sparse = False

    def __init__(self, text: Text, options: ReadOptions) -> None:
        self._text = text
        lines = _first_lines(text)
        declared = _DECLARATION.fullmatch(lines[0]) if lines else None
        self._separator = options.separator or (declared[1] if declared else _sniff(lines, options))
        self.separator: str | None = self._separator
        between = SEPARATORS.get(self._separator, repr(self._separator))
        self.description = "one column" if self._separator == ONE_COLUMN else between

    @property
    def live(self) -> bool:
        return self._text.live

    def rows(self) -> Iterator[Row]:
        return chain.from_iterable(self.rows_by_piece(peek=True))

    def rows_by_piece(self, *, peek: bool) -> Iterator[Iterator[Row]]:
        splitter = _Splitter(self._separator)
        for line, piece in self._text.pieces(peek=peek):
            yield splitter.rows(line, piece)
        splitter.finish(peek)

    def pieces(self, shape: Shape, *, peek: bool) -> Iterator[Block | list[Row]]:
        splitter = _Splitter(self._separator)
        for line, piece in self._text.pieces(peek=peek):
            yield splitter.block(line, piece, shape) or list(splitter.rows(line, piece))
        splitter.finish(peek)


class _Splitter:
    """Splits successive pieces of text; a quoted cell may run on from one into the next."""

    def __init__(self, separator: str) -> None:
        self._separator = separator
        self.unfinished: list[str] = []
        self.unfinished_line = 0

    def rows(self, first: int, piece: str) -> Iterator[Row]:
        if self._separator == " ":
            piece = re.sub(r"(?m) +$", "", piece)
            if "\xa0" in piece:  # as on a line that was copied from a web page
                piece = re.sub(r"(?m)^[^ \n]+$", lambda line: line[0].replace("\xa0", " "), piece)
        first -= len(self.unfinished)
        # An empty last line comes back as an empty row, unless an open quote swallows it.
        lines = self.unfinished + [line + "\n" for line in piece.split("\n")]
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True)
        self.unfinished, start = [], 0
        try:
            for cells in reader:
                if reader.line_num == len(lines):
                    self.unfinished, self.unfinished_line = lines[start:-1], first + start
                elif cells and not lines[start].isspace():
                    yield Row(first + start, cells)
                start = reader.line_num
        except csv.Error as error:
            raise FileError(f"{error}; is a quote left open?", first + start) from None

    def finish(self, peek: bool) -> None:
        if self.unfinished and not peek:
            raise FileError("a quote opens here and never closes", self.unfinished_line)

    def block(self, first: int, piece: str, shape: Shape) -> Block | None:
        """The piece as a whole, if every line is one row of the full width."""
        if first < shape.first_line:
            first, piece = shape.first_line, piece.split("\n", shape.first_line - first)[-1]
        if self.unfinished:
            return None
        block = None
        if self._separator != " " and self._separator.isascii():
            block = plain_block(first, piece, self._separator, shape.width)
        block = block or self._quoted_block(first, piece, shape.width)
        has_blanks = block and shape.width == 1 and not all(map(str.strip, block.columns[0]))
        return None if has_blanks else block

    def _quoted_block(self, first: int, piece: str, width: int) -> Block | None:
        separator, rows, stride = self._separator, piece.count("\n"), width + 1
        if not rows or _ROW_END in piece:
            return None
        lines = piece.replace("\n", f"{separator}{_ROW_END}\n").split("\n")
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            cells = list(chain.from_iterable(reader))
        except csv.Error:
            return None
        if len(cells) != rows * stride or cells[width::stride].count(_ROW_END) != rows:
            return None
        return Block(range(first, first + rows), [cells[n::stride] for n in range(width)])


def _first_lines(text: Text) -> list[str]:
    lines = (line for _, piece in text.pieces(peek=True) for line in piece.split("\n"))
    return list(islice(filter(str.strip, lines), SNIFFED_LINES))


def _sniff(lines: list[str], options: ReadOptions) -> str:
    """The separator that turns the most text into numbers and times."""
    widest = max(map(len, lines), default=1)
    sample = [line[:SNIFFED_CHARACTERS] for line in lines[-3 - SNIFFED_CHARACTERS // widest :]]
    forms = by_shape(sample)
    scores = {separator: _score(forms, separator) for separator in SEPARATORS}
    best = max(scores, key=lambda s: (_has_header(lines, s, scores[s].width), scores[s].characters))
    single = {line for alike in forms if kind_of(alike[0]) >= Kind.NUMBER for line in alike}
    whole = [line for line in sample if line in single]
    if not scores[best].characters:
        return ONE_COLUMN if whole else next((s for s in "\t;," if s in "".join(sample)), ",")
    if sum(len(line) + 1 for line in whole) < scores[best].characters:
        return best
    # Each line is also a single value, such as "1,5" or "2024-01-31 10:00".
    if options.decimal == "," or (best == " " and kind_of(whole[0]) != Kind.NUMBER):
        return ONE_COLUMN
    if titles := [line for line in lines[: lines.index(whole[0])] if kind_of(line) == Kind.TEXT]:
        return best if best in titles[-1] else ONE_COLUMN
    firsts = [line.partition(",")[0].strip().zfill(20) for line in whole]
    if (
        best == ","
        and kind_of(whole[0]) == Kind.NUMBER
        and any(a >= b for a, b in pairwise(firsts))
    ):
        cause = f"is {whole[0]!r} one number or two? Say --decimal , or --separator ,"
        raise FileError(cause, 1)
    return best


class _Score(NamedTuple):
    width: int
    characters: int


def _score(forms: list[list[str]], separator: str) -> _Score:
    """The width, above one, whose rows have the most characters that become values."""
    by_width: Counter[int] = Counter()
    for alike in forms:
        if len(cells := _split(alike[0], separator)) > 1:
            characters = sum(len(cell) + 1 for cell in cells if kind_of(cell) >= Kind.NUMBER)
            by_width[len(cells)] += len(alike) * characters
    return _Score(*next(iter((+by_width).most_common(1)), (0, 0)))


def _has_header(lines: list[str], separator: str, width: int) -> bool:
    rows = (_split(line, separator) for line in lines[:HEADER_LINES])
    return any(len(row) == width and all(kind_of(c) <= Kind.TEXT for c in row) for row in rows)


def _split(line: str, separator: str) -> list[str]:
    start = line[:SNIFFED_CHARACTERS].strip(" ")
    return next(csv.reader([start], delimiter=separator, skipinitialspace=True))
