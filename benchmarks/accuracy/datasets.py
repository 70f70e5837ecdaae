"""Reads the labelled public data, with the reader that `replay` uses.

Each of these folders holds CSV files:

    healthy/  sensors in which nothing goes wrong, of some thousands of rows each
    river/    with faults.json, the rows at which each file's faults start
    latency/  with changes.json, the rows at which each file changes
    plant/    Tennessee Eastman runs named fault-N, in which a fault starts at row 660 unless N is 0
    nab/      with windows.json
    tcpd/     with annotations.json
    skab/     whose last columns are `anomaly` and `changepoint`
"""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy import planted, scores
from benchmarks.accuracy.cases import Case, Span
from shiftwatch.stream.batch import Run
from shiftwatch.stream.files.reading import Recording

# As in the published mean for one channel: not the controls, the one with gaps or that with two.
TCPD_UNSCORED = ("quality_control", "uk_coal_employ", "run_log")
SKAB_LEARNING_ROWS = 400
# A river's faults are marked where they became gross, which may be a day after they began.
RIVER_EARLY, RIVER_LATE = 96, 8
PLANT_ONSET, PLANT_WITHIN = 660, 100
QUICK_FILES = 2


class Data(NamedTuple):
    nab: list[tuple[Run, list[Span]]]  # windows
    tcpd: list[tuple[Run, list[list[int]]]]  # each annotator's changes
    skab: list[tuple[Run, list[int]]]  # changes
    cases: dict[str, list[Case]]  # every set, these three too


def load(folder: Path, quick: bool, seed: int = 0) -> Data:
    some = slice(-QUICK_FILES if quick else None, None)

    def files(name: str) -> list[Path]:
        if not (found := sorted((folder / name).glob("*.csv"))):
            raise FileNotFoundError(f"there are no CSV files in {folder / name}")
        return found[some]

    def labelled(name: str, labels: str, unscored: tuple[str, ...] = ()) -> list[tuple[Run, list]]:
        marks = json.loads((folder / name / labels).read_text())
        keys = [key for key in marks if not key.startswith(unscored)][some]
        return [(_read(folder / name / f"{k.removesuffix('.csv')}.csv"), marks[k]) for k in keys]

    healthy = [_read(path) for path in files("healthy")]
    nab = [(run, _rows(run, windows)) for run, windows in labelled("nab", "windows.json")]
    tcpd = labelled("tcpd", "annotations.json", TCPD_UNSCORED)
    skab = [_skab(path) for path in files("skab")]
    cases = {
        "healthy": [Case(run) for run in healthy],
        "healthy, with faults put in": [
            case for number, run in enumerate(healthy) for case in planted.plant(run, number, seed)
        ],
        "river": [
            Case(run, _around(starts, RIVER_EARLY, RIVER_LATE))
            for run, starts in labelled("river", "faults.json")
        ],
        "latency": [_marked(run, [marks]) for run, marks in labelled("latency", "changes.json")],
        "plant": [_plant(path) for path in files("plant")],
        "NAB": [Case(run, spans, start=scores.nab_probation(len(run.t))) for run, spans in nab],
        "TCPD": [_marked(run, annotations) for run, annotations in tcpd],
        "SKAB": [
            Case(run, _around(marks, 0, scores.SKAB_WITHIN), start=SKAB_LEARNING_ROWS)
            for run, marks in skab
        ],
    }
    return Data(nab, tcpd, skab, cases)


def _read(path: Path) -> Run:
    runs = [run for batch in Recording([path]) for run in batch.runs()]
    t, values = np.concatenate([r.t for r in runs]), np.concatenate([r.values for r in runs])
    return runs[0]._replace(t=t, values=values)


def _around(rows: Sequence[int], before: int, after: int) -> list[Span]:
    return [(row - before, row + after) for row in rows]


def _marked(run: Run, annotations: list[list[int]]) -> Case:
    """A change has to be found if most annotators marked it, and is no nuisance if any did."""
    margin, anyones = scores.TCPD_MARGIN, [row for marks in annotations for row in marks]
    faults, excused = (
        _around(rows, margin, margin) for rows in (scores.agreed(annotations), anyones)
    )
    return Case(run, faults, excused, by_place=True)


def _plant(path: Path) -> Case:
    run = _read(path)
    if path.stem == "fault-0":
        return Case(run)
    return Case(run, _around([PLANT_ONSET], 0, PLANT_WITHIN), [(PLANT_ONSET, len(run.t))])


def _rows(run: Run, windows: list[list[str]]) -> list[Span]:
    def row(stamp: str) -> int:
        return run.t.tolist().index(datetime.fromisoformat(stamp).replace(tzinfo=UTC).timestamp())

    return [(row(start), row(end)) for start, end in windows]


def _skab(path: Path) -> tuple[Run, list[int]]:
    run = _read(path)
    if run.channels[-2:] != ("anomaly", "changepoint"):
        raise SystemExit(f"{path} does not end with the columns anomaly and changepoint")
    sensors = run._replace(channels=run.channels[:-2], values=run.values[:, :-2])
    changes = np.flatnonzero(run.values[:, -1])
    return sensors, changes[changes >= SKAB_LEARNING_ROWS].tolist()
