"""A replay as one HTML file, whose size does not grow with the replay's."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import BinaryIO

import numpy as np
from msgspec.structs import asdict

from ...stream.alerts import Alert
from ..engine import Engine
from ..engine.views import Glance, Legend, StreamSummary, Trace
from ..settings import Settings
from ..severity import Gravity, gravity
from ..web.document import document
from ..web.outline import Outline, worst_standings
from ..web.picture import Json, Points, incident, listing, picture, reading
from ..web.spans import Span, Spans
from ..web.tree import Tree, reading_order
from .attribution import BUILT_IN, detector_of
from .spool import Spool
from .thinning import Thinner, first_rows, rounded

# A point costs a cell for each channel and one for itself, and a cell is about 35 bytes.
MOST_CELLS = 250_000
# Of one stream: enough to fill a chart's width, and enough to zoom well into it.
FEWEST_POINTS, MOST_POINTS = 500, 24_000
MOST_INCIDENTS, MOST_EPISODES, MOST_STREAMS = 5000, 2000, 10_000


@dataclass(slots=True)
class _Stream:
    name: str
    number: int
    channels: tuple[str, ...] = ()
    rows: int = 0
    last_t: float = math.nan
    ids: set[str] = field(default_factory=set)
    kept: dict[str, Alert] = field(default_factory=dict)

    @property
    def incidents(self) -> int:
        return len(self.ids)

    @property
    def worst(self) -> Gravity:
        return max(map(gravity, self.kept.values()), default=(False, -1, 0))

    def cells(self, points: int) -> int:
        return min(self.rows, points) * (len(self.channels) + 1)

    def by_importance(self) -> list[Alert]:
        return sorted(self.kept.values(), key=_importance, reverse=True)


class Report:
    """Is given a replay's traces and alerts as they come. `scratch` holds the traces meanwhile."""

    def __init__(self, scratch: BinaryIO, settings: Settings) -> None:
        self._spool, self._settings, self._spans = Spool(scratch), settings, Spans()
        self._numbers = count()
        self._streams: dict[str, _Stream] = {}
        self._kept = 0

    def add_trace(self, trace: Trace) -> None:
        if len(trace.t):
            stream = self._stream(trace.stream)
            if trace.start < stream.rows:  # it was forgotten, and only its new life is drawn
                stream.number = next(self._numbers)
            stream.channels, stream.rows = trace.channels, trace.start + len(trace.t)
            stream.last_t = float(trace.t[-1])
            self._spool.write(stream.number, Points.of(trace))

    def add_alerts(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts:
            if detector_of(alert) == BUILT_IN:
                stream = self._stream(alert.stream)
                stream.ids.add(alert.id)
                self._kept += alert.id not in stream.kept
                stream.kept[alert.id] = alert
                self._spans.add([alert])
        if self._kept > 2 * MOST_INCIDENTS or len(self._spans) > 2 * MOST_EPISODES:
            self._prune()

    def html(self, title: str, engine: Engine) -> str:
        """`engine` is the one that ran the replay, to its end."""
        self._prune()
        everyone = self._streams.values()
        by_name = sorted(everyone, key=lambda stream: reading_order(stream.name))
        listed = heapq.nlargest(MOST_STREAMS, by_name, key=lambda s: (s.worst, s.incidents))
        thinners = _plan(listed)
        for number, points in self._spool.read(thinners):
            thinners[number].add(points)
        totals = {
            "streams": len(everyone),
            "observations": engine.counters.observations,
            "incidents": sum(stream.incidents for stream in everyone),
        }
        names = {stream.name for stream in listed}
        spans = [span for span in self._spans if span.stream in names]
        spans.sort(key=lambda span: span.gravity, reverse=True)
        worst = {span.stream: span for span in reversed(spans)}
        views = [self._view(s, thinners.get(s.number), worst.get(s.name), engine) for s in listed]
        saved = {"title": title, "totals": totals, "views": views, "spans": spans}
        return document(saved | _outline(list(names), spans)).html

    def _stream(self, name: str) -> _Stream:
        if name not in self._streams:
            self._streams[name] = _Stream(name, next(self._numbers))
        return self._streams[name]

    def _prune(self) -> None:
        """Streams take turns to keep an incident, so that a noisy one crowds out no other."""
        claims = [
            (turn, stream.number, one.id, stream)
            for stream in self._streams.values()
            for turn, one in enumerate(stream.by_importance())
        ]
        for *_, key, stream in sorted(claims)[MOST_INCIDENTS:]:
            del stream.kept[key]
        self._kept = min(len(claims), MOST_INCIDENTS)
        self._spans.keep(MOST_EPISODES, lambda span: span.gravity)

    def _view(
        self, stream: _Stream, thinner: Thinner | None, worst: Span | None, engine: Engine
    ) -> Json:
        name, accused = stream.name, worst.channels[0] if worst and worst.channels else None
        if name in engine:
            summary, legend = engine.summary(name), engine.legend(name)
            glance, together = engine.glance(name, accused), engine.together(name)
        else:  # the recording had it forgotten
            summary = StreamSummary(name, stream.channels, "silent", stream.rows, stream.last_t, 0)
            legend = Legend.of(self._settings.detection_for(name), stream.channels, False)
            glance = together = None
        if glance and thinner:
            glance = _over_the_whole(glance, stream, thinner.points)
        by_row = sorted(stream.kept.values(), key=lambda alert: alert.index)
        state = "eventful" if stream.incidents else "quiet"
        return {
            "stream": listing(summary) | {"state": state, "incidents": stream.incidents},
            "standing": worst.severity if worst else "normal",
            "reading": glance and reading(glance),
            "picture": thinner and picture(summary, rounded(thinner.points), legend, together),
            "incidents": [incident(one) for one in sorted(by_row, key=gravity, reverse=True)],
        }


def _over_the_whole(glance: Glance, stream: _Stream, points: Points) -> Glance:
    """Points are closer near incidents, and a sparkline's have to be even."""
    rows = np.linspace(0, stream.rows - 1, min(stream.rows, FEWEST_POINTS))
    even = np.searchsorted(points.index, rows, "right") - 1
    middles = (points.least / 2 + points.most / 2)[even, stream.channels.index(glance.channel)]
    return replace(glance, readings=middles)


def _outline(names: list[str], spans: list[Span]) -> Json:
    """Every branch of the tree, whole, and those to open at first."""
    (tree := Tree()).update(names)
    outline = Outline(tree, worst_standings([asdict(span) for span in spans]))
    branches = {prefix: outline.page(tree.branch(prefix), rows=MOST_STREAMS) for prefix in tree}
    return {"branches": branches, "opened": outline.first_opened()}


def _importance(alert: Alert) -> tuple[Gravity, bool, int]:
    return gravity(alert), alert.kind != "outlier", alert.index


def _plan(streams: Sequence[_Stream]) -> dict[int, Thinner]:
    """Draws as many of the first streams as fit, and then gives them what detail fits."""
    drawn, room = [], MOST_CELLS
    for stream in streams:
        if 0 < stream.cells(FEWEST_POINTS) <= room:
            drawn.append(stream)
            room -= stream.cells(FEWEST_POINTS)
    sizes = range(MOST_POINTS, FEWEST_POINTS - 1, -FEWEST_POINTS)
    points = next(n for n in sizes if sum(stream.cells(n) for stream in drawn) <= MOST_CELLS)
    return {
        stream.number: Thinner(
            first_rows(stream.rows, [one.index for one in stream.by_importance()], points),
            len(stream.channels),
        )
        for stream in drawn
    }
