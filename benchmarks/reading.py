"""How fast files are read, beside a plain loop over Python's csv module.

Usage: python -m benchmarks.reading [ROWS]
"""

import csv
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.tables import print_table
from shiftwatch.stream.files import read_batches

START, REPEATS = 1_706_709_900, 5
Line = Callable[[int, float], str]

FORMS: dict[str, tuple[str, Line]] = {
    "CSV, times in seconds": ("t,value", lambda t, x: f"{t},{x}"),
    "CSV, ISO 8601 times": ("t,value", lambda t, x: f"{_moment(t):%Y-%m-%d %H:%M:%S},{x}"),
    "CSV, 1,000 streams": ("stream,t,value", lambda t, x: f"pump-{t % 1000},{t},{x}"),
    "CSV, with a column of words": ("t,site,value", lambda t, x: f"{t},north,{x}"),
    "CSV, every cell quoted": ("t,value", lambda t, x: f'"{t}","{x}"'),
    "CSV, day first, decimal commas": (
        "t;value",
        lambda t, x: f"{_moment(t):%d/%m/%Y %H:%M:%S};{str(x).replace('.', ',')}",
    ),
    "JSON Lines, a reading a line": ("", lambda t, x: f'{{"stream":"a","t":{t},"value":{x}}}'),
    "CSV, long, by a guessed column": ("tag,t,value", lambda t, x: f"pump-{t % 10},{t},{x}"),
    "Line protocol": ("", lambda t, x: f"pump,line={t % 10} value={x} {t}"),
    "A device's JSON": ("", lambda t, x: f'{{"ts":{t},"device":"p{t % 10}","flow":{x}}}'),
}


def main(rows: int = 300_000) -> None:
    values = np.random.default_rng(0).normal(50, 5, rows).round(4).tolist()
    results = []
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: Path(folder, str(number)) for number, name in enumerate(FORMS)}
        for name, (header, line) in FORMS.items():
            paths[name].write_text("\n".join([header, *map(line, range(START, 2 * START), values)]))
        plain = paths["CSV, times in seconds"]
        for name, path in paths.items():
            # In turns, so that other work on the machine slows both alike.
            pairs = [(_rate(_read, path), _rate(_plain_loop, plain)) for _ in range(REPEATS)]
            rate, ratio = median(a for a, _ in pairs), median(a / b for a, b in pairs)
            results.append((name, rate, ratio))
    print_table("Reading files", ["File", "Rows a CPU second", "Times the loop"], results)


def _moment(t: int) -> datetime:
    return datetime.fromtimestamp(t, UTC)


def _read(path: Path) -> int:
    return sum(map(len, read_batches(path)))


def _plain_loop(path: Path) -> int:
    with path.open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        return len([(float(t), float(value)) for t, value in rows])


def _rate(read: Callable[[Path], int], path: Path) -> float:
    start = time.process_time()
    return read(path) / (time.process_time() - start)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
