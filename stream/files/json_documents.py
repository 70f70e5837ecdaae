"""The JSON values in a text, however they are spread over its lines."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..messages import explain
from .errors import FileError
from .text import MAX_LINE_CHARACTERS, Text

_REMARK = r"(?:```|//|#).*"
_START = re.compile(rf"(?:\s|\x1e|{_REMARK})*+(\{{|\[[\s\[]*+([{{\]]|$))")
_BETWEEN = re.compile(rf"(?:[\s,\x1e]|{_REMARK})*+")
# An unfinished value of this size is tried again only once there is twice as much of it.
_LARGE = 1 << 16
_decode = json.JSONDecoder().raw_decode


class Document(NamedTuple):
    """An outermost list is not a document: each of its entries is, and is `listed`."""

    line: int
    value: Any
    listed: bool


def is_json(text: Text) -> bool:
    pieces = (piece for _, piece in text.pieces(peek=True) if not piece.isspace())
    return bool(_START.match(next(pieces, "")))


def documents(text: Text, *, peek: bool) -> Iterator[list[Document]]:
    """Those that each piece of the text completes."""
    scanner, tried = _Scanner(), 0
    for _, piece in text.pieces(peek=peek):
        scanner.rest += piece
        if tried < _LARGE or len(scanner.rest) >= min(2 * tried, MAX_LINE_CHARACTERS):
            yield scanner.scan()
            if (tried := len(scanner.rest)) > MAX_LINE_CHARACTERS:
                cause = f"this object is over {MAX_LINE_CHARACTERS} characters long"
                raise FileError(f"{cause}; `jq -c` can write its records a line each", scanner.line)
    yield scanner.scan()
    if (scanner.rest or scanner.in_list) and not (peek and text.live):
        line = scanner.line if scanner.rest else scanner.in_list
        raise FileError("the JSON that starts here is cut short", line)


class _Scanner:
    """`rest` starts on `line`, and `in_list` is the line on which an open list began, or 0."""

    def __init__(self) -> None:
        self.rest, self.line, self.in_list = "", 1, 0

    def scan(self) -> list[Document]:
        text, found, counted, position = self.rest, list[Document](), 0, 0
        while True:
            position = _BETWEEN.match(text, position).end()  # type: ignore[union-attr]
            self.line += text.count("\n", counted, position)
            counted = position
            if position == len(text):
                break
            if text[position] == ("]" if self.in_list else "["):
                self.in_list, position = 0 if self.in_list else self.line, position + 1
                continue
            try:
                value, position = _decode(text, position)
            except json.JSONDecodeError as error:
                if error.pos == len(text):
                    break
                line = self.line + text.count("\n", position, error.pos)
                where = f" on line {line}" if line > self.line else ""
                cause = f"this is not JSON ({error.msg.removesuffix(' at').lower()}{where})"
                raise FileError(cause, self.line) from None
            except (ValueError, RecursionError) as error:
                raise FileError(explain(error), self.line) from None
            found.append(Document(self.line, value, bool(self.in_list)))
        self.rest = text[position:]
        return found
