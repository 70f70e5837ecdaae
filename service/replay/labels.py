"""Scoring a replay against known incidents."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

from msgspec import Struct

from ...stream.alerts import Alert
from ...stream.files import FileError, ReadOptions
from ...stream.files.delimited import Delimited
from ...stream.files.export import unescape
from ...stream.files.grid import Row, is_blank
from ...stream.files.reading import open_text
from .attribution import detector_of


class Label(NamedTuple):
    """A known incident, from the row `index` to the row `end`, inclusive."""

    stream: str
    index: int  # pyright: ignore[reportIncompatibleMethodOverride]
    end: int
    kind: str = ""


class Score(Struct, frozen=True, kw_only=True):
    """`false` counts every incident that matched no label, and `false_retracted` some of them."""

    detector: str
    labels: int
    found: int
    false: int
    false_retracted: int
    precision: float | None
    recall: float | None
    median_delay: float | None
    max_delay: int | None
    missed: list[tuple[str, int]]


class _Incident(NamedTuple):
    first: Alert
    last: Alert


def load_labels(path: Path) -> list[Label]:
    with open_text(path) as text:
        rows = (row for row in Delimited(text, ReadOptions()).rows() if not is_blank(row))
        for first in rows:  # titles may come before the header
            header = [name.strip().casefold() for name in first.cells]
            if {"stream", "index"} <= set(header):
                return [_label(row, header) for row in rows]
        raise FileError("labels need the columns stream and index, and may have end and kind")


def score(detector: str, alerts: Iterable[Alert], labels: Sequence[Label], within: int) -> Score:
    """Gives each label the first incident told from its start to `within` rows past its end.

    An incident that was told later still matches if it was placed that near. Further incidents
    inside a label that has an end, such as the return to normal, are neither right nor wrong.
    """
    waiting: defaultdict[str, list[Label]] = defaultdict(list)
    for label in sorted(labels):
        waiting[label.stream].append(label)
    spans = {stream: [x for x in some if x.end > x.index] for stream, some in waiting.items()}
    silences_labelled = any(label.kind == "silence" for label in labels)
    delays: list[int] = []
    false: list[_Incident] = []
    for incident in _incidents(alert for alert in alerts if detector_of(alert) == detector):
        stream = incident.first.stream
        if incident.first.kind == "silence" and not silences_labelled:
            continue
        if hits := [label for label in waiting[stream] if _matches(incident, label, within)]:
            nearest = min(hits, key=lambda label: abs(label.index - incident.last.index))
            waiting[stream].remove(nearest)
            delays.append(max(incident.first.detected_index - nearest.index, 0))
        elif not any(_matches(incident, label, within) for label in spans.get(stream, [])):
            false.append(incident)
    found = len(delays)
    return Score(
        detector=detector,
        labels=len(labels),
        found=found,
        false=len(false),
        false_retracted=sum(incident.last.status == "retracted" for incident in false),
        precision=found / (found + len(false)) if found or false else None,
        recall=found / len(labels) if labels else None,
        median_delay=median(delays) if delays else None,
        max_delay=max(delays, default=None),
        missed=[(label.stream, label.index) for some in waiting.values() for label in some],
    )


def _label(row: Row, header: list[str]) -> Label:
    cells = defaultdict(str, zip(header, map(str.strip, row.cells), strict=False))
    # A column with empty cells is often saved as decimals.
    index, end = (cells[name].removesuffix(".0") for name in ("index", "end"))
    end = end or index
    if not (cells["stream"] and index.isdecimal() and end.isdecimal()) or len(index + end) > 40:
        raise FileError("a label needs a stream, and rows that are whole numbers from 0", row.line)
    if int(end) < int(index):
        raise FileError(f"the label ends at row {end}, before it starts", row.line)
    return Label(unescape(cells["stream"]), int(index), int(end), cells["kind"].casefold())


def _incidents(alerts: Iterable[Alert]) -> list[_Incident]:
    by_id: dict[tuple[str, str], _Incident] = {}
    for alert in alerts:
        earlier = by_id.get((alert.stream, alert.id))
        by_id[alert.stream, alert.id] = _Incident(earlier.first if earlier else alert, alert)
    return sorted(by_id.values(), key=lambda incident: incident.first.detected_index)


def _matches(incident: _Incident, label: Label, within: int) -> bool:
    silence, told = label.kind == "silence", incident.first.detected_index
    # A silence is told before its row exists, and nothing else can be.
    if silence != (incident.first.kind == "silence") or told < label.index - silence:
        return False
    latest = label.end + within
    return told <= latest or label.index - within <= incident.last.index <= latest
