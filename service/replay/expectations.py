"""Comparing a replay's alerts with those of a saved run."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import msgspec

from ...stream.alerts import Alert
from ...stream.files import FileError
from ...stream.files.reading import open_text
from .attribution import detector_of


class SavedRun(NamedTuple):
    """A run that the first release saved is not `graded`: its records have no severity."""

    alerts: list[Alert]
    graded: bool


def load_run(path: Path) -> SavedRun:
    """Reads saved `--format jsonl` output, without the scores that `--labels` adds to it."""
    alerts, graded = [], True
    with open_text(path) as text:
        for first, piece in text.pieces(peek=False):
            for number, line in enumerate(piece.split("\n"), first):
                try:
                    if line.strip() and not line.startswith('{"score":'):
                        alerts.append(msgspec.json.decode(line, type=Alert))
                        graded &= "severity" in msgspec.json.decode(line)
                except (msgspec.DecodeError, RecursionError) as error:
                    cause = f"not an alert saved with --format jsonl ({error})"
                    raise FileError(cause, number) from None
    return SavedRun(alerts, graded)


def differences(
    expected: Iterable[Alert], actual: Iterable[Alert], tolerance: int = 0, *, graded: bool = True
) -> list[tuple[str, Alert]]:
    """The records that are "missing" from the run or "new" in it, by stream and row.

    Two records agree if they have the same stream, channels, kind, status and, if `graded`,
    severity, and both their `index` and their `detected_index` are within `tolerance` rows.
    """
    groups: defaultdict[object, tuple[list[Alert], list[Alert]]] = defaultdict(lambda: ([], []))
    for side, alerts in enumerate((expected, actual)):
        for alert in sorted(alerts, key=lambda alert: (alert.index, alert.detected_index)):
            key = alert.stream, frozenset(alert.channels), alert.kind, alert.status
            groups[key, graded and alert.severity, detector_of(alert)][side].append(alert)
    found: list[tuple[str, Alert]] = []
    for saved, fresh in groups.values():
        found += [("missing", alert) for alert in saved if not _take(fresh, alert, tolerance)]
        found += [("new", alert) for alert in fresh]
    return sorted(found, key=lambda pair: (pair[1].stream, pair[1].index, pair[1].detected_index))


def _take(candidates: list[Alert], alert: Alert, tolerance: int) -> bool:
    """Removes the first of the candidates that agrees with the alert, if one does."""
    start = bisect_left(candidates, alert.index - tolerance, key=lambda other: other.index)
    for position in range(start, len(candidates)):
        if candidates[position].index > alert.index + tolerance:
            break
        if abs(candidates[position].detected_index - alert.detected_index) <= tolerance:
            del candidates[position]
            return True
    return False
