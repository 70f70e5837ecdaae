"""A replay's outcome in words."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ...stream.alerts import SEVERITIES, Alert
from ..engine.views import Counters
from ..severity import gravity
from ..text import aligned, counted
from .attribution import BUILT_IN, detector_of
from .labels import Score

# Enough to see what went wrong, without burying the verdict.
DIFFERENCES_SHOWN, MISSES_SHOWN = 40, 10


class Tally:
    """Counts incidents by how they ended, remembering only the last record of each."""

    def __init__(self, rivals: Iterable[str] = ()) -> None:
        self._last: dict[tuple[str, str], Alert] = {}
        self._alarms = Counter(dict.fromkeys(rivals, 0))

    def add(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts:
            earlier = self._last.get(key := (alert.stream, alert.id))
            if detector_of(alert) != BUILT_IN:
                self._alarms[alert.method] += 1
            elif not (alert.ends_episode and earlier and earlier.status != "provisional"):
                self._last[key] = alert  # the word that it is over does not say what happened

    def summary(self, counters: Counters, streams: int) -> Iterator[str]:
        standing = [alert for alert in self._last.values() if alert.status != "retracted"]
        if worst := max(standing, key=gravity, default=None):
            yield f"worst: {worst.severity} at row {worst.index}: {worst.message}"
        flaws = {"missing": counters.missing, "late": counters.late}
        read = f"{counted(counters.observations, 'observation')}{_breakdown(flaws)}"
        grades = Counter(alert.severity for alert in standing)
        outcomes: dict[str, int] = {severity: grades[severity] for severity in reversed(SEVERITIES)}
        outcomes["retracted"] = len(self._last) - len(standing)
        found = f"{counted(len(self._last), 'incident')}{_breakdown(outcomes)}"
        yield f"{read} in {counted(streams, 'stream')}: {found}"
        if counters.refits_failed or counters.refits_unconverged:
            failed = counted(counters.refits_failed, "refit")
            yield f"{failed} failed and {counters.refits_unconverged:,} did not converge"
        yield from (f"{name}: {counted(alarms, 'alarm')}" for name, alarms in self._alarms.items())


def describe_scores(scores: Sequence[Score]) -> Iterator[str]:
    table = [["detector", "found", "false", "precision", "recall", "median delay", "max delay"]]
    table += [
        [
            score.detector,
            f"{score.found} of {score.labels}",
            f"{score.false}{_breakdown({'retracted': score.false_retracted})}",
            *("-" if x is None else f"{x:.2f}" for x in (score.precision, score.recall)),
            *("-" if x is None else f"{x:g} rows" for x in (score.median_delay, score.max_delay)),
        ]
        for score in scores
    ]
    yield from ("", *aligned(table))
    missed = [f"missed: {stream} at row {index}" for stream, index in scores[0].missed]
    yield from _shortened(missed, MISSES_SHOWN)


def describe_differences(differences: Sequence[tuple[str, Alert]], graded: bool) -> Iterator[str]:
    lines = [
        f"  {side:<7}  {alert.stream} ({', '.join(alert.channels)}): {alert.status} {alert.kind}"
        f" at row {alert.index}, told at row {alert.detected_index} by {alert.method}"
        + (f", {alert.severity}" if graded else "")
        for side, alert in differences
    ]
    return _shortened(lines, DIFFERENCES_SHOWN)


def _shortened(lines: list[str], most: int) -> Iterator[str]:
    yield from lines[:most]
    if len(lines) > most:
        yield f"  and {len(lines) - most:,} more"


def _breakdown(counts: dict[str, int]) -> str:
    parts = [f"{count:,} {word}" for word, count in counts.items() if count]
    return f" ({', '.join(parts)})" if parts else ""
