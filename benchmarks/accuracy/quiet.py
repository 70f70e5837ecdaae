"""False alerts at default settings

Nothing changes in these streams, so every incident raised is false, even one that is later
retracted. Shiftwatch's default promises at most one in 10,000 rows, and its count includes those
raised while it learns a cycle. The peers restart after each alarm. FOCuS has no default threshold:
it gets the 10 of its documentation's example, and the deviation of the first 750 rows. River's
KSWIN is left out, as it runs a SciPy test on every row.
"""

from benchmarks.accuracy import detectors
from benchmarks.accuracy.datasets import Data
from benchmarks.tables import print_table
from shiftwatch.service.engine.settings import Detection
from shiftwatch.service.simulation import LAWS, single


def run(data: Data | None, quick: bool) -> None:
    rows, peers, table = 3000 if quick else 100_000, detectors.peers(), []
    for name, law in LAWS.items():
        (stream,) = single(name, rows, name).batch().runs()
        ours = detectors.engine(stream)
        counts = [len(ours.raised), len(ours.standing), len(ours.warned)]
        counts += [len(peer(stream).raised) for peer in peers.values()]
        table.append([name, law.about, *(f"{count:,}" for count in counts)])
    budget = rows / Detection().false_alarm_every
    print_table(
        f"False alerts in {rows:,} unchanged rows (shiftwatch's budget is {budget:g})",
        ["Law", "What it is", "shiftwatch", "Of those, changes left standing", "Warnings", *peers],
        table,
    )
