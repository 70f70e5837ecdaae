"""Labelled public data at default settings

NAB (standard profile) and SKAB score the row at which each incident was first raised, even if it
was later retracted. TCPD scores where the changes left standing began. SKAB's event F1 counts a
labelled change as caught by an alarm of its own within 60 rows, after 400 rows to learn from.
A peer watches each channel apart. FOCuS gets the threshold 10, and the deviation of the first 15%
of the rows, up to 750. Higher is better for every score.
"""

from statistics import mean

from benchmarks.accuracy import detectors, scores
from benchmarks.accuracy.datasets import SKAB_LEARNING_ROWS, Data
from benchmarks.accuracy.detectors import Detector, Told
from benchmarks.tables import print_table

COLUMNS = ["NAB", "NAB raised", "TCPD F1", "TCPD cover", "TCPD standing", "SKAB F1", "SKAB raised"]


def run(data: Data | None, quick: bool) -> None:
    if not data:
        print("\nSkipped: this needs --data DIR.")
        return
    contestants: dict[str, Detector] = {"shiftwatch": detectors.engine, **detectors.peers()}
    contestants["No alarm at all"] = lambda _: Told([], [])
    print_table(
        f"Scores on {len(data.nab)} NAB, {len(data.tcpd)} TCPD and {len(data.skab)} SKAB files, "
        "with the numbers of incidents raised and of changes left standing",
        ["Detector", *COLUMNS],
        [
            [name, *_nab(one, data), *_tcpd(one, data), *_skab(one, data)]
            for name, one in contestants.items()
        ],
    )


def _nab(detector: Detector, data: Data) -> list[str]:
    points = windows = alarms = 0
    for stream, labels in data.nab:
        raised = detector(stream).raised
        points += scores.nab_points(labels, raised, len(stream.t))
        windows, alarms = windows + len(labels), alarms + len(raised)
    return [f"{100 * points / (2 * windows):.1f}", f"{alarms:,}"]


def _tcpd(detector: Detector, data: Data) -> list[str]:
    results = [(marks, detector(stream).standing, len(stream.t)) for stream, marks in data.tcpd]
    f1 = mean(scores.tcpd_f1(marks, changes) for marks, changes, _ in results)
    cover = mean(scores.tcpd_cover(*result) for result in results)
    return [f"{f1:.3f}", f"{cover:.3f}", f"{sum(len(changes) for _, changes, _ in results):,}"]


def _skab(detector: Detector, data: Data) -> list[str]:
    caught = events = alarms = 0
    for stream, marked in data.skab:
        raised = [row for row in detector(stream).raised if row >= SKAB_LEARNING_ROWS]
        caught += scores.events_caught(marked, raised)
        events, alarms = events + len(marked), alarms + len(raised)
    return [f"{2 * caught / (events + alarms):.2f}", f"{alarms:,}"]
