"""`fit filtering`: which rows are outliers, and what the rest are like."""

from functools import partial
from typing import Any

import numpy as np

from ...offline_models import filtering
from ...offline_models.filtering import FilteringFit
from ..text import counted
from . import filtering_plots as plots
from .choices import Choices, Indicators, Model, given, parsed
from .data import Data
from .outcome import MOST_LISTED, Outcome, figure_for, some, stretches, table
from .progress import Progress

LEAST_ROWS = 4
CELL_ROWS_LISTED = 20


def run(data: Data, choices: Choices, progress: Progress) -> Outcome:
    model = choices.model or Model.NORMAL
    _check(data, model)
    fit = filtering.fit_filtering(
        data.values,
        _main(model, choices),
        indicators=filtering.Correlated() if choices.indicators == Indicators.CORRELATED else None,
        known_outliers=_places(choices.known_outlier, "--known-outlier", model),
        known_typical=_places(choices.known_typical, "--known-typical", model),
        progress=progress,
        **given(seed=choices.seed, gamma=choices.gamma, variant=choices.variant),
        **given(start=choices.start and choices.start.value, sweeps=choices.sweeps),
    )
    record: dict[str, Any] = {"model": model, "columns": data.channels}
    record["outliers"] = fit.outliers.tolist()
    if model == Model.MIXTURE:
        record |= {"labels": fit.labels.tolist(), "open_labels": fit.open_labels.tolist()}
    record |= {
        "anomaly_probability": fit.anomaly_probability.round(4).tolist(),
        "parameters": {name: np.asarray(mean).tolist() for name, mean in fit.parameters.items()},
        "gamma": fit.gamma,
        "restarts": fit.restarts,
    }
    if model == Model.SURFACE:
        summary, draw = _flagged_cells(data, fit), plots.surface
    elif model == Model.CURVE:
        summary, draw = _flagged_rows(data, fit), plots.curves
    elif "means" in fit.parameters:
        summary, draw = _flagged_rows(data, fit) + _classes(data, fit), plots.classes
    else:
        summary, draw = _flagged_rows(data, fit) + _typical(fit), plots.series
    warnings = []
    if fit.restarts:
        again = f"started again {counted(fit.restarts, 'time')}, ending with gamma {fit.gamma:.3g}"
        warnings.append(f"the fit rejected nearly everything and {again}")
    return Outcome(record, summary, partial(draw, fit), warnings).diagnosed(fit.diagnostics)


def _check(data: Data, model: Model) -> None:
    user = f"--model {model}"
    data.require_readings(user)
    data.require_rows(LEAST_ROWS)
    if model == Model.EXPONENTIAL:
        data.column(user)
    # A curve may be pinned at a point, and a surface may have an empty group.
    data.flat_columns(most=len(data.channels) - 1 if model in (Model.CURVE, Model.SURFACE) else 0)
    if model != Model.SURFACE:
        data.require_whole_rows(user)


def _places(texts: list[str] | None, flag: str, model: Model) -> list[Any]:
    if model == Model.SURFACE:
        return parsed(texts, flag, "ROW:COLUMN", int, int)
    return [row for (row,) in parsed(texts, flag, "ROW", int)]


def _main(model: Model, choices: Choices) -> filtering.MainComponent:
    match model:
        case Model.NORMAL:
            return filtering.Normal()
        case Model.MIXTURE:
            return filtering.Mixture(**given(components=choices.components))
        case Model.CURVE:
            return filtering.Curve()
        case Model.SURFACE:
            return filtering.Surface(log=choices.log)
        case Model.EXPONENTIAL:
            return filtering.Exponential()


def _headline(fit: FilteringFit, noun: str) -> str:
    total = counted(int(np.count_nonzero(~np.isnan(fit.anomaly_probability))), noun)
    found = counted(len(fit.outliers), "outlier") if len(fit.outliers) else "No outliers"
    return f"{found} among {total}."


def _flagged_rows(data: Data, fit: FilteringFit) -> list[str]:
    rows = fit.outliers.tolist()
    if len(rows) > MOST_LISTED:
        return [_headline(fit, "row"), f"  rows {some(stretches(rows))}"]
    single = len(data.channels) == 1
    cells = [
        (
            data.place(row),
            *([f"{data.values[row, 0]:.10g}"] if single else []),
            f"{fit.anomaly_probability[row]:.0%} sure",
        )
        for row in rows
    ]
    return [_headline(fit, "row"), *table(cells)]


def _flagged_cells(data: Data, fit: FilteringFit) -> list[str]:
    flagged = fit.anomaly_probability > 0.5
    counts = flagged.sum(axis=1)
    rows = np.sort(np.argsort(-counts, kind="stable")[: min(CELL_ROWS_LISTED, (counts > 0).sum())])
    cells = [
        (
            data.place(row),
            counts[row],
            some(stretches(np.flatnonzero(flagged[row]).tolist(), data.channels.__getitem__), 6),
        )
        for row in rows.tolist()
    ]
    lines = [_headline(fit, "cell")]
    lines += table([("where", "outliers", "in columns"), *cells]) if cells else []
    if others := int(np.count_nonzero(counts)) - len(rows):
        lines.append(f"  and {counted(others, 'row')} with no more than these")
    return lines


def _typical(fit: FilteringFit) -> list[str]:
    low, high = (float(np.squeeze(bound)) for bound in fit.predictive_region())
    precision = (high - low) / 4
    mean, low, high = (figure_for(x, precision) for x in (fit.parameters["mean"], low, high))
    spread = f" and deviation {figure_for(fit.parameters['sd'])}" if "sd" in fit.parameters else ""
    return [f"Typical values have mean {mean}{spread}; 95% lie from {low} to {high}."]


def _classes(data: Data, fit: FilteringFit) -> list[str]:
    means = fit.parameters["means"]
    deviations = np.sqrt(np.diagonal(fit.parameters["covariances"], axis1=1, axis2=2))
    sizes = np.bincount(fit.open_labels + 1, minlength=len(means) + 1)[1:]
    rows = [
        (
            name,
            *(f"{figure_for(m, s)} +- {figure_for(s)}" for m, s in zip(mean, spread, strict=True)),
        )
        for name, mean, spread in zip(data.channels, means.T, deviations.T, strict=True)
    ]
    header = ("", *(f"class {k} ({counted(size, 'row')})" for k, size in enumerate(sizes)))
    lines = ["Typical rows, as mean +- deviation:"]
    lines += table([header] * (len(means) > 1) + rows[:MOST_LISTED])
    if len(rows) > MOST_LISTED:
        lines.append(f"  and {counted(len(rows) - MOST_LISTED, 'more column')}")
    return lines
