"""`fit exponential`: whether events became more or less frequent."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...offline_models.exponential import ExponentialFit, fit_exponential
from . import drawing
from .choices import Choices, given, parsed
from .data import Data
from .outcome import Outcome, figure_for, table
from .progress import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Bayes factors that Kass and Raftery call strong and positive evidence.
CLEAR, LIKELY = math.log(20), math.log(3)
PERIODS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "year": 31_557_600}


def run(data: Data, choices: Choices, progress: Progress) -> Outcome:
    waits = _waits(data, least=(choices.changes or 1) + 2)
    priors = parsed(choices.prior, "--prior", "SHAPE:RATE", float, float)
    fit = fit_exponential(
        waits,
        priors=priors * 2 if len(priors) == 1 else priors or None,
        progress=progress,
        **given(changes=choices.changes, stages=choices.stages, method=choices.variant),
        **given(sweeps=choices.sweeps, seed=choices.seed),
    )
    names = ("changes", "intervals", "rates", "rate_intervals", "log_bayes_factor")
    record = {name: getattr(fit, name) for name in names}
    record["t"] = data.t[list(fit.changes)].tolist()
    outcome = Outcome(record, _summary(data, fit), partial(_draw, waits, fit))
    return outcome.diagnosed(fit.diagnostics)


def _waits(data: Data, least: int) -> NDArray[np.float64]:
    """A column of waiting times; or, from times of events, each event's wait for the next."""
    if data.channels:
        waits = data.column("exponential")
        data.require_rows(least)
        data.flat_columns(most=0)
        return waits
    data.require_rows(least + 1)
    waits = np.diff(data.t)
    if (waits < 0).any():
        late = data.place(int((waits < 0).argmax()) + 1)
        raise ValueError(
            f"a waiting time cannot be negative, but {late} is before the row above; sort them"
        )
    return waits


def _summary(data: Data, fit: ExponentialFit) -> list[str]:
    unit, length = "unit of time", 1
    if not data.channels and data.is_dated:
        fitting = (period for period in PERIODS.items() if period[1] * max(fit.rates) >= 1)
        unit, length = next(fitting, ("year", PERIODS["year"]))
    first, second = (rate * length for rate in fit.rates)
    rates = f"from {figure_for(first)} to {figure_for(second)} per {unit}"
    shift = f"{'rose' if second > first else 'fell'} {rates}"
    shift += " at " + ", and returned at ".join(map(data.place, fit.changes))
    if fit.log_bayes_factor > LIKELY:
        lines = [f"The rate {'' if fit.log_bayes_factor > CLEAR else 'probably '}{shift}."]
    else:
        lines = ["No clear change of rate.", f"If there was one, it {shift}."]
    size = abs(fit.log_bayes_factor)
    odds = "over a million" if size > math.log(1e6) else f"{float(f'{math.exp(size):.2g}'):,g}"
    side = "for" if fit.log_bayes_factor > 0 else "against"
    lines += [f"The evidence is {odds} to 1 {side} a change.", "95% intervals:"]
    places = [
        (name, f"{data.place(low)} to {data.place(high)}")
        for name, (low, high) in zip(("change", "return"), fit.intervals, strict=False)
    ]
    ranges = [
        (name, f"{figure_for(low * length)} to {figure_for(high * length)}")
        for name, (low, high) in zip(("first rate", "second rate"), fit.rate_intervals, strict=True)
    ]
    return lines + table(places + ranges)


def _draw(waits: NDArray[np.float64], fit: ExponentialFit, data: Data, figure: "Figure") -> None:
    (top, bottom), x = drawing.timeline(figure, data, [3, 1])
    changed = np.searchsorted(fit.changes, np.arange(len(waits)), side="right") % 2
    rate = np.array(fit.rates)[changed]
    fitted: dict[str, Any] = {
        "color": drawing.FITTED,
        "linestyle": "-" if fit.log_bayes_factor > LIKELY else ":",
    }
    if data.channels:
        drawing.dots(top, x, data.values[:, 0], label="waiting time")
        top.step(x, 1 / rate, where="post", label="fitted mean", **fitted)
        top.set_ylabel(drawing.label(data.channels[0]))
    else:
        top.step(x, np.arange(len(x)), where="post", color=drawing.DATA, label="observed")
        top.plot(x, np.append(0, np.cumsum(rate * waits)), label="at the fitted rates", **fitted)
        top.set_ylabel("events so far")
    for low, high in fit.intervals:
        name = "95% interval of a change" if (low, high) == fit.intervals[0] else None
        top.axvspan(x[low], x[high], color=drawing.FLAGGED, alpha=0.15, linewidth=0, label=name)
    drawing.legend(top)
    probability = fit.location_probability.sum(axis=1)
    drawing.chances(bottom, x[: len(waits)], probability, "chance that a\nchange is here")
    bottom.set_ylim(bottom=0)
