"""Reads a task's share of the input folder, on an executor, into one piece a stream."""

import gzip
import re
import zlib
from collections.abc import Iterator, Sequence
from itertools import accumulate, compress, count, filterfalse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...stream.batch import Batch
from ...stream.entries import LEARN, MARK, mark_of
from ...stream.files import FileError, ReadOptions, read_batches
from ...stream.files.names import tidy
from ...stream.messages import decode
from ...stream.regroup import concatenate
from .pieces import Piece, Rows, split
from .records import Record, as_piece, rejection
from .segments import Segment, read_segment

_JSON_LINES = re.compile(r"\.(jsonl|ndjson)(\.gz)?$", re.IGNORECASE)
_RECORDING = re.compile(r"\.((jsonl|ndjson|csv|tsv)(\.gz)?|parquet|xlsx)$", re.IGNORECASE)
_CHUNK_BYTES = 1 << 18  # decoded at once; its objects stay in the processor's cache
_CELLS_A_SPLIT = 1 << 22  # bounds a task's memory, whatever a compressed file unpacks to
# Rejections pass through the driver, which a file of nothing but garbage must not swamp.
MOST_REJECTIONS = 10_000


class FilePart(NamedTuple):
    """A recording's bytes from `start` to `end`. Only plain JSON Lines are ever read in part."""

    folder: Path
    name: str
    start: int
    end: int


class SegmentPart(NamedTuple):
    segment: Segment
    after: int


# What cannot be read is planned as its rejection.
Part = FilePart | SegmentPart | Record


def is_recording(name: str) -> bool:
    return bool(_RECORDING.search(name))


def is_appendable(name: str) -> bool:
    return name.lower().endswith((".jsonl", ".ndjson"))


def read_parts(parts: Sequence[Part], task: int) -> Iterator[Piece]:
    """The observations, and last a piece with their number and with what was set aside."""
    places = count(task << 32)
    records: list[Record] = []
    batches: list[Batch] = []
    cells = observations = 0
    for found in (found for part in parts for found in _read(part)):
        if isinstance(found, Record):
            records.append(found)
            continue
        batches.append(found)
        observations += len(found)
        cells += len(found) + len(found.values)
        if cells >= _CELLS_A_SPLIT:
            yield from split(Rows.of(concatenate(batches)), next(places))
            batches, cells = [], 0
    yield from split(Rows.of(concatenate(batches)), next(places))
    yield as_piece([*records, Record("read", str(observations))], next(places))


def _read(part: Part) -> Iterator[Batch | Record]:
    """An error of the disk is no fault of the file: it fails the task, which Spark tries again."""
    if isinstance(part, Record):
        yield part
    elif isinstance(part, SegmentPart):
        try:
            yield from read_segment(part.segment, part.after)
        except ValueError as error:
            yield rejection(str(error), file="/".join(part.segment.path.parts[-2:]))
    elif _JSON_LINES.search(part.name):
        yield from _read_json_lines(part)
    else:
        yield from _read_table(part)


def _read_json_lines(part: FilePart) -> Iterator[Batch | Record]:
    stream, offset, bad = _stream_name(part), part.start, 0
    try:
        for lines in _lines(part):
            frames = list(filterfalse(bytes.isspace, lines))
            batch, rejected = decode(frames, _no_time, [stream] * len(frames))
            yield batch
            if history := _history_among(frames):
                yield Record("history", str(history))
            if listed := rejected[: max(0, MOST_REJECTIONS - bad)]:
                starts = accumulate(map(len, lines), initial=offset)
                offsets = list(compress(starts, (not line.isspace() for line in lines)))
                for frame, reason in listed:
                    line = frames[frame].rstrip(b"\r\n")
                    if (mark := mark_of(line)) not in (None, LEARN):
                        reason = f"the control {mark!a} is not applied: the job takes only rows"
                    yield rejection(reason, file=part.name, offset=offsets[frame], record=line)
            offset, bad = offset + sum(map(len, lines)), bad + len(rejected)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        yield rejection(f"the rest is damaged ({error})", file=part.name, offset=offset)
    if bad > MOST_REJECTIONS:
        reason = f"{bad - MOST_REJECTIONS:,} more bad lines before this offset are not listed"
        yield rejection(reason, file=part.name, offset=offset)


def _history_among(lines: list[bytes]) -> int:
    if MARK.encode() not in b"".join(lines):  # far quicker than a look at each
        return 0
    return sum(mark_of(line) == LEARN for line in lines)


def _lines(part: FilePart) -> Iterator[list[bytes]]:
    if not is_appendable(part.name):
        with gzip.open(part.folder / part.name) as packed:
            yield from iter(lambda: packed.readlines(_CHUNK_BYTES), [])
        return
    with (part.folder / part.name).open("rb") as file:
        file.seek(part.start)
        while chunk := file.read(min(_CHUNK_BYTES, part.end - file.tell())):
            yield (chunk + file.readline(part.end - file.tell())).splitlines(keepends=True)


def _read_table(part: FilePart) -> Iterator[Batch | Record]:
    path = part.folder / part.name
    path.open("rb").close()  # the reader would report an unreachable file as a bad one
    try:
        yield from read_batches(path, ReadOptions(name=_stream_name(part)))
    except FileError as error:
        cause = FileError(error.cause, error.line)
        yield rejection(f"{cause}; the file is read no further", file=part.name)


def _stream_name(part: FilePart) -> str:
    return tidy(_RECORDING.sub("", part.name).encode(errors="replace").decode())


def _no_time(streams: list[str]) -> np.ndarray:
    """Only the stream's own turn knows how many rows came before."""
    return np.full(len(streams), np.nan)
