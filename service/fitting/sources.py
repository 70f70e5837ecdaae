"""`fit sources`: which of several mixed sources each row came from."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...online_models.sources import Assignments, SourceTracker
from ..text import counted
from . import drawing
from .choices import Choices
from .data import Data
from .outcome import Outcome, table
from .progress import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SOURCES = 128  # Room for a harbour's ships; an empty place costs next to nothing.
LEAST_ROWS = 8  # The first six only give the tracker its scale.
ROWS_A_CALL = 2000  # Keeps progress and Ctrl-C live.
SOURCES_LISTED = 20
SOURCES_IN_LEGEND = 11
COLUMNS_LISTED = 3


def run(data: Data, choices: Choices, progress: Progress) -> Outcome:
    data.require_readings("sources")
    data.require_rows(LEAST_ROWS)
    warnings = data.flat_columns(most=len(data.channels) - 1)
    tracker, parts = SourceTracker(choices.max_sources or MAX_SOURCES), []
    for start in range(0, len(data.t), ROWS_A_CALL):
        rows = slice(start, start + ROWS_A_CALL)
        parts.append(tracker.assign(data.t[rows], data.values[rows]))
        progress(min(rows.stop, len(data.t)), len(data.t), "rows")
    found = Assignments._make(map(np.concatenate, zip(*parts, strict=True)))
    live = tracker.live()
    if len(live) == tracker.max_sources:
        warnings.append(f"there may be more than {len(live)} sources; raise --max-sources")
    sources = []
    for label in found.labels[found.born].tolist():
        own = np.flatnonzero(found.labels == label).tolist()
        span = {"rows": len(own), "first": own[0], "last": own[-1]}
        sources.append({"label": label, **span, "live": label in live})
    record = {
        "labels": found.labels.tolist(),
        "probability": found.probability.round(4).tolist(),
        "sources": sources,
    }
    return Outcome(record, _summary(data, found, sources), partial(_draw, found), warnings)


def _summary(data: Data, found: Assignments, sources: list[dict[str, Any]]) -> list[str]:
    ended = sum(not source["live"] for source in sources)
    aside = f", of which {ended} merged or fell silent" if ended else ""
    lines = [f"{counted(len(sources), 'source')} in {counted(len(data.t), 'row')}{aside}."]
    rows: list[tuple[object, ...]] = [
        ("source", "rows", "first", "last", *(f"last {c}" for c in data.channels[:COLUMNS_LISTED]))
    ]
    for source in sorted(sources, key=lambda source: -source["rows"])[:SOURCES_LISTED]:
        last = data.values[source["last"], :COLUMNS_LISTED]
        cells = (source[key] for key in ("label", "rows", "first", "last"))
        rows.append((*cells, *("-" if np.isnan(value) else f"{value:.6g}" for value in last)))
    lines += table(rows)
    if len(sources) > SOURCES_LISTED:
        lines.append(f"  and {len(sources) - SOURCES_LISTED} with fewer rows")
    unlabelled = counted(int((found.labels < 0).sum()), "row")
    lines.append(f"No source for {unlabelled}: outliers, empty rows and a source's first few.")
    return [*lines, "Add --format jsonl for each row's label."]


def _draw(found: Assignments, data: Data, figure: "Figure") -> None:
    shown = min(len(data.channels), drawing.MOST_PANELS)
    colours = drawing.colours(found.labels)
    figure.set_size_inches(drawing.WIDTH + 3 * (shown == 2), max(6, drawing.PANEL_HEIGHT * shown))
    series: Any = figure
    if shown == 2:
        series, side = drawing.side_by_side(figure, [3, 2])
        plane = side.subplots()
        drawing.dots(plane, data.values[:, 1], data.values[:, 0], colours)
        plane.set(xlabel=drawing.label(data.channels[1]), ylabel=drawing.label(data.channels[0]))
        _frame(plane.set_xlim, data, found, 1)
        _frame(plane.set_ylim, data, found, 0)
    axes, x = drawing.timeline(series, data, [3] * shown + [1])
    for k, panel in enumerate(axes[:-1]):
        drawing.dots(panel, x, data.values[:, k], colours)
        panel.set_ylabel(drawing.label(data.channels[k]))
        _frame(panel.set_ylim, data, found, k)
    busiest = np.argsort(-np.bincount(found.labels + 1)[1:], kind="stable")[:SOURCES_IN_LEGEND]
    keyed = np.append(np.sort(busiest), -1)
    for label, colour in zip(keyed, drawing.colours(keyed), strict=True):
        drawing.dots(axes[0], x[:0], [], colour, label=f"source {label}" if label >= 0 else "none")
    drawing.legend(axes[0])
    drawing.dots(axes[-1], x, found.probability, colours)
    axes[-1].set(ylabel="chance of\nthe label", ylim=(0, 1.05))


def _frame(set_limits: Any, data: Data, found: Assignments, column: int) -> None:
    """Frames the rows that have a source, so that one wild reading does not flatten them."""
    values = data.values[found.labels >= 0, column]
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if low < high:
        set_limits(low - (high - low) / 20, high + (high - low) / 20)
