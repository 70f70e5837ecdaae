"""Reads the labelled public data, with the reader that `replay` uses.

The folder holds nab/ (CSV files and windows.json), tcpd/ (CSV files and annotations.json) and
skab/ (CSV files whose last columns are `anomaly` and `changepoint`).
"""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shiftwatch.stream.batch import Run
from shiftwatch.stream.files.reading import Recording

# As in the published mean for one channel: not the controls, the one with gaps or that with two.
TCPD_UNSCORED = ("quality_control", "uk_coal_employ", "run_log")
QUICK_FILES = 2


class Data(NamedTuple):
    nab: list[tuple[Run, list[tuple[int, int]]]]  # windows, with both ends included
    tcpd: list[tuple[Run, list[list[int]]]]  # each annotator's changes
    skab: list[tuple[Run, list[int]]]  # changes


def load(folder: Path, quick: bool) -> Data:
    some = slice(-QUICK_FILES if quick else None, None)
    windows = json.loads((folder / "nab/windows.json").read_text())
    marks = json.loads((folder / "tcpd/annotations.json").read_text())
    scored = [name for name in marks if not name.startswith(TCPD_UNSCORED)]
    pumps = sorted((folder / "skab").glob("*.csv"))
    if not pumps:
        raise FileNotFoundError(f"there are no CSV files in {folder / 'skab'}")
    return Data(
        [_nab(folder / "nab" / name, windows[name]) for name in list(windows)[some]],
        [(_read(folder / f"tcpd/{name}.csv"), marks[name]) for name in scored[some]],
        [_skab(path) for path in pumps[some]],
    )


def _read(path: Path) -> Run:
    runs = [run for batch in Recording([path]) for run in batch.runs()]
    t, values = np.concatenate([r.t for r in runs]), np.concatenate([r.values for r in runs])
    return runs[0]._replace(t=t, values=values)


def _nab(path: Path, windows: list[list[str]]) -> tuple[Run, list[tuple[int, int]]]:
    run = _read(path)

    def row(stamp: str) -> int:
        return run.t.tolist().index(datetime.fromisoformat(stamp).replace(tzinfo=UTC).timestamp())

    return run, [(row(start), row(end)) for start, end in windows]


def _skab(path: Path) -> tuple[Run, list[int]]:
    run = _read(path)
    if run.channels[-2:] != ("anomaly", "changepoint"):
        raise SystemExit(f"{path} does not end with the columns anomaly and changepoint")
    sensors = run._replace(channels=run.channels[:-2], values=run.values[:, :-2])
    return sensors, np.flatnonzero(run.values[:, -1]).tolist()
