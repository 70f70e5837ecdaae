"""Segment files, in which a gateway hands consecutive entries of its journal to the job.

A gateway that was killed may write entries a second time, in a segment that overlaps another.
So the job counts entries and not files.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec
import zstandard

from ...stream.batch import Batch
from ...stream.entries import Entry, rows_of
from ...stream.state.packing import Packer, Unpacker
from .atomic import write_atomically
from .errors import JobError

VERSION = 1

_FOLDER_PREFIX = "gateway-"
_NAME = re.compile(r"(\d+)-(\d+)\.segment")
_FULL_BYTES = 8 << 20  # a segment is read by one task, so a backlog has to come in many


class _Contents(msgspec.Struct):
    version: int
    entries: list[bytes] = []


class Segment(NamedTuple):
    """The journal entries from `first` to `last`, inclusive."""

    first: int
    last: int
    path: Path


def folder_of(gateway_id: str, shared: Path) -> Path:
    return shared / f"{_FOLDER_PREFIX}{gateway_id}"


def gateway_folders(shared: Path) -> list[Path]:
    return sorted(path for path in shared.glob(f"{_FOLDER_PREFIX}*") if path.is_dir())


def write_segments(folder: Path, journal: Iterable[tuple[int, Entry]]) -> None:
    # Version 1 has no decimals, and a job of shiftwatch 0.1 would skip them as damage.
    packer, entries, size, position = Packer(decimals=False), [], 0, 0
    for position, entry in journal:
        entries.append(packer.pack(entry))
        size += len(entries[-1])
        if size >= _FULL_BYTES:
            _write(folder, position, entries)
            entries, size = [], 0
    if entries:
        _write(folder, position, entries)


def list_segments(folder: Path) -> list[Segment]:
    """In order, and with none left out that is older than the newest."""
    # A listing can miss a file that appears meanwhile and yet show a later one. A second cannot
    # miss any that is older than what the first showed.
    newest = max((segment.last for segment in _listing(folder)), default=0)
    return sorted(segment for segment in _listing(folder) if segment.last <= newest)


def read_segment(segment: Segment, after: int) -> list[Batch]:
    """The entries after that position. Raises ValueError if the file is damaged."""
    try:
        contents = msgspec.msgpack.decode(segment.path.read_bytes(), type=_Contents)
        if contents.version > VERSION:
            raise JobError(f"{segment.path} is from a newer shiftwatch; upgrade the job first")
        wanted = contents.entries[max(0, after + 1 - segment.first) :]
        return list(filter(None, map(rows_of, map(Unpacker().unpack, wanted))))
    except (msgspec.DecodeError, zstandard.ZstdError) as error:
        raise ValueError(f"the segment is damaged ({error})") from None


def _write(folder: Path, last: int, entries: list[bytes]) -> None:
    name = f"{last - len(entries) + 1:012}-{last:012}.segment"
    write_atomically(folder / name, msgspec.msgpack.encode(_Contents(VERSION, entries)))


def _listing(folder: Path) -> Iterator[Segment]:
    for path in folder.iterdir() if folder.is_dir() else ():
        if name := _NAME.fullmatch(path.name):
            yield Segment(int(name[1]), int(name[2]), path)
