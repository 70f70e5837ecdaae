"""The bytes of a file or a pipe, which can be looked at several times before they are read."""

import io
import os
import select
import stat
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

from ..gzipped import inflated
from .errors import FileError

# Large enough to make the cost per chunk small, and small enough for its cells to stay in cache.
CHUNK_BYTES = 1 << 18
# How long, in all, looking ahead may wait for a pipe before it is taken to be a live feed.
PATIENCE_SECONDS = 0.5
# The most of a pipe that looking ahead keeps, on disk.
MAX_AHEAD_BYTES = 1 << 28
_GZIP = b"\x1f\x8b"


class Source:
    """Gzip is undone on the way. What is looked at in a pipe is kept, so that none is lost."""

    def __init__(
        self, kept: IO[bytes], pipe: IO[bytes] | None, progress: Callable[[int], None]
    ) -> None:
        self._kept, self._pipe, self._progress = kept, pipe, progress
        self._patience = PATIENCE_SECONDS
        while self.live and self._kept.seek(0, os.SEEK_END) < len(_GZIP):
            self.wait()
        self._kept.seek(0)
        self.compressed = self._kept.read(len(_GZIP)) == _GZIP

    @property
    def live(self) -> bool:
        """Whether more may still arrive."""
        return self._pipe is not None

    def chunks(self, *, peek: bool) -> Iterator[bytes]:
        """From the start. Peeking stops at what has arrived; reading is final, and waits."""
        stored = self._peeked() if peek else self._read()
        return self._inflated(stored) if self.compressed else stored

    def start(self, size: int) -> bytes:
        """The first bytes of the content, or as many as there are so far."""
        start = b""
        for chunk in self.chunks(peek=True):
            if len(start := start + chunk) >= size:
                break
        return start[:size]

    def wait(self) -> None:
        """Blocks until the pipe gives more, or ends."""
        chunk = self._receive()
        self._kept.seek(0, os.SEEK_END)
        self._kept.write(chunk)

    @contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        """All of the content as a seekable file, for formats that keep their index at the end."""
        if not self.live and not self.compressed:
            yield self._kept
            self._progress(self._kept.seek(0, os.SEEK_END))
            return
        with tempfile.TemporaryFile() as copy:
            copy.writelines(self.chunks(peek=False))
            yield copy

    def _peeked(self) -> Iterator[bytes]:
        position = 0
        while True:
            self._kept.seek(position)
            if chunk := self._kept.read(CHUNK_BYTES):
                position += len(chunk)
                yield chunk
            elif position < MAX_AHEAD_BYTES and self._arrives_in_time():
                self.wait()
            else:
                return

    def _read(self) -> Iterator[bytes]:
        self._kept.seek(0)
        while chunk := self._kept.read(CHUNK_BYTES) or self._receive():
            position = self._kept.tell()
            yield chunk
            self._progress(len(chunk))
            self._kept.seek(position)  # a file may have been looked through meanwhile

    def _receive(self) -> bytes:
        if self._pipe is not None and (chunk := self._pipe.read(CHUNK_BYTES)):
            return chunk
        self._pipe = None
        return b""

    def _arrives_in_time(self) -> bool:
        if self._pipe is None:
            return False
        start = time.monotonic()
        try:
            ready = select.select([self._pipe], [], [], max(self._patience, 0))[0]
        except (OSError, ValueError):  # it cannot be watched, so it has to be waited for
            return True
        self._patience -= time.monotonic() - start
        return bool(ready)

    def _inflated(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        try:
            whole = yield from inflated(chunks, CHUNK_BYTES)
        except zlib.error as error:
            raise FileError(f"the gzip data is damaged ({error})") from None
        if not whole and not self.live:
            raise FileError("the gzip data is cut short")


@contextmanager
def open_source(path: str, progress: Callable[[int], None]) -> Iterator[Source]:
    """Opens a path, or standard input for "-"."""
    with ExitStack() as stack:
        file = _standard_input() if path == "-" else stack.enter_context(io.FileIO(path))
        if path != "-" and stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            yield Source(stack.enter_context(io.BufferedReader(file)), None, progress)
        else:
            kept = stack.enter_context(tempfile.SpooledTemporaryFile(8 * CHUNK_BYTES))
            yield Source(kept, file, progress)


def _standard_input() -> io.FileIO:
    """Unbuffered, so that a read returns what has arrived and does not wait for a full chunk."""
    if sys.stdin is None:
        raise FileError("it is closed")
    return getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)  # pyright: ignore[reportReturnType]
