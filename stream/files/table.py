"""A surveyed table as batches of observations."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, compress, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..batch import EVENTS, Batch
from ..messages import check_name
from . import names, words
from .errors import FileError, listed, quoted
from .grid import Block
from .labels import check_sole_sensor, hint, is_sole_sensor, likely_label
from .numbers import Numbers, is_missing
from .options import ReadOptions
from .readings import Readings
from .roles import assign_roles, is_event
from .survey import Survey
from .times import Times
from .units import Units

# Reversing a pipe means waiting for its end, so a few late rows must not be enough to cause it.
ROWS_TO_REVERSE_A_PIPE = 20


class _Rows(NamedTuple):
    """A block as numbers, still in the order of the file."""

    stream: NDArray[np.int64]
    is_event: NDArray[np.bool_]
    t: NDArray[np.float64]
    values: NDArray[np.float64]


class Table:
    """`counted` has the rows that each stream without times has had, in this and earlier files."""

    def __init__(
        self, survey: Survey, name: str, options: ReadOptions, counted: Counter[str], units: Units
    ) -> None:
        self._survey, self._counted, self._units = survey, counted, units
        self._roles = roles = assign_roles(survey, options)
        self._live = survey.grid.live
        self._numbers = Numbers(
            survey.decimal_mark([*roles.time, *roles.channels.values()]), options.missing
        )
        self._times = None
        if roles.time:
            numbers = Numbers(self._numbers.mark)
            self._times = Times(roles.time, numbers, options, survey.ahead, roles.zone)
        self._streams = [] if roles.stream else [_checked(name, None)]
        self._codes: dict[str, int] = {}
        self._codes_by_cell: dict[str, int] = {}
        self._readings = Readings(roles, self._numbers, self._streams, units)
        headed = {name: survey.header.unit(c.position) for name, c in roles.channels.items()}
        self._headed_units = {name: unit for name, unit in headed.items() if unit}
        self._streams_with_units = 0
        self._had = np.zeros((0, len(roles.channels)), bool)  # by stream, a reading in each channel
        self._sole_sensors = [
            column
            for column in roles.left_out
            if self._live and not options.stream_columns and is_sole_sensor(column)
        ]
        self._direction = 1
        if self._times:
            streams = self._stream_codes(survey.sample)
            self._direction = self._times.direction(survey.sample, streams)
        sure = not self._live or len(survey.sample.lines) >= ROWS_TO_REVERSE_A_PIPE
        guess = self._direction < 0 and sure
        self._newest_first = guess if options.newest_first is None else options.newest_first

    def batches(self, note: Callable[[str], None]) -> Iterator[Batch]:
        survey, tally = self._survey, self._readings.tally
        needed = 1 + max(column.position for column in self._roles.used)
        rows = map(self._read, survey.read(needed))
        try:
            first = list(islice(rows, 1))
        finally:
            told = self._count_ahead() if tally.facts() and not self._live else tally.facts()
            for remark in (self._description(told), *self._warnings()):
                note(remark)
        rows = chain(first, rows)
        del first
        for some in _reversed(rows) if self._newest_first else rows:
            if len(some.t) and len(batch := self._batch(some)):
                yield batch
        if self._had.size and not self._had.any():
            raise FileError(
                "no sensor has a number or a state; if each row is an event, say --events"
            )
        if tally.facts() != told:
            note(self._description(tally.facts()))
        if survey.summary_lines:
            note(f"skipped totals on line {', '.join(map(str, survey.summary_lines))}")
        if footer := survey.footer.rows:
            text = " ".join(filter(None, footer[0].cells))
            note(f"skipped the footer from line {footer[0].line}, {quoted(text)}")

    def _count_ahead(self) -> list[str]:
        readings = Readings(self._roles, self._numbers, self._streams, self._units)
        with suppress(FileError):  # reading the table will come to it
            for block in self._survey.ahead():
                readings.read(block, self._stream_codes(block))
        return readings.tally.facts()

    def _description(self, counts: list[str]) -> str:
        roles, header = self._roles, self._survey.header
        facts = [self._survey.grid.description]
        facts += ["decimal commas"] if self._numbers.mark == "," else []
        facts += [] if header.line else ["no header"]
        if header.skipped:
            first, last = header.skipped[0], header.skipped[-1]
            span = f"line {first}" if first == last else f"the other lines from {first} to {last}"
            facts.append(
                f"{f'header on line {header.line}, ' if header.line else ''}{span} skipped"
            )
        facts.append(f"time from {self._times.describe() if self._times else 'the row number'}")
        facts += ["newest first, so read from the end"] if self._newest_first else []
        by = [column.name for column in roles.stream]
        facts.append(f"streams by {listed(by)}" if by else f"stream {quoted(self._streams[0])}")
        facts.append(f"watching {self._channels_described() or 'events'}")
        marks = [one.column.name for one in roles.quality]
        facts += [f"quality from {listed(marks)}"] if marks else []
        facts += [f"left out {listed([c.name for c in roles.left_out])}"] if roles.left_out else []
        return "; ".join(facts + counts)

    def _channels_described(self) -> str:
        channels = self._roles.channels
        found = self._units.described(self._streams, channels)
        details = {name: words.described(c.states) or found[name] for name, c in channels.items()}
        return listed(list(channels), details=details)

    def _warnings(self) -> Iterator[str]:
        roles = self._roles
        unused = [*roles.channels.values(), *roles.left_out]
        if not (roles.stream and not roles.plain) and (
            column := likely_label(unused, split=bool(roles.stream))
        ):
            yield hint(column.name)
        elif self._direction == 0:
            yield "its times go back and forth; the rows are taken in the order of the file"

    def _read(self, block: Block) -> _Rows:
        roles, size = self._roles, len(block.lines)
        for column in self._sole_sensors:
            check_sole_sensor(column, block)
        streams = self._stream_codes(block)
        values = self._readings.read(block, streams)
        self._keep_units(block)
        events = np.full(size, not roles.channels)
        if roles.event:
            events = np.fromiter(map(is_event, block.columns[roles.event.position]), bool)
            events &= np.isnan(values).all(axis=1)
        t = self._times.read(block) if self._times else np.zeros(size)
        rows = _Rows(streams, events, t, values)
        return rows if roles.channels else _Rows._make(array[events] for array in rows)

    def _keep_units(self, block: Block) -> None:
        """Those that the header gives, or a column of units beside the column of values."""
        channels = self._roles.channels
        for stream in self._streams[self._streams_with_units :]:
            for name, unit in self._headed_units.items():
                self._units.keep(stream, name, unit)
        self._streams_with_units = len(self._streams)
        for column in filter(lambda column: names.is_unit(column.title), self._roles.left_out):
            for name in [n for n in channels if names.is_value(n) or len(channels) == 1][:1]:
                positions = [one.position for one in (column, *self._roles.stream)]
                for cell, *labels in block.distinct(positions):
                    if not is_missing(cell):
                        stream = names.tidy(_joined(labels)) if labels else self._streams[0]
                        self._units.keep(stream, name, names.tidy(cell)[:20])

    def _stream_codes(self, block: Block) -> NDArray[np.int64]:
        """Each row's stream, as a position in `_streams`."""
        parts = [block.columns[column.position] for column in self._roles.stream]
        if not parts:
            return np.zeros(len(block.lines), np.int64)
        cells = parts[0]
        if len(parts) > 1:
            cells = list(map(_joined, zip(*parts, strict=True)))
        known = self._codes_by_cell
        with suppress(KeyError):
            return np.fromiter(map(known.__getitem__, cells), np.int64)
        for cell, line in zip(cells, block.lines, strict=True):
            if cell not in known:
                known[cell] = self._code(_checked(cell, line))
        return np.fromiter(map(known.__getitem__, cells), np.int64)

    def _code(self, name: str) -> int:
        if name not in self._codes:
            self._codes[name] = len(self._streams)
            self._streams.append(name)
        return self._codes[name]

    def _batch(self, rows: _Rows) -> Batch:
        """One run for each stream, or two if it has both readings and events."""
        groups = 2 * rows.stream + rows.is_event
        order = np.argsort(groups, kind="stable")
        starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
        lengths = np.diff(starts, append=len(order))
        codes, of_events = np.divmod(groups[order[starts]], 2)
        streams = [self._streams[code] for code in codes.tolist()]
        if self._times:
            t = self._times.settle(rows.t, rows.stream)[order]
        else:
            firsts = np.array([self._counted[stream] for stream in streams], np.float64)
            t = np.arange(len(order)) + np.repeat(firsts - starts, lengths)
            self._counted.update(dict(zip(streams, lengths.tolist(), strict=True)))
        if not (self._roles.plain or self._roles.event) and self._roles.channels:
            return self._sparse_batch(codes, lengths, t, rows.values[order])
        present = [not of_events.all(), of_events.any()]
        layouts = list(compress([tuple(self._roles.channels), EVENTS], present))
        values = rows.values.take(order[~rows.is_event[order]], axis=0).ravel()
        return Batch(streams, layouts, of_events * (len(layouts) - 1), lengths, t, values)

    def _sparse_batch(
        self,
        codes: NDArray[np.int64],
        lengths: NDArray[np.int64],
        t: NDArray[np.float64],
        values: NDArray[np.float64],
    ) -> Batch:
        """Each stream with only the channels in which it has had a reading, if there are any."""
        self._had = np.pad(self._had, [(0, len(self._streams) - len(self._had)), (0, 0)])
        self._had[codes] |= np.logical_or.reduceat(~np.isnan(values), lengths.cumsum() - lengths)
        had = self._had[codes]
        kept, cells = had.any(axis=1), np.repeat(had, lengths, axis=0)
        masks, layout = np.unique(had[kept], axis=0, return_inverse=True)
        return Batch(
            [self._streams[code] for code in codes[kept].tolist()],
            [tuple(compress(self._roles.channels, mask)) for mask in masks.tolist()],
            layout.ravel(),
            lengths[kept],
            t[cells.any(axis=1)],
            values[cells],
        )


def _joined(labels: Iterable[str]) -> str:
    return "/".join(map(str.strip, labels))


def _checked(name: str, line: int | None) -> str:
    name = names.tidy(name)
    try:
        check_name(name)
    except ValueError as error:
        raise FileError(str(error) if name else "the row names no stream", line) from None
    return name


def _reversed(blocks: Iterable[_Rows]) -> Iterator[_Rows]:
    """All rows from the last to the first, by way of the disk."""
    with tempfile.TemporaryFile() as spill:
        offsets = []
        for rows in blocks:
            offsets.append(spill.tell())
            for array in rows:
                np.save(spill, array[::-1])
        for offset in reversed(offsets):
            spill.seek(offset)
            yield _Rows(*(np.load(spill) for _ in _Rows._fields))
