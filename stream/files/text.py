"""Bytes as lines of text, in whatever encoding and with whatever line ends."""

import codecs
import io
import re
from collections.abc import Callable, Iterator

import numpy as np

from .errors import FileError
from .source import Source

# Far above any real row or message; it keeps a file with no line ends from filling memory.
MAX_LINE_CHARACTERS = 1 << 26

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western text has an accent here and there. Other scripts give runs of high bytes, or these.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81-\x83\x86-\x88\x8d\x8f\x90\x9d]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


class Text:
    """`encoding` is None as long as the file has been plain ASCII."""

    def __init__(
        self,
        source: Source,
        encoding: str | None,
        note: Callable[[str], None],
        remedy: str = "name its code page, as in --encoding cp1251",
    ) -> None:
        self._source, self._note, self._remedy = source, note, remedy
        self.encoding = encoding or _marked(source.start(64))

    @property
    def live(self) -> bool:
        return self._source.live

    def pieces(self, *, peek: bool) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each line ending in a line feed, with the number of the first."""
        line, rest = 1, ""
        try:
            for text in self._decoded(peek):
                if line == 1 and not rest:
                    text = text.removeprefix("\ufeff")
                if end := text.rfind("\n") + 1:
                    yield line, rest + text[:end]
                    line, rest = line + _line_ends(text), ""
                rest += text[end:]
                if len(rest) > MAX_LINE_CHARACTERS:
                    raise FileError(f"the line is over {MAX_LINE_CHARACTERS} characters long", line)
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
            raise FileError(f"this is not {self.encoding} text; {self._remedy}", line) from None
        if rest and not self._source.live:
            yield line, rest + "\n"

    def _decoded(self, peek: bool) -> Iterator[str]:
        line_ends = io.IncrementalNewlineDecoder(None, translate=True)
        decoder = None
        for chunk in self._source.chunks(peek=peek):
            if self.encoding is None and not chunk.isascii():
                self.encoding = self._guess(chunk)
            if decoder is None and self.encoding is not None:
                decoder = codecs.getincrementaldecoder(self.encoding)()
            yield line_ends.decode(decoder.decode(chunk) if decoder else chunk.decode("ascii"))
        if not self._source.live:
            yield line_ends.decode(decoder.decode(b"", True) if decoder else "", True)

    def _guess(self, chunk: bytes) -> str:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(chunk)
        except UnicodeDecodeError:
            if not _NOT_WESTERN.search(chunk) and not _UTF8_LETTER.search(chunk):
                self._note("not UTF-8, so read as Windows-1252; --encoding names another")
                return "cp1252"
        return "utf-8"


def _line_ends(text: str) -> int:
    """Several times as quick as `str.count`."""
    data = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)
    return int(np.count_nonzero(data == ord("\n")))


def _marked(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None
