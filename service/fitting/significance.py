"""`fit significance`: whether one column's level changed."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...offline_models.significance import SignificanceFit, fit_significance
from ..text import counted
from . import drawing
from .choices import Choices, given, parsed
from .data import Data
from .outcome import Outcome, figure_for, some, stretches
from .progress import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEAST_ROWS = 4
# With no change, p falls below these in about 1% and 7% of series.
CLEAR, LIKELY = 0.01, 0.05
# Correlation between neighbouring errors that makes a mean's variance twice what the test assumes.
DEPENDENT = 1 / 3


def run(data: Data, choices: Choices, progress: Progress) -> Outcome:
    values = data.column("significance")
    data.require_rows(LEAST_ROWS)
    data.flat_columns(most=0)
    known = dict(parsed(choices.known_outlier, "--known-outlier", "ROW:SIZE", int, float))
    fit = fit_significance(
        values,
        outliers=known or (None if choices.outliers is False else "unknown"),
        progress=progress,
        **given(method=choices.variant, sweeps=choices.sweeps, seed=choices.seed),
    )
    names = ("p_value", "index", "interval", "before", "after", "sd", "outliers")
    record = {name: getattr(fit, name) for name in names} | {"t": float(data.t[fit.index])}
    outcome = Outcome(record, _summary(data, fit), partial(_draw, fit), _warnings(data, fit))
    return outcome.diagnosed(fit.diagnostics)


def _summary(data: Data, fit: SignificanceFit) -> list[str]:
    precision = min(fit.sd, abs(fit.after - fit.before)) or fit.sd
    levels = f"from {figure_for(fit.before, precision)} to {figure_for(fit.after, precision)}"
    shift = f"{'rose' if fit.after > fit.before else 'fell'} {levels} at {data.place(fit.index)}"
    p = "p < 0.0001" if fit.p_value < 1e-4 else f"p = {fit.p_value:.2g}"
    if fit.p_value < LIKELY:
        lines = [f"The level {'' if fit.p_value < CLEAR else 'probably '}{shift} ({p})."]
    else:
        lines = [f"No clear change of level ({p}).", f"If there was one, it {shift}."]
    lines.append("95% interval of the change: rows {} to {}.".format(*fit.interval))
    lines.append(f"Standard deviation about the levels: {figure_for(fit.sd)}.")
    if fit.outliers:
        count = counted(len(fit.outliers), "outlier")
        lines.append(f"{count} allowed for, by row: {some(stretches(fit.outliers))}.")
    return lines


def _warnings(data: Data, fit: SignificanceFit) -> list[str]:
    levels = np.where(np.arange(len(data.t)) < fit.index, fit.before, fit.after)
    errors = np.delete(data.values[:, 0], fit.outliers) - np.delete(levels, fit.outliers)
    errors = errors[~np.isnan(errors)]
    errors /= np.abs(errors).max(initial=0) or 1
    correlation = errors[1:] @ errors[:-1] / (errors @ errors or 1)
    if correlation <= max(DEPENDENT, 3 / np.sqrt(1 + len(errors))):
        return []
    return [
        f"neighbouring rows are alike (correlation {correlation:.2f}), as with a drift, a cycle or "
        "more changes, so p overstates the evidence; 'shiftwatch replay' allows for these"
    ]


def _draw(fit: SignificanceFit, data: Data, figure: "Figure") -> None:
    (top, bottom), x = drawing.timeline(figure, data, [3, 1])
    values, flagged = data.values[:, 0], list(fit.outliers)
    drawing.dots(top, x, values)
    level = np.where(np.arange(len(x)) < fit.index, fit.before, fit.after)
    line = "-" if fit.p_value < LIKELY else ":"
    top.step(x, level, line, where="post", color=drawing.FITTED, label="level")
    band = {"color": drawing.FITTED, "alpha": 0.12, "linewidth": 0, "step": "post"}
    top.fill_between(x, level - 2 * fit.sd, level + 2 * fit.sd, label="2 deviations", **band)
    if flagged:
        drawing.dots(top, x[flagged], values[flagged], drawing.FLAGGED, s=30, label="outlier")
    top.set_ylabel(drawing.label(data.channels[0]))
    drawing.legend(top)
    drawing.chances(bottom, x, fit.location_probability, "chance that the\nchange is here")
    bottom.set_ylim(bottom=0)
