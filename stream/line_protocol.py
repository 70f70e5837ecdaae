"""InfluxDB's line protocol as batches: a stream for each series, and a channel for each field."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain, islice
from math import nan
from typing import Any, NamedTuple

import numpy as np
from line_protocol_parser import LineFormatError, parse_line

from .batch import Batch, Channels, Run
from .messages import LATEST_SECONDS, MAX_CHANNELS, check_name
from .regroup import concatenate

# How many of each unit make a second, under the names of both versions of the write API.
PRECISIONS = {"ns": 10**9, "n": 10**9, "us": 10**6, "u": 10**6, "ms": 10**3, "s": 1}
PRECISIONS |= {"m": 1 / 60, "h": 1 / 3600}

_POINTS_AT_ONCE = 500  # as dicts they take a hundred times the memory of their text
LONGEST_TEXT = 1 << 16  # as in InfluxDB
# A series, and then anything in which each line end is within a field's quotes.
_SEVERAL_LINES = re.compile(r'(?:\\.|[^ \n])++ (?:="(?:\\.|[^"])*+"|\\.|[^\n])*+(?=\n|$)')
_UNREADABLE = (LineFormatError, ValueError)
_Point = dict[str, Any]


class Faults:
    """The number of bad lines, and the first of them, counted from 1."""

    def __init__(self) -> None:
        self.count, self.line, self.reason = 0, 0, ""

    def add(self, line: int, reason: str) -> None:
        if not self.count or line < self.line:
            self.line, self.reason = line, reason
        self.count += 1


class Parsed(NamedTuple):
    """`batch.t` is NaN where a line has no time."""

    batch: Batch
    faults: Faults


def parse(text: str, per_second: float = PRECISIONS["ns"]) -> Parsed:
    """Reads every good line. Fields of text are left out, and booleans are 1 and 0."""
    faults, batches = Faults(), list[Batch]()
    numbered = points(text, faults)
    while some := dict(islice(numbered, _POINTS_AT_ONCE)):
        try:
            batches.append(_batch([*some.values()], per_second))
        except ValueError:
            batches.append(concatenate([*_one_by_one(some, per_second, faults)]))
    return Parsed(_with_fields_joined(concatenate(batches)), faults)


def points(text: str, faults: Faults) -> Iterator[tuple[int, _Point]]:
    """Each point as the parser gives it, with the number of its line."""
    end = resume = 0
    for number, line in enumerate(text.split("\n"), 1):
        start, end = end, end + len(line) + 1
        if start < resume or not line:
            continue
        try:
            point = parse_line(line)
        except _UNREADABLE as error:
            if line.isspace() or line.lstrip().startswith("#"):
                continue
            point, resume = _with_line_ends(text, start)
            if not point:
                cause = "it is not UTF-8" if isinstance(error, UnicodeError) else str(error)
                faults.add(number, f"{line[:60]!a} is not line protocol: {cause.rstrip('.')}")
        if point:
            yield number, point


def _with_line_ends(text: str, start: int) -> tuple[_Point | None, int]:
    """A point whose quoted text runs over several lines, and where it ends."""
    if whole := _SEVERAL_LINES.match(text, start, start + LONGEST_TEXT):
        with suppress(*_UNREADABLE):
            return parse_line(whole[0]), whole.end()
    return None, 0


def _one_by_one(some: dict[int, _Point], per_second: float, faults: Faults) -> Iterator[Batch]:
    for line, point in some.items():
        try:
            yield _batch([point], per_second)
        except ValueError as error:
            faults.add(line, str(error))


def _batch(some: Sequence[_Point], per_second: float) -> Batch:
    """Raises ValueError if any of the points is beyond the limits of a message."""
    fields = [point["fields"] for point in some]
    if str in set(map(type, chain.from_iterable(map(dict.values, fields)))):
        fields = [{key: v for key, v in row.items() if type(v) is not str} for row in fields]
        some = [point for point, row in zip(some, fields, strict=True) if row]
        fields = list(filter(None, fields))
    streams = [_stream(point["measurement"], *point["tags"].items()) for point in some]
    t = np.array([nan if (n := point["time"]) is None else n / per_second for point in some])
    if (np.abs(t) > LATEST_SECONDS).any():
        raise ValueError("the time is out of range; is the precision right?")
    channels = list(map(_channels, map(tuple, fields)))
    codes = {names: code for code, names in enumerate(dict.fromkeys(channels))}
    values = [row[name] for row, names in zip(fields, channels, strict=True) for name in names]
    layout = np.fromiter(map(codes.__getitem__, channels), np.int64)
    return Batch(streams, list(codes), layout, np.ones_like(layout), t, np.array(values, float))


@lru_cache(1 << 14)
def _stream(measurement: str, *tags: tuple[str, str]) -> str:
    for key, _ in tags:  # or the cache could hold keys of any size
        check_name(key, of="tag")
    name = "/".join([measurement, *(value for _, value in sorted(tags))])
    check_name(name := unicodedata.normalize("NFC", name))
    return name


@lru_cache(1024)
def _channels(keys: Channels) -> Channels:
    """Sorted, since a sender need not keep its fields in one order."""
    if len(keys) > MAX_CHANNELS:
        raise ValueError(f"a stream has up to {MAX_CHANNELS} channels, not {len(keys)}")
    for key in keys:
        check_name(key, of="channel")
    return tuple(sorted(keys))


def _with_fields_joined(batch: Batch) -> Batch:
    """Lines that give different fields of a series at one time are one observation."""
    if len(batch.layouts) < 2:
        return batch
    moments = list(zip(batch.streams, batch.t.tolist(), strict=True))
    if len(set(moments)) == len(moments):
        return batch
    values = iter(batch.values.tolist())
    rows: list[tuple[str, float, dict[str, float]]] = []
    latest: dict[tuple[str, float], dict[str, float]] = {}
    for moment, layout in zip(moments, batch.layout.tolist(), strict=True):
        fields = dict(zip(batch.layouts[layout], values, strict=False))
        row = latest.get(moment)
        if row and row.keys().isdisjoint(fields) and len(row) + len(fields) <= MAX_CHANNELS:
            row |= fields
        else:
            latest[moment] = fields
            rows.append((*moment, fields))
    return Batch.join([_run(*row) for row in rows])


def _run(stream: str, t: float, fields: dict[str, float]) -> Run:
    channels = _channels(tuple(fields))
    return Run(stream, channels, np.array([t]), np.array([[fields[name] for name in channels]]))
