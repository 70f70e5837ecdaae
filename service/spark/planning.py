"""Decides what each micro-batch reads from the input folder, and in which order.

Spark's own file source goes by modification time, can pass over a file in one listing and find
it in the next, reads a growing file only once, and remembers every file for ever. Here a
micro-batch is the difference between two positions, which Spark keeps in its checkpoint.
"""

import heapq
import math
import os
import re
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeVar

import msgspec

from .parts import FilePart, Part, SegmentPart, is_appendable, is_recording
from .records import rejection
from .segments import Segment, gateway_folders, list_segments

TASK_BYTES = 16 << 20  # long enough to hide a task's start, short enough to share out a backlog
# A file that can only be read whole is taken to be complete once it has rested for this long.
REST_SECONDS = 5.0
# A listing of a shared disk can be incomplete, so a file is gone only once missed for so long.
FORGET_SECONDS = 86_400
_FINGERPRINT_BYTES = 4096
_SEARCH_BYTES = 1 << 16


class Bookmark(NamedTuple):
    """How far a recording is read. A file with another beginning is its next `edition`."""

    edition: int = 0
    offset: int = 0
    fingerprint: int = 0
    modified: int = 0


_Place = TypeVar("_Place", Bookmark, int)


class Position(msgspec.Struct):
    """Checkpoints hold this. It goes by each recording's path and each gateway's folder."""

    recordings: dict[str, Bookmark] = {}
    gateways: dict[str, int] = {}
    missing: dict[str, int] = {}  # since when each of these recordings has not been listed


def advance(folder: Path, start: Position, most_bytes: float, *, final: bool) -> Position:
    """The position after about that much more input. If `final`, files are complete as they are."""
    names = _recordings(folder)
    end = _without_the_gone(start, names)
    for name in names:
        before = start.recordings.get(name, Bookmark())
        with suppress(FileNotFoundError):
            after = _read_on(folder / name, before, most_bytes, final)
            if after is None:  # the files behind it wait, to keep their order
                break
            end.recordings[name] = after
            most_bytes -= after.offset - _resumed_at(before, after)
        if most_bytes <= 0:
            return end
    for segment in _unread_segments(folder, start):
        end.gateways[segment.path.parent.name] = segment.last
        most_bytes -= segment.path.stat().st_size
        if most_bytes <= 0:
            break
    return end


def earlier(one: Position, other: Position) -> Position:
    """As far as both have come."""

    def least(ours: dict[str, _Place], theirs: dict[str, _Place]) -> dict[str, _Place]:
        return {name: min(at, theirs[name]) for name, at in ours.items() if name in theirs}

    recordings = least(one.recordings, other.recordings)
    return Position(recordings, least(one.gateways, other.gateways), one.missing)


def tasks(folder: Path, start: Position, end: Position) -> list[list[Part]]:
    """All that lies between two positions, in order, shared out."""
    shares: list[list[Part]] = []
    size = math.inf
    for part, its_size in (*_file_parts(folder, start, end), *_segment_parts(folder, start, end)):
        if size + its_size > 1.25 * TASK_BYTES:
            shares.append([])
            size = 0
        shares[-1].append(part)
        size += its_size
    return shares


def remove_read_segments(folder: Path, position: Position) -> None:
    for gateway, last in position.gateways.items():
        for segment in list_segments(folder / gateway):
            if segment.last <= last:
                segment.path.unlink(missing_ok=True)


def _without_the_gone(start: Position, listed: list[str]) -> Position:
    now, unlisted = int(time.time()), start.recordings.keys() - set(listed)
    since = {name: start.missing.get(name, now) for name in sorted(unlisted)}
    # An empty folder may be a disk that is not mounted, so it makes nothing forgotten.
    gone = {name for name in since if listed and now - since[name] > FORGET_SECONDS}
    return Position(
        {name: bookmark for name, bookmark in start.recordings.items() if name not in gone},
        dict(start.gateways),
        {name: moment for name, moment in since.items() if name not in gone},
    )


def _recordings(folder: Path) -> list[str]:
    names: list[str] = []
    for parent, folders, files in os.walk(folder):
        folders[:] = filter(_is_visible, folders)
        wanted = (Path(parent, name) for name in files if _is_visible(name) and is_recording(name))
        names += (str(path.relative_to(folder)) for path in wanted if path.is_file())
    return sorted(names, key=_by_name_and_number)


def _is_visible(name: str) -> bool:
    return not name.startswith((".", "_"))


def _by_name_and_number(name: str) -> tuple[list[str | int], str]:
    """Puts part-9 before part-10."""
    words = re.split(r"([0-9]+)", name)
    return [int(word) if place % 2 else word for place, word in enumerate(words)], name


def _read_on(path: Path, before: Bookmark, most_bytes: float, final: bool) -> Bookmark | None:
    """The next bookmark in a recording, or None if it is too early to say."""
    status = path.stat()
    if (status.st_size, status.st_mtime_ns) == (before.offset, before.modified):
        return before
    if not (final or is_appendable(path.name) or abs(time.time() - status.st_mtime) > REST_SECONDS):
        return None
    with path.open("rb") as file:
        edition, start, end = before.edition, before.offset, status.st_size
        if end < start or _fingerprint(file, start) != before.fingerprint:
            edition, start = edition + 1, 0
        if is_appendable(path.name):
            if start + most_bytes < end:
                end = min(end, _line_end(file, start + int(most_bytes)))
            if not final:
                end = _complete_lines_end(file, start, end)
        return Bookmark(edition, end, _fingerprint(file, end), status.st_mtime_ns)


def _fingerprint(file: BinaryIO, length: int) -> int:
    file.seek(0)
    return zlib.crc32(file.read(min(length, _FINGERPRINT_BYTES)))


def _line_end(file: BinaryIO, offset: int) -> int:
    file.seek(offset)
    return offset + len(file.readline())


def _complete_lines_end(file: BinaryIO, start: int, end: int) -> int:
    """Leaves out a last line that is still being written."""
    last_line = start
    for stop in range(end, start, -_SEARCH_BYTES):
        begin = file.seek(max(start, stop - _SEARCH_BYTES))
        if (found := file.read(stop - begin).rfind(b"\n")) >= 0:
            last_line = begin + found + 1
            break
    file.seek(last_line)
    try:
        msgspec.json.decode(file.read(end - last_line), type=msgspec.Raw)
    except (msgspec.DecodeError, RecursionError):
        return last_line
    return end


def _resumed_at(before: Bookmark, after: Bookmark) -> int:
    return before.offset if before.edition == after.edition else 0


def _file_parts(folder: Path, start: Position, end: Position) -> Iterator[tuple[Part, int]]:
    for name in sorted(end.recordings, key=_by_name_and_number):
        after = end.recordings[name]
        begin = _resumed_at(start.recordings.get(name, Bookmark()), after)
        if begin >= after.offset:
            continue
        try:
            cuts = _cuts(folder / name, begin, after)
        except ValueError as error:
            yield rejection(str(error), file=name, offset=begin), 0
        else:
            yield from ((FilePart(folder, name, a, b), b - a) for a, b in pairwise(cuts) if a < b)


def _cuts(path: Path, begin: int, after: Bookmark) -> list[int]:
    """Where the tasks that read a recording begin and end. ValueError says why none can."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        if _fingerprint(file, after.offset) == after.fingerprint:
            if is_appendable(path.name):
                inner = range(begin + TASK_BYTES, after.offset, TASK_BYTES)
                ends = (min(_line_end(file, offset), after.offset) for offset in inner)
                return [begin, *ends, after.offset]
            if begin:
                raise ValueError("it grew after it was read, which only plain JSON Lines may do")
            return [begin, after.offset]
    raise ValueError("it was removed or replaced before it was read")


def _unread_segments(
    folder: Path, start: Position, end: Position | None = None
) -> Iterable[Segment]:
    """Each gateway's in its own order, and among gateways the oldest first."""

    def of(gateway: Path) -> Iterator[Segment]:
        position = start.gateways.get(gateway.name, 0)
        until = math.inf if end is None else end.gateways.get(gateway.name, 0)
        for segment in list_segments(gateway):
            if position < segment.last <= until:
                position = segment.last
                yield segment

    queues = map(of, gateway_folders(folder))
    return heapq.merge(*queues, key=lambda segment: segment.path.stat().st_mtime_ns)


def _segment_parts(folder: Path, start: Position, end: Position) -> Iterator[tuple[Part, int]]:
    reached = dict.fromkeys(end.gateways, 0) | start.gateways
    for segment in _unread_segments(folder, start, end):
        gateway = segment.path.parent.name
        yield from _gap(gateway, reached[gateway], segment.first - 1)
        yield SegmentPart(segment, reached[gateway]), segment.path.stat().st_size
        reached[gateway] = segment.last
    for gateway, last in end.gateways.items():
        yield from _gap(gateway, reached[gateway], last)


def _gap(gateway: str, reached: int, last_missing: int) -> Iterator[tuple[Part, int]]:
    if last_missing > reached:
        reason = f"the segments with entries {reached + 1} to {last_missing} are missing"
        yield rejection(reason, file=gateway), 0
