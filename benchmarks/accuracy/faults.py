"""Faults told beside nuisance

A fault is told if an incident that is never retracted first reaches `warning` in time: within 3 to
400 rows for one that was put in, by its kind; from 96 rows before a river's mark to 8 after; within
100 rows in the plant and 60 in SKAB; inside NAB's window. Latency and TCPD mark changes, not
faults, so there a standing change of any severity counts, if it is placed within 5 rows. A TCPD
change is one that most annotators marked. Repeats are further alerts about something marked, and
all others are nuisance, even where a real event went unmarked. Alerts before a fault that was put
in are not counted, nor those in the rows that NAB and SKAB leave for learning.
"""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.accuracy import detectors, planted
from benchmarks.accuracy.cases import Case, Tally, tally, total
from benchmarks.accuracy.datasets import Data
from benchmarks.tables import print_table

COLUMNS = ["Series", "Rows", "Faults", "Told", "Share", "Repeats", "Nuisance", "F1"]


def run(data: Data | None, quick: bool) -> None:
    if not data:
        print("\nSkipped: this needs --data DIR.")
        return
    with ProcessPoolExecutor() as pool:
        results = {
            name: list(pool.map(detectors.engine, [case.run for case in cases]))
            for name, cases in data.cases.items()
        }
    scored = {
        name: [(case, tally(case, told)) for case, told in zip(cases, results[name], strict=True)]
        for name, cases in data.cases.items()
    }
    print_table("By data set", ["Data", *COLUMNS], [_row(*pair) for pair in scored.items()])
    everything = [pair for pairs in scored.values() for pair in pairs]
    print_table(
        "The faults that were put in, by kind and by past",
        ["Fault", *COLUMNS],
        [
            _row(trait, [(case, counts) for case, counts in everything if trait in case.traits])
            for trait in (*planted.FAULTS, *planted.PASTS)
        ],
    )
    _print_shares(
        "Provisional incidents, by the method that raised them",
        {name: Counter(m for one in told for m in one.raisers) for name, told in results.items()},
    )
    _print_shares(
        "Confirmed incidents, by the method that gave the verdict",
        {name: Counter(m for one in told for m in one.judges) for name, told in results.items()},
    )


def _row(name: str, scored: list[tuple[Case, Tally]]) -> list[object]:
    counts, rows = total(one for _, one in scored), sum(len(case.run.t) for case, _ in scored)
    share = f"{counts.told / counts.faults:.0%}" if counts.faults else "-"
    f1 = f"{counts.f1:.2f}" if counts.faults else "-"
    return [name, len(scored), f"{rows:,}", *counts[:2], share, *counts[2:], f1]


def _print_shares(title: str, by_set: dict[str, Counter[str]]) -> None:
    overall = sum(by_set.values(), Counter())
    methods = [method for method, _ in overall.most_common()]
    print_table(
        title,
        ["Data", "Incidents", *methods],
        [
            [
                name,
                counts.total(),
                *(f"{counts[method] / counts.total():.0%}" for method in methods),
            ]
            for name, counts in (by_set | {"all": overall}).items()
            if counts
        ],
    )
