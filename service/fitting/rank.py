"""`fit rank`: where each column changed, and which change together."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...offline_models.rank import RankFit, fit_rank
from ...stream.files.errors import listed, quoted
from ..text import counted
from . import drawing
from .choices import Choices, given
from .data import Data
from .outcome import MOST_LISTED, Outcome, some, table
from .progress import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEAST_ROWS = 4
ROWS_LISTED = 8  # Changes named on a channel's line.


def run(data: Data, choices: Choices, progress: Progress) -> Outcome:
    data.require_readings("rank")
    data.require_rows(LEAST_ROWS)
    flat = data.flat_columns(most=len(data.channels) - 1)
    fit = fit_rank(
        data.values,
        patterns=[_pattern(data, text) for text in choices.pattern] if choices.pattern else None,
        progress=progress,
        **given(alpha=choices.alpha, method=choices.variant, seed=choices.seed),
        **given(min_sweeps=choices.sweeps, max_sweeps=choices.sweeps),
    )
    names = data.channels
    record = {
        "changes": dict(zip(names, fit.changes, strict=True)),
        "probability": {
            name: fit.probability[list(rows), k].tolist()
            for k, (name, rows) in enumerate(zip(names, fit.changes, strict=True))
        },
        "together": {
            name: dict(zip(names, fit.together[:, k].tolist(), strict=True))
            for k, name in enumerate(names)
        },
    }
    outcome = Outcome(record, _summary(data, fit), partial(_draw, fit), flat)
    return outcome.diagnosed(fit.diagnostics)


def _pattern(data: Data, text: str) -> list[bool]:
    names = [text] if text in data.channels else [name.strip() for name in text.split(",")]
    for name in names:
        if name not in data.channels:
            known = listed(list(data.channels))
            raise ValueError(f"--pattern names {quoted(name)}, but the columns are {known}")
    return [name in names for name in data.channels]


def _summary(data: Data, fit: RankFit) -> list[str]:
    changed = [k for k, rows in enumerate(fit.changes) if rows]
    if not changed:
        return [f"No change of level in {counted(len(data.t), 'row')}."]
    moments = len(set().union(*fit.changes))
    width = len(data.channels)
    columns = f", in {len(changed)} of {width} columns" if width > 1 else ""
    lines = [f"The level changes {'once' if moments == 1 else counted(moments, 'time')}{columns}."]
    rows = [
        (name, len(rows), some(rows, ROWS_LISTED))
        for name, rows in zip(data.channels, fit.changes, strict=True)
    ]
    lines += table([("column", "changes", "at rows"), *rows])
    if len(changed) > MOST_LISTED:
        pairs = [(fit.together[i, j], j, i) for i in changed for j in changed if i != j]
        lines.append("The columns likeliest to change together:")
        likeliest = [
            (f"{chance:.0%}", f"{data.channels[i]}, when {data.channels[j]} changes")
            for chance, j, i in sorted(pairs, reverse=True)[:MOST_LISTED]
        ]
        lines += table(likeliest)
    elif len(changed) > 1:
        lines.append("When the column on the left changes, the chance that each other does too:")
        shares = [
            (
                f"({n}) {data.channels[j]}",
                *("-" if i == j else f"{fit.together[i, j]:.0%}" for i in changed),
            )
            for n, j in enumerate(changed, 1)
        ]
        lines += table([("", *(f"({n + 1})" for n in range(len(changed)))), *shares])
    return lines


def _draw(fit: RankFit, data: Data, figure: "Figure") -> None:
    width = len(data.channels)
    busiest = sorted(range(width), key=lambda k: -len(fit.changes[k]))
    shown = sorted(busiest[: drawing.MOST_PANELS])
    height = max(5, drawing.PANEL_HEIGHT * len(shown))
    figure.set_size_inches(drawing.WIDTH + 3 * (width > 1), height)
    series: Any = figure
    if width > 1:
        series, side = drawing.side_by_side(figure, [5, 2])
        _draw_together(data, fit, side.subplots())
    axes, x = drawing.timeline(series, data, [3, 1] * len(shown))
    for k, top, bottom in zip(shown, axes[::2], axes[1::2], strict=True):
        drawing.dots(top, x, data.values[:, k], drawing.FAINT)
        segments = np.split(data.values[:, k], fit.changes[k])
        medians = [np.nan if np.isnan(part).all() else np.nanmedian(part) for part in segments]
        level = np.repeat(medians, [len(part) for part in segments])
        top.step(x, level, where="post", color=drawing.FITTED, linewidth=1)
        top.set_title(drawing.label(data.channels[k]), loc="left", fontsize=9, pad=2)
        drawing.chances(bottom, x, fit.probability[:, k], "chance", drawing.FLAGGED)
        bottom.set_ylim(0, 1)
    of = f"; the {len(shown)} of {width} columns that change most" if len(shown) < width else ""
    axes[0].set_title(f"segment medians, and the chance of a change{of}", loc="right", fontsize=9)


def _draw_together(data: Data, fit: RankFit, axes: Any) -> None:
    width = len(data.channels)
    chances = np.where(np.eye(width), np.nan, fit.together.T)
    image = axes.imshow(chances, vmin=0, vmax=1, cmap="Blues")
    ticks = range(0, width, 1 + width // 33)
    names = [drawing.label(data.channels[k]) for k in ticks]
    axes.set_xticks(ticks, names, rotation=90, fontsize=7)
    axes.set_yticks(ticks, names, fontsize=7)
    axes.set(ylabel="when this changes", xlabel="the chance that this does too")
    if width > drawing.MOST_PANELS:
        axes.figure.colorbar(image, location="top", shrink=0.6)
        return
    for (i, j), chance in np.ndenumerate(fit.together):
        if i != j:
            colour = "white" if chance > 0.6 else "black"
            axes.text(i, j, f"{chance:.0%}", ha="center", va="center", fontsize=7, color=colour)
