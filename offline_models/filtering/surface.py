"""The dynamic improvement surface (B.3): `level[i] + loading[t, i] * trend[t]`, plus noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..checks import observed_rows, require_choice
from ..compiled import Floats, allocating
from .gaussian import column_scales, predictive_quantile
from .protocol import TYPICAL, Draw, Labels, Mask, Model
from .rule import Rule, normal_cutoff, normal_thresholds
from .surface_start import MIN_ROWS, SurfaceStart
from .walk import draw_walk

# Each variance's prior counts as this share of the rows. With less, a column's loading learns
# to chase its noise, and then everything it fails to chase is flagged.
PRIOR_ROW_SHARE = 0.25
# The prior variance of a walk's first value, against a scale of 1: it says nothing.
VAGUE = 100.0


@dataclass(frozen=True, slots=True)
class Surface:
    """A table that drifts smoothly: rows are evenly spaced times, columns are ordered groups.

    Single cells are flagged, and gaps are filled by the model. The parameters, on the scale
    that is modelled, are "level" and "sd" for each column, "trend" and "drift" for each row,
    "loading" for each cell, and the walks' steps "trend_sd", "drift_sd" and "loading_sd".
    Fitted values and predictive regions are in the table's own units.

    Attributes:
        log: Whether to model logarithms, as suits rates: pass the raw rates, not their logs.
            Zeros then count as gaps. By default, logs are taken if no value is negative and
            under a twentieth are zero.
    """

    log: bool | None = None

    def __post_init__(self) -> None:
        require_choice(self.log, (None, True, False), "log")

    def bind(self, table: Floats) -> Model:
        if table.shape[1] < 2:
            raise ValueError("a surface needs at least 2 columns: rows are times, columns groups")
        observed_rows(table, MIN_ROWS, "the data")
        negative = bool((table < 0).any())
        if self.log and negative:
            raise ValueError("the data has negative values, which have no logarithm: use log=False")
        looks_like_rates = not negative and bool(np.mean(table == 0) < 1 / 20)
        return SurfaceModel(table, looks_like_rates if self.log is None else self.log)


class SurfaceModel:
    """Every sweep draws each walk whole, by forward filtering and backward sampling."""

    can_collapse = True

    def __init__(self, table: Floats, log: bool) -> None:
        column_scales(table)  # refuses constant and empty columns, in the user's units
        self.log = log
        values = self._modelled(table)
        self.observed = ~np.isnan(values)
        self.count = int(self.observed.sum())
        self.start = SurfaceStart(values)
        self.values = np.where(self.observed, values, self.start.smooth)
        self.prior_rows = PRIOR_ROW_SHARE * len(values)

    def guess(self) -> tuple[Draw, Mask]:
        return self.start.draw, self.start.typical

    def update(self, draw: Draw, labels: Labels, rule: Rule, rng: np.random.Generator) -> Draw:
        typical = labels == TYPICAL
        precision = typical / draw["sd"] ** 2
        centred = self.values - draw["level"]
        trend, drift = self._draw_trend(draw, precision, centred, rng)
        loading = draw["loading"].copy()
        draw_loadings(
            loading,
            precision * trend[:, np.newaxis] ** 2,
            precision * trend[:, np.newaxis] * centred,
            draw["loading_sd"] ** 2,
            rng.permutation(loading.shape[1]),
            rng,
        )
        detrended = self.values - loading * trend[:, np.newaxis]
        level = self._draw_level(precision, detrended, rng)
        errors = {
            "sd": np.where(typical, detrended - level, 0.0),
            "trend_sd": np.diff(trend) - drift,
            "drift_sd": np.diff(drift),
            "loading_sd": np.diff(loading, axis=0),
        }
        sds = {}
        for name, error in errors.items():
            count = np.count_nonzero(labels, axis=0) if name == "sd" else len(error)
            squares = self.prior_rows * self.start.draw[name] ** 2 + (error**2).sum(axis=0)
            sds[name] = np.sqrt(squares / rng.chisquare(self.prior_rows + count, squares.shape))
        return {"level": level, "trend": trend, "drift": drift, "loading": loading, **sds}

    def _draw_trend(
        self, draw: Draw, precision: Floats, centred: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        loading, step_variance = draw["loading"], float(draw["trend_sd"] ** 2)
        vague = (0.0, VAGUE * self.start.scale**2)
        trend = draw_walk(
            (precision * loading**2).sum(axis=1),
            (precision * loading * centred).sum(axis=1),
            draw["drift"],
            step_variance,
            vague,
            rng,
        )
        steps = np.diff(trend)
        drift = draw_walk(
            np.full(len(steps), 1 / step_variance),
            steps / step_variance,
            np.zeros(len(steps) - 1),
            float(draw["drift_sd"] ** 2),
            vague,
            rng,
        )
        return trend, drift

    def _draw_level(self, precision: Floats, detrended: Floats, rng: np.random.Generator) -> Floats:
        """The prior ties each level to its column's typical mean, as restriction 4.11 does."""
        anchor = len(detrended) / self.start.draw["sd"] ** 2
        total = anchor + precision.sum(axis=0)
        mean = (anchor * self.start.draw["level"] + (precision * detrended).sum(axis=0)) / total
        return rng.normal(mean, total**-0.5)

    def surprise(self, draw: Draw) -> Floats:
        return ((self.values - _expected(draw)) / draw["sd"]) ** 2 / 2

    def thresholds(self, draw: Draw, rule: Rule) -> Floats:
        return normal_thresholds(rule, 1, self.count)

    def monitor(self, draw: Draw) -> Floats:
        log_sds = [np.log(draw[name]).mean() for name in ("sd", "trend_sd", "loading_sd")]
        return np.array([_expected(draw).mean(), *log_sds])

    def compare(self, draw: Draw, new: Floats, tail: float) -> tuple[Floats, Floats]:
        """New rows follow the table's last, so the walks' future steps widen their law."""
        ahead = np.arange(1.0, len(new) + 1)[:, np.newaxis]
        trend, loading = draw["trend"][-1] + ahead * draw["drift"][-1], draw["loading"][-1]
        drifting = np.cumsum(ahead**2, axis=0) * draw["drift_sd"] ** 2
        trend_variance = ahead * draw["trend_sd"] ** 2 + drifting
        loading_variance = ahead * draw["loading_sd"] ** 2
        variance = (
            draw["sd"] ** 2
            + loading**2 * trend_variance
            + (trend**2 + trend_variance) * loading_variance
        )
        peak = -np.log(variance) / 2
        errors = self._modelled(new) - draw["level"] - loading * trend
        return peak - errors**2 / variance / 2, peak - normal_cutoff(1, tail)

    def fitted(self, draws: Draw) -> Floats:
        return self._in_units(_expected(draws).mean(axis=0))

    def quantile(self, draws: Draw, probability: float) -> Floats:
        sds = draws["sd"][:, np.newaxis]
        return self._in_units(predictive_quantile(_expected(draws), sds, probability))

    def _modelled(self, table: Floats) -> Floats:
        return np.log(np.where(table > 0, table, np.nan)) if self.log else table

    def _in_units(self, values: Floats) -> Floats:
        return np.exp(values) if self.log else values


def _expected(draw: Draw) -> Floats:
    """The surface of one draw, or of each of a stack."""
    return draw["level"][..., np.newaxis, :] + draw["loading"] * draw["trend"][..., np.newaxis]


@allocating
def draw_loadings(
    loading: Floats,
    precision: Floats,
    weighted: Floats,
    step_variance: Floats,
    order: NDArray[np.int64],
    rng: np.random.Generator,
) -> None:
    """Redraw the columns two at a time, keeping each pair's sum and so each row's (4.9).

    Given the sum, one of a pair is a scalar walk that the readings of both inform.
    """
    rows = loading.shape[0]
    pair_precision, pair_weighted = np.empty(rows), np.empty(rows)
    total, drift = np.empty(rows), np.empty(rows - 1)
    for pair in range(order.size // 2):
        one, other = order[2 * pair], order[2 * pair + 1]
        share = step_variance[one] / (step_variance[one] + step_variance[other])
        for t in range(rows):
            total[t] = loading[t, one] + loading[t, other]
            pair_precision[t] = precision[t, one] + precision[t, other]
            pair_weighted[t] = (
                weighted[t, one] + precision[t, other] * total[t] - weighted[t, other]
            )
            if t > 0:
                drift[t - 1] = share * (total[t] - total[t - 1])
        start = (total[0] / 2, VAGUE / 2)
        variance = float(share * step_variance[other])
        path = draw_walk(pair_precision, pair_weighted, drift, variance, start, rng)
        for t in range(rows):
            loading[t, one], loading[t, other] = path[t], total[t] - path[t]
