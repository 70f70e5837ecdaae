"""Are a few failures heard among many healthy sensors? python -m benchmarks.fleet --help"""

import argparse
import sys
import time
from collections import Counter

import numpy as np

from benchmarks.fleet.sensors import DAY, FAILURES, HEALTHY, HOUR, SECONDS, Failure, Kind
from benchmarks.tables import print_table
from shiftwatch.online_models.compiled import Floats
from shiftwatch.service.engine import Engine
from shiftwatch.stream.alerts import Alert
from shiftwatch.stream.batch import Batch

MIDNIGHT = 1_750_032_000.0


class Fleet:
    """Streams do not affect each other, so they are fed one after another, to save memory."""

    def __init__(self, seed: int, verbose: bool) -> None:
        self.seed, self.verbose = seed, verbose
        self.sensors: Counter[str] = Counter()
        self.nuisance: Counter[tuple[str, int]] = Counter()  # by kind and day
        self.mild: Counter[str] = Counter()
        self.failed_refits = 0

    def healthy(self, number: int, kind: Kind) -> None:
        values = kind(np.random.default_rng([self.seed, 0, number]))
        self._count(kind, self._warnings(kind, f"{kind.__name__}-{number}", values))

    def failing(self, number: int, failure: Failure) -> list[object]:
        """Only the first warning after the start is wanted. The others count as nuisance."""
        rng = np.random.default_rng([self.seed, 1, number])
        values, start = failure.kind(rng), DAY + int(rng.integers(2 * HOUR, 10 * HOUR))
        values[start:] = failure.spoil(values[start:], rng)
        name = failure.kind.__name__
        warnings = self._warnings(failure.kind, f"failing-{name}", values)
        first = next((alert for alert in warnings if alert.detected_index >= start), None)
        self._count(failure.kind, [alert for alert in warnings if alert is not first])
        if first is None:
            return [name, failure.about, "missed", "-"]
        return [name, failure.about, f"{first.detected_index - start:,}", first.message]

    def _warnings(self, kind: Kind, name: str, values: Floats) -> list[Alert]:
        """The record with which each incident first reached `warning`."""
        with Engine() as engine:
            alerts = engine.feed(Batch.of(name, MIDNIGHT + SECONDS, values))
            self.failed_refits += engine.counters.refits_failed
        loud: dict[str, Alert] = {}
        for alert in alerts:
            if alert.reaches("warning"):
                loud.setdefault(alert.id, alert)
        self.sensors[kind.__name__] += 1
        self.mild[kind.__name__] += len({alert.id for alert in alerts}) - len(loud)
        return list(loud.values())

    def _count(self, kind: Kind, warnings: list[Alert]) -> None:
        for alert in warnings:
            self.nuisance[kind.__name__, alert.detected_index // DAY] += 1
            if self.verbose:
                print(f"row {alert.detected_index}: {alert.message}", file=sys.stderr)


def main() -> None:
    kinds = {kind.__name__: kind for kind in HEALTHY}
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.fleet",
        description="Watch healthy 1 Hz sensors for two days, and five that fail on the second.",
    )
    parser.add_argument("--sensors", type=int, default=200, help="how many are healthy")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kinds", nargs="+", choices=kinds, default=list(kinds))
    parser.add_argument("--verbose", action="store_true", help="print each unwanted warning")
    options = parser.parse_args()
    fleet, began = Fleet(options.seed, options.verbose), time.process_time()
    print_table(
        "Failures",
        ["Sensor", "Failure", "Warned after, in seconds", "Message"],
        [fleet.failing(number, failure) for number, failure in enumerate(FAILURES)],
    )
    for number in range(options.sensors):
        fleet.healthy(number, kinds[options.kinds[number % len(options.kinds)]])
    counts = {
        kind: [sensors, fleet.nuisance[kind, 0], fleet.nuisance[kind, 1], fleet.mild[kind]]
        for kind, sensors in sorted(fleet.sensors.items())
    }
    counts["all"] = [sum(column) for column in zip(*counts.values(), strict=True)]
    print_table(
        "Other warnings, the failing sensors' included",
        ["Kind", "Sensors", "First day", "Second day", "Incidents at info, both days"],
        [[kind, *row] for kind, row in counts.items()],
    )
    if fleet.failed_refits:
        print(f"\nWarning: {fleet.failed_refits} refits failed.")
    print(f"{time.process_time() - began:.0f} s of CPU", file=sys.stderr)


if __name__ == "__main__":
    main()
