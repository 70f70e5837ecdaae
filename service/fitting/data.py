"""One stream of a file, whole and in memory, with checks that name its columns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...stream.batch import Channels, Run
from ...stream.files import ReadOptions, read_batches
from ...stream.files.errors import listed, quoted
from ..text import CALENDAR, readable_time


@dataclass(frozen=True)
class Data:
    """A row of `values` for each of `t`; NaN is missing. Events have no channels."""

    name: str
    channels: Channels
    t: NDArray[np.float64]
    values: NDArray[np.float64]

    @property
    def is_dated(self) -> bool:
        return bool(CALENDAR[0] <= self.t.min() and self.t.max() < CALENDAR[1])

    def place(self, row: int) -> str:
        """A row for people: its number, and its time if it has one."""
        t = float(self.t[row])
        return f"row {row}" if t == row else f"row {row} ({readable_time(t)})"

    def column(self, user: str) -> NDArray[np.float64]:
        """The only column, for a `user` that takes one."""
        self.require_readings(user)
        if len(self.channels) > 1:
            raise ValueError(
                f"{user} takes one column, and there are {listed(list(self.channels))}; "
                "choose one with --value-column"
            )
        return self.values[:, 0]

    def require_readings(self, user: str) -> None:
        if not self.channels:
            raise ValueError(
                f"{user} needs readings, and the file has only times; for the rate of events use "
                "'fit exponential', or name a column of readings with --value-column"
            )

    def require_rows(self, least: int) -> None:
        filled = ~np.isnan(self.values).all(axis=1)
        count = np.count_nonzero(filled) if self.channels else len(self.t)
        if count < least:
            aside = f" (and {len(self.t) - count} empty)" if count < len(self.t) else ""
            raise ValueError(f"too few rows: there are {count}{aside}, and the fit needs {least}")

    def flat_columns(self, *, most: int) -> list[str]:
        """A remark on each column that is constant or empty. More than `most` are an error."""
        remarks = [
            f"column {quoted(name)} is {'empty' if np.isnan(low) else f'constant (always {low:g})'}"
            for name, low, high in zip(
                self.channels, np.fmin.reduce(self.values), np.fmax.reduce(self.values), strict=True
            )
            if not low < high
        ]
        if len(remarks) <= most:
            return remarks
        if len(remarks) < len(self.channels):
            raise ValueError(f"{remarks[0]}; leave it out with --ignore-column")
        raise ValueError(f"{remarks[0]}, so there is nothing to fit")

    def require_whole_rows(self, user: str) -> None:
        missing = np.isnan(self.values)
        gaps = np.argwhere(missing & ~missing.all(axis=1, keepdims=True))
        if len(gaps):
            row, column = gaps[0]
            raise ValueError(
                f"{user} needs whole rows, but {quoted(self.channels[column])} is missing at row "
                f"{row} ({len(gaps)} missing in all); drop such rows, or use --ignore-column"
            )


def load(file: str, reading: ReadOptions, stream: str | None, note: Callable[[str], None]) -> Data:
    """Reads the file's only stream, or the one named."""
    streams: dict[str, list[Run]] = {}
    for batch in read_batches(file, reading, note):
        for run in batch.runs():
            runs = streams.setdefault(run.stream, [])
            if run.stream == (stream or next(iter(streams))):
                runs.append(run)
    if not streams:
        raise ValueError("too few rows: the file has no data")
    if stream is None and len(streams) > 1:
        raise ValueError(
            f"the file holds the streams {listed(list(streams))}; choose one with --stream, "
            "or take a table whole with --stream-column none"
        )
    name = stream or next(iter(streams))
    if name not in streams:
        raise ValueError(f"there is no stream {quoted(name)}, only {listed(list(streams))}")
    return _joined(name, streams[name])


def _joined(name: str, runs: list[Run]) -> Data:
    """Messages need not all carry the same channels, so each is placed by its name."""
    channels = tuple(dict.fromkeys(channel for run in runs for channel in run.channels))
    position = {channel: column for column, channel in enumerate(channels)}
    t = np.concatenate([run.t for run in runs])
    values, row = np.full((len(t), len(channels)), np.nan), 0
    for run in runs:
        values[row : row + len(run.t), [position[c] for c in run.channels]] = run.values
        row += len(run.t)
    values[np.isinf(values)] = np.nan
    return Data(name, channels, t, values)
