"""What is lost without each paper's method

Every second series of each set is run again with one method switched off, and counted as for
faults told beside nuisance. The rest of the engine makes up for it as well as it can.

- Without the recursive statistic, only the usual ranges and periodic refits find anything.
- Without assignment, a run of strange readings stays an outlier until something else says more.
- Without filtering, a refit takes no reading for an outlier, unless most readings are repeats.
- Without rank, a refit looks only where an alarm or a sudden jump points.
- Without the exponential model or the significance test, a shift of spread or of level stands
  where least squares put it, and waits between events are treated as any other readings.
"""

from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.accuracy import detectors, switches
from benchmarks.accuracy.cases import Case, tally, total
from benchmarks.accuracy.datasets import Data
from benchmarks.tables import print_table


def run(data: Data | None, quick: bool) -> None:
    if not data:
        print("\nSkipped: this needs --data DIR.")
        return
    sets = {name: cases[::2] for name, cases in data.cases.items()}
    variants: dict[str, detectors.Detector] = {"full engine": detectors.engine}
    variants |= {f"without {name}": partial(switches.without, name) for name in switches.METHODS}
    with ProcessPoolExecutor() as pool:
        # All are handed in before any is awaited, so that no core waits for a set's last series.
        results = {
            variant: [pool.map(detector, [case.run for case in cases]) for cases in sets.values()]
            for variant, detector in variants.items()
        }
        table = [[variant, *map(_cell, sets.values(), told)] for variant, told in results.items()]
    print_table("Faults told, and in brackets repeats + nuisance", ["Engine", *sets], table)


def _cell(cases: list[Case], told: Iterable[detectors.Told]) -> str:
    counts = total(map(tally, cases, told))
    return f"{counts.told}/{counts.faults} ({counts.repeats} + {counts.nuisance})"
