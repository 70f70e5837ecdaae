"""Ten times the streams, and ten times the channels

The engine takes streams of 1,500 rows in columns of 100, with its refits, in CPU time. A stream's
channels share some of their noise, and a fifth of them step at row 1,000. Memory is the rise of the
resident set to its peak, in a new process for each size. The sizes take three turns, and each
figure is from the turn with the middle ratio. The floors allow a fifth over ten times. For ten
times the rows, see `replaying`.
"""

import re
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.speed.figures import Figure, Results
from shiftwatch.service.engine import Engine, warm_up
from shiftwatch.stream.batch import Batch, Run

ROWS, COLUMN_ROWS, STEP_ROW, TURNS = 1500, 100, 1000, 3


def run(quick: bool) -> Results:
    streams, channels = (10, 5) if quick else (100, 25)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for what, usual, sizes in (
            ("streams", streams, [(streams, 1), (10 * streams, 1)]),
            ("channels", channels, [(4, channels), (4, 10 * channels)]),
        ):
            turns = [list(pool.map(_cost, sizes)) for _ in range(1 if quick else TURNS)]
            for k, (measure, unit) in enumerate((("Time", "s"), ("Peak memory", "MB"))):
                pairs = sorted((large[k] / small[k], large[k], small[k]) for small, large in turns)
                ratio, large, small = pairs[len(pairs) // 2]
                cells = f"{large:,.1f} {unit}", f"{usual:,} {what}: {small:,.1f} {unit}"
                yield Figure(
                    f"{measure} for {10 * usual:,} {what}", *cells, ratio, 12, at_most=True
                )


def _cost(size: tuple[int, int]) -> tuple[float, float]:
    """The seconds and megabytes for so many streams of so many channels."""
    streams, channels = size
    random, names = np.random.default_rng(0), tuple(f"c{n}" for n in range(channels))
    warm_up()
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts again from here
    before, seconds = _peak_megabytes(), 0.0
    with Engine() as engine:
        for first in range(0, ROWS, COLUMN_ROWS):
            t = np.arange(first, first + COLUMN_ROWS, dtype=float)
            for stream in range(streams):
                values = random.normal(size=(len(t), channels)) + random.normal(size=(len(t), 1))
                values[t >= STEP_ROW, ::5] += 5
                batch = Batch.join([Run(f"s{stream}", names, t, values)])
                began = time.process_time()
                engine.feed(batch)
                seconds += time.process_time() - began
    return seconds, _peak_megabytes() - before


def _peak_megabytes() -> float:
    kibibytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return int(kibibytes) * 1024 / 1e6
