"""Files of InfluxDB's line protocol."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import compress, islice

import numpy as np

from .. import line_protocol
from ..batch import Batch
from ..clocks import Stamp, stamp_untimed
from ..line_protocol import LONGEST_TEXT, PRECISIONS, Faults
from ..regroup import keep_runs
from .errors import FileError, listed
from .options import ReadOptions, wants
from .text import Text
from .times import unit_by_size

_JUDGED_LINES = 20
# An export of a whole database starts with the statement that makes it.
_NOT_DATA = re.compile(r"^(CREATE (DATABASE|RETENTION POLICY) [^=\n]*|```\w*)$", re.MULTILINE)
_LIKE_A_POINT = re.compile(r"\w=[^\s=]+ \d{10,19}\W*$")
_PER_SECOND = PRECISIONS | {"min": PRECISIONS["m"], "d": 1 / 86_400}


def is_line_protocol(text: Text) -> bool:
    """Whether most of the first lines are; a table's title may happen to be."""
    pieces = (_NOT_DATA.sub("", piece) for _, piece in text.pieces(peek=True))
    lines = (line for piece in pieces for line in piece.split("\n"))
    first = list(islice((line for line in lines if line.strip()[:1] not in "#"), _JUDGED_LINES))
    faults = Faults()
    good = len(list(line_protocol.points("\n".join(first), faults)))
    damaged = sum(bool(_LIKE_A_POINT.search(line[-200:])) for line in first)
    return good >= max(faults.count, 1) or 2 * damaged > len(first)


def read_lines(
    text: Text, options: ReadOptions, stamp: Stamp, note: Callable[[str], None]
) -> Iterator[Batch]:
    told = False
    for parsed, unit in _parsed(text, options.time_unit):
        if not len(batch := _with_channels(parsed, options)):
            continue
        if not told:
            channels = list(dict.fromkeys(name for names in batch.layouts for name in names))
            time, watching = f"time in {unit}" if unit else "no times", listed(channels)
            note(f"line protocol; {time}; streams by measurement and tags; watching {watching}")
        stamp_untimed(batch, stamp)
        told = True
        yield batch
    if not told:
        raise FileError("no line has a field with a number to watch")


def _parsed(text: Text, unit: str | None) -> Iterator[tuple[Batch, str | None]]:
    """A piece may end within quoted text, so a line with some is tried again with the next."""
    if unit and unit not in _PER_SECOND:
        raise FileError(f"line protocol has no times in the unit {unit!r}")
    held, error = "", None
    for first, more in text.pieces(peek=False):
        first, piece = first - held.count("\n"), held + _NOT_DATA.sub("", more)
        unit = unit or _unit_of(piece)
        per_second = _PER_SECOND[unit or "ns"]
        (batch, faults), held, error = line_protocol.parse(piece, per_second), "", None
        if faults.count:
            error = FileError(faults.reason, first + faults.line - 1)
            *good, held = piece.split("\n", faults.line - 1)
            batch = line_protocol.parse("\n".join(good), per_second).batch
        yield batch, unit
        if error and ('="' not in held.partition("\n")[0] or len(held) > LONGEST_TEXT):
            break
    if error:
        raise error


def _unit_of(piece: str) -> str | None:
    times = (point["time"] for _, point in line_protocol.points(piece, Faults()))
    sizes = [abs(t) for t in islice(times, _JUDGED_LINES) if t is not None]
    return unit_by_size(max(sizes)) if sizes else None


def _with_channels(batch: Batch, options: ReadOptions) -> Batch:
    masks = [[wants(options, name) for name in channels] for channels in batch.layouts]
    if all(map(all, masks)):
        return batch
    cells = np.array([wanted for code in batch.layout.tolist() for wanted in masks[code]], bool)
    layouts = [tuple(compress(*pair)) for pair in zip(batch.layouts, masks, strict=True)]
    narrowed = replace(batch, layouts=layouts, values=batch.values[cells])
    return keep_runs(narrowed, [bool(layouts[code]) for code in batch.layout.tolist()])
