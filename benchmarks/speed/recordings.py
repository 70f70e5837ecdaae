"""A value of a plant against one of a river

The engine takes each recording under `--data` as `replay` hands it over, with its refits, in CPU
time. Reading the files and loading the kernels are left out. A plant recording is one stream of
many channels, and a river recording one of a single channel. The two sets take five turns, and the
figures are from the turn with the middle ratio.
"""

import time
from pathlib import Path

from benchmarks.speed.figures import Figure, Results
from benchmarks.tables import print_table
from shiftwatch.service.engine import Engine, warm_up
from shiftwatch.stream.batch import Batch
from shiftwatch.stream.files.reading import Recording

SETS, TURNS = ("plant", "river"), 5


def run(quick: bool, data: Path | None) -> Results:
    if data is None:
        print("\nSkipped: this needs --data DIR.")
        return
    sets = [_read(data / name)[: 1 if quick else None] for name in SETS]
    sizes = [sum(len(batch.values) for one in some for batch in one) for some in sets]
    warm_up()
    turns = [list(map(_watch, sets)) for _ in range(1 if quick else TURNS)]
    middle = sorted(turns, key=lambda turn: turn[0][0] / turn[1][0])[len(turns) // 2]
    rows = zip(SETS, sets, sizes, middle, strict=True)
    table = [[name, len(some), f"{size:,}", *turn] for name, some, size, turn in rows]
    print_table("The recordings", ["Set", "Files", "Values", "Seconds", "Refits"], table)
    plant, river = (1e9 * seconds / size for (seconds, _), size in zip(middle, sizes, strict=True))
    cells = f"{plant:,.0f} ns", f"of a river: {river:,.0f} ns"
    yield Figure("Processor time for a value of a plant", *cells, plant / river, 2, 1, at_most=True)


def _read(folder: Path) -> list[list[Batch]]:
    if not (paths := sorted(folder.glob("*.csv"))):
        raise SystemExit(f"--data: there are no CSV files in {folder}")
    return [list(Recording([path])) for path in paths]


def _watch(recordings: list[list[Batch]]) -> tuple[float, int]:
    """The seconds that they take, and their number of refits."""
    refits, began = [], time.process_time()
    for batches in recordings:
        with Engine(on_refit=refits.append) as engine:
            for batch in batches:
                engine.feed(batch)
            engine.finish()
    return time.process_time() - began, len(refits)
