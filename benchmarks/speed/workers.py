"""Refits on several cores

The engine takes the same streams, of 2,000 rows with one step each, with different numbers of
worker processes. With none, the caller runs the refits itself. Both cores count as used if two
workers finish at least 1.3 times as soon as one. Each time is the middle of five, taken in turns.
"""

import time
from collections import defaultdict
from statistics import median

from benchmarks.speed.figures import Fact, Figure, Results
from benchmarks.tables import print_table
from shiftwatch.service.engine import Engine, warm_up
from shiftwatch.service.simulation import Change, single
from shiftwatch.stream.batch import Batch

ROUNDS = 5


def run(quick: bool) -> Results:
    series = [
        single(f"s{n}", 2000, changes=[Change("step", 1200)]) for n in range(6 if quick else 100)
    ]
    batch = Batch.join([run for one in series for run in one.batch().runs()])
    warm_up()
    took, used, outputs = defaultdict(list), defaultdict(list), []
    for workers in (0, 1, 2, 4) * (1 if quick else ROUNDS):
        with Engine() as engine:
            engine.start_workers(workers)
            began, before = time.perf_counter(), time.process_time()
            alerts = engine.feed(batch) + engine.finish()
            took[workers].append(time.perf_counter() - began)
            used[workers].append(time.process_time() - before)
        outputs.append(sorted(alerts, key=lambda alert: alert.stream))
    seconds = {workers: median(times) for workers, times in took.items()}
    table = [[workers, seconds[workers], median(used[workers])] for workers in seconds]
    print_table(f"{len(series)} streams", ["Workers", "Seconds", "The caller's CPU"], table)
    cells = f"{seconds[2]:.2f} s", f"one worker: {seconds[1]:.2f} s"
    yield Figure("Speed with two workers", *cells, seconds[1] / seconds[2], 1.3)
    same = bool(outputs[0]) and all(output == outputs[0] for output in outputs)
    yield Fact("Identical alerts, field for field", f"{len(outputs[0])} in each run", same)
