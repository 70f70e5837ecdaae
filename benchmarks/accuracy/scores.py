"""Scores against labels, all in rows.

NAB's is from Lavin and Ahmad, "Evaluating Real-time Anomaly Detection Algorithms", and TCPD's are
from van den Burg and Williams, "An Evaluation of Change Point Detection Algorithms".
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

import numpy as np

NAB_PROBATION_SHARE, NAB_PROBATION_ROWS = 0.15, 750
NAB_FALSE_ALARM = 0.11  # the standard profile, in which a hit and a miss weigh 1
NAB_NEAR = 3  # window widths, within which a late alarm costs less
TCPD_MARGIN = 5
SKAB_WITHIN = 60


def nab_probation(rows: int) -> int:
    return min(math.floor(NAB_PROBATION_SHARE * rows), NAB_PROBATION_ROWS)


def nab_points(windows: Sequence[tuple[int, int]], alarms: Iterable[int], rows: int) -> float:
    """One file's points above those of silence: 2 for a window whose first row has an alarm."""
    probation = nab_probation(rows)
    windows, points, hit = sorted(windows), 0.0, set()
    starts = [start for start, _ in windows]
    for row in sorted(row for row in set(alarms) if row >= probation):
        latest = bisect_right(starts, row) - 1
        if latest < 0:
            points -= NAB_FALSE_ALARM
            continue
        start, end = windows[latest]
        if row > end:
            past = (row - end) / max(end - start, 1)
            points += NAB_FALSE_ALARM * (_earliness(past) if past <= NAB_NEAR else -1)
        elif latest not in hit:
            hit.add(latest)
            points += 1 + _earliness((row - end - 1) / (end - start + 1)) / _earliness(-1)
    return points


def _earliness(position: float) -> float:
    """NAB's scaled sigmoid, 2 / (1 + exp(5 y)) - 1."""
    return -math.tanh(2.5 * position)


def tcpd_f1(annotations: Sequence[Sequence[int]], changes: Iterable[int]) -> float:
    """Everyone is taken to have marked row 0."""
    claimed, marked = {0, *changes}, [{0, *marks} for marks in annotations]
    precision = _paired(set.union(*marked), claimed) / len(claimed)
    recall = np.mean([_paired(marks, claimed) / len(marks) for marks in marked])
    return float(2 / (1 / precision + 1 / recall))


def _paired(marks: set[int], claimed: set[int]) -> int:
    """Each mark in turn uses up the nearest claim within the margin."""
    left = sorted(claimed)
    for mark in sorted(marks):
        distances = [abs(claim - mark) for claim in left]
        if distances and min(distances) <= TCPD_MARGIN:
            del left[distances.index(min(distances))]
    return len(claimed) - len(left)


def agreed(annotations: Sequence[Sequence[int]]) -> list[int]:
    """The changes that most annotators marked within the margin, each at their middle mark."""
    left, changes = [sorted(marks) for marks in annotations], []
    while firsts := sorted(marks[0] for marks in left if marks):
        near = [row for row in firsts if row <= firsts[0] + TCPD_MARGIN]
        if 2 * len(near) > len(annotations):
            changes.append(near[len(near) // 2])
        else:
            near = near[:1]
        left = [marks[1:] if marks and marks[0] in near else marks for marks in left]
    return changes


def tcpd_cover(annotations: Sequence[Sequence[int]], changes: Iterable[int], rows: int) -> float:
    """The mean, over rows and annotators, of the best Jaccard index of the row's segment."""
    claimed, covers = np.unique([0, *changes, rows]), []
    for marks in annotations:
        edges = np.unique([0, *marks, rows])
        shared = np.diff(claimed.clip(edges[:-1, None], edges[1:, None]))
        jaccard = shared / (np.diff(edges)[:, None] + np.diff(claimed) - shared)
        covers.append(np.diff(edges) @ jaccard.max(axis=1) / rows)
    return float(np.mean(covers))


def events_caught(events: Iterable[int], alarms: Iterable[int]) -> int:
    """How many events are soon followed by an alarm that no earlier event has used."""
    unused, caught = sorted(alarms), 0
    for event in sorted(events):
        unused = unused[bisect_left(unused, event) :]
        if unused and unused[0] - event <= SKAB_WITHIN:
            unused, caught = unused[1:], caught + 1
    return caught
