"""What the models made of each observation, as JSON Lines or CSV."""

import csv
from collections.abc import Iterator
from math import isfinite
from typing import Any, TextIO

import msgspec

from ...stream.files.export import escape
from ..engine.views import Trace

_BY_CHANNEL = ("values", "expected", "spread")
_BY_ROW = ("assignment", "probability", "statistic")
_JSON_KEYS = ("stream", "index", "t", *_BY_CHANNEL, *_BY_ROW, "threshold")


class JsonTraceWriter:
    """An object for each observation, with null where nothing is known."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._encoder = file, msgspec.json.Encoder()

    def __call__(self, trace: Trace) -> None:
        records = []
        for index, t, cells, figures in _rows(trace):
            by_channel = (dict(zip(trace.channels, own, strict=True)) for own in cells)
            fields = trace.stream, index, t, *by_channel, *figures, float(trace.threshold)
            records.append(dict(zip(_JSON_KEYS, fields, strict=True)))
        self._file.write(self._encoder.encode_lines(records).decode())


class CsvTraceWriter:
    """A line for each channel of each observation, with names that no spreadsheet will run."""

    def __init__(self, file: TextIO) -> None:
        columns = ("stream", "index", "t", "channel", "value", *_BY_CHANNEL[1:], *_BY_ROW)
        file.write(",".join([*columns, "threshold"]) + "\n")
        self._writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)

    def __call__(self, trace: Trace) -> None:
        stream, channels = escape(trace.stream), list(map(escape, trace.channels))
        for index, t, cells, figures in _rows(trace):
            for channel, *own in zip(channels, *cells, strict=True):
                numbers = [x if isfinite(x) else "" for x in (*own, *figures, trace.threshold)]
                self._writer.writerow([stream, index, t, channel, *numbers])


def _rows(trace: Trace) -> Iterator[tuple[int, float, tuple[Any, ...], tuple[Any, ...]]]:
    cells = zip(*(getattr(trace, name).tolist() for name in _BY_CHANNEL), strict=True)
    figures = zip(*(getattr(trace, name).tolist() for name in _BY_ROW), strict=True)
    indexes = range(trace.start, trace.start + len(trace.t))
    return zip(indexes, trace.t.tolist(), cells, figures, strict=True)
