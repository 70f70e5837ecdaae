"""Messages of just `stream`, `value` and `t`, alone or in lists, with numbers or columns of them.

The text is frames, each closed by a zero byte. No rule accepts that byte, so none reads past it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ....online_models.compiled import Floats, Record, Records, kernel, layout, part, seldom
from ....stream.messages import LATEST_SECONDS, MAX_NAME_LENGTH
from .numerals import GIVEN_UP, Text, byte_at, read_number

RUN = layout(("rows", "i8"), ("name_start", "i8"), ("name_end", "i8"))

_SPACE, QUOTE, _BACKSLASH, _COMMA, _COLON = b' "\\,:'
_BLANKS = sum(1 << byte for byte in b" \t\n\r")
_OPEN_LIST, _CLOSE_LIST, _OPEN_MAP, _CLOSE_MAP, _SMALL_A, _SMALL_Z = b"[]{}az"
_STREAM, _VALUE, _T, _NULL = map(int.from_bytes, (b"stream", b"value", b"t", b"null"))


@kernel
def scan(text: Text, runs: Records, t: Floats, values: Floats) -> tuple[int, int, int, int]:
    """Reads up to the first frame that is anything else. Counts frames, bytes, runs and rows."""
    frames = start = runs_read = rows_read = 0
    while start < len(text):
        at, run, row = _skip(text, start), runs_read, rows_read
        listed = text[at] == _OPEN_LIST
        at += listed
        while True:
            at = _read_message(text, _skip(text, at), runs[run], t[row:], values[row:])
            if at == GIVEN_UP:
                return frames, start, runs_read, rows_read
            run, row, at = run + 1, row + runs[run].rows, _skip(text, at)
            if not listed or text[at] != _COMMA:
                break
            at += 1
        if listed and text[at] == _CLOSE_LIST:
            at, listed = _skip(text, at + 1), False
        if listed or text[at]:
            break
        frames, start, runs_read, rows_read = frames + 1, at + 1, run, row
    return frames, start, runs_read, rows_read


@kernel
def gather_names(
    text: Text, runs: Records, seen: NDArray[np.int64], codes: NDArray[np.int64], names: Text
) -> int:
    """Writes out names, each closed by a quote, and gives each run its name's number.

    `seen` has the last run for each hash, so a name that recurs is seldom written again.
    """
    count = size = 0
    for k in range(len(runs)):
        start, end, digest = runs[k].name_start, runs[k].name_end + 1, 0
        for at in range(start, end):
            digest = (digest ^ text[at]) * 0x100000001B3
        place = (digest ^ digest >> 29) & len(seen) - 1
        other, seen[place] = seen[place], k
        if other < k and _repeats(text, start, end, runs[other].name_start):
            codes[k] = codes[other]
            continue
        codes[k], count = count, count + 1
        for at in range(start, end):
            names[size], size = text[at], size + 1
    return size


@part
def _repeats(text: Text, start: int, end: int, earlier: int) -> bool:
    while start < end and text[start] == text[earlier]:
        start, earlier = start + 1, earlier + 1
    return start == end


@part
def _read_message(text: Text, at: int, run: Record, t: Floats, values: Floats) -> int:
    if text[at] != _OPEN_MAP:
        return GIVEN_UP
    named, times, rows = False, 0, 0
    while text[at] != _CLOSE_MAP:
        key, at = _read_key(text, _skip(text, at + 1))
        if key == _STREAM and not named:
            named, at = True, _read_name(text, at, run)
        elif key == _T and not times:
            times, at = _read_cells(text, at, t)
        elif key == _VALUE and not rows:
            rows, at = _read_cells(text, at, values)
        else:
            return GIVEN_UP
        if at == GIVEN_UP:
            return GIVEN_UP
        at = _skip(text, at)
        if text[at] != _COMMA and text[at] != _CLOSE_MAP:
            return GIVEN_UP
    sound = named and rows > 0 and times in (0, rows)
    for row in range(rows):
        if times:
            sound &= abs(t[row]) <= LATEST_SECONDS
        else:
            t[row] = math.nan
    run.rows = rows
    return at + 1 if sound else GIVEN_UP


@part
def _read_name(text: Text, at: int, run: Record) -> int:
    if text[at] != QUOTE:
        return GIVEN_UP
    end = at + 1
    while text[end] >= _SPACE and text[end] != QUOTE and text[end] != _BACKSLASH:
        end += 1
    run.name_start, run.name_end = at + 1, end
    return end + 1 if text[end] == QUOTE and 0 < end - at - 1 <= MAX_NAME_LENGTH else GIVEN_UP


@seldom
def _read_cells(text: Text, at: int, cells: Floats) -> tuple[int, int]:
    """A number or null, or a list of at least one. Returns how many, and where they end."""
    listed, count = text[at] == _OPEN_LIST, 0
    while True:
        start = _skip(text, at + listed)
        cell, at = read_number(text, start)
        if at == GIVEN_UP:
            word, at = _read_word(text, start)
            if word != _NULL:
                return count, GIVEN_UP
            cell = math.nan
        cells[count], count, at = cell, count + 1, _skip(text, at)
        if not listed:
            return count, at
        if byte_at(text, at) != _COMMA:
            return count, at + 1 if text[at] == _CLOSE_LIST else GIVEN_UP


@part
def _read_key(text: Text, at: int) -> tuple[int, int]:
    """The key as a word, or zero if it is none, and where its value begins."""
    if byte_at(text, at) != QUOTE:
        return 0, at
    word, at = _read_word(text, at + 1)
    if byte_at(text, at) != QUOTE:
        return 0, at
    at = _skip(text, at + 1)
    return (word, _skip(text, at + 1)) if byte_at(text, at) == _COLON else (0, at)


@part
def _read_word(text: Text, at: int) -> tuple[int, int]:
    """Up to seven small letters, as the bytes of a number."""
    word = 0
    while byte_at(text, at) >= _SMALL_A and byte_at(text, at) <= _SMALL_Z and word < 1 << 48:
        word, at = word << 8 | byte_at(text, at), at + 1
    return word, at


@part
def _skip(text: Text, at: int) -> int:
    while _is_blank(byte_at(text, at)):
        at += 1
    return at


@part
def _is_blank(byte: int) -> bool:
    return byte <= _SPACE and _BLANKS >> byte & 1 == 1
