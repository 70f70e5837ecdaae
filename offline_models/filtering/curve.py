"""Curves that scatter about a common random walk (B.1), such as spectra or daily profiles."""

import math
from dataclasses import dataclass

import numpy as np

from ..checks import observed_rows, require_between, require_complete
from ..compiled import Floats
from .gaussian import column_scales, predictive_quantile
from .protocol import TYPICAL, Draw, Labels, Mask, Model
from .rule import Rule, normal_cutoff, normal_thresholds
from .walk import draw_walk

# The spread of a new curve about the fitted one is finite from four typical curves.
MIN_CURVES = 6
FEWEST_CORE_CURVES = 4
# The robust start trusts this share of the curves, then admits those that fit among them.
CORE_SHARE = 0.6
# The admitted curves settle within a few rounds; this only ends a cycle.
MOST_ROUNDS = 20
# The prior rate is set so that the model agrees with the start at the default gamma.
CALIBRATION = Rule(0.95, "corrected")
# The first point's prior sd, in noise sds about its median: wide enough to say nothing.
VAGUE_SDS = 100.0


@dataclass(frozen=True, slots=True)
class Curve:
    """Each row is one curve, and the columns are its points in order. Whole rows are flagged.

    Wholly missing rows are passed over; a curve with a gap is refused. Its parameters are
    "mean" and "sd", one for each column, and "step_sd" of the mean's random walk.

    Attributes:
        noise_rate: `b` in the Gamma(1 / 2, b / 2) prior of each column's precision, in squared
            units of the data. The default allows for the correlation between columns, which
            the model leaves out, and so suits any units.
    """

    noise_rate: float | None = None

    def __post_init__(self) -> None:
        if self.noise_rate is not None:
            require_between(self.noise_rate, 0, math.inf, "noise_rate")

    def bind(self, table: Floats) -> Model:
        return CurveModel(self, table)


class CurveModel:
    can_collapse = True

    def __init__(self, main: Curve, table: Floats) -> None:
        if table.shape[1] < 2:
            raise ValueError("a curve needs at least 2 columns: each row is one curve")
        rows = observed_rows(table, MIN_CURVES, "the data")
        self.observed = np.zeros(len(table), bool)
        self.observed[rows] = True
        self.curves = np.where(self.observed[:, np.newaxis], table, 0.0)
        require_complete(self.curves, "the table of curves")
        self.count, self.points = len(rows), table.shape[1]

        core = _robust_core(table[rows])
        self.core = np.zeros(len(table), bool)
        self.core[rows] = core.members
        self.centre, self.spread = core.mean, np.sqrt(core.variance)
        self.noise_rate = main.noise_rate or core.noise_rate()
        self.step_rate = np.mean(np.diff(core.mean) ** 2) + core.variance.mean() / self.count

    def guess(self) -> tuple[Draw, Mask]:
        return {"mean": self.centre, "sd": self.spread, "step_sd": self.step_rate**0.5}, self.core

    def update(self, draw: Draw, labels: Labels, rule: Rule, rng: np.random.Generator) -> Draw:
        typical = self.curves[labels == TYPICAL]
        precision = draw["sd"] ** -2.0
        mean = draw_walk(
            len(typical) * precision,
            typical.sum(axis=0) * precision,
            np.zeros(self.points - 1),
            float(draw["step_sd"] ** 2),
            (self.centre[0], (VAGUE_SDS * self.spread[0]) ** 2),
            rng,
        )
        noise = self.noise_rate + ((typical - mean) ** 2).sum(axis=0)
        steps = self.step_rate + (np.diff(mean) ** 2).sum()
        return {
            "mean": mean,
            "sd": np.sqrt(noise / rng.chisquare(1 + np.count_nonzero(labels), self.points)),
            "step_sd": np.sqrt(steps / rng.chisquare(self.points)),
        }

    def surprise(self, draw: Draw) -> Floats:
        return _surprise(self.curves, draw)

    def thresholds(self, draw: Draw, rule: Rule) -> Floats:
        return normal_thresholds(rule, self.points, self.count)

    def monitor(self, draw: Draw) -> Floats:
        level = np.mean((draw["mean"] - self.centre) / self.spread)
        return np.array([level, np.log(draw["sd"]).mean(), np.log(draw["step_sd"])])

    def compare(self, draw: Draw, new: Floats, tail: float) -> tuple[Floats, Floats]:
        peak = -np.log(draw["sd"]).sum()
        return peak - _surprise(new, draw), peak - normal_cutoff(self.points, tail)

    def fitted(self, draws: Draw) -> Floats:
        return np.tile(draws["mean"].mean(axis=0), (len(self.curves), 1))

    def quantile(self, draws: Draw, probability: float) -> Floats:
        return predictive_quantile(draws["mean"], draws["sd"], probability)


def _surprise(curves: Floats, draw: Draw) -> Floats:
    return (((curves - draw["mean"]) / draw["sd"]) ** 2).sum(axis=1) / 2


class _Core:
    """The curves trusted so far, and how far another typical curve could lie from them."""

    def __init__(self, curves: Floats, members: Mask, least_variance: Floats) -> None:
        from scipy.special import fdtri

        self.members = members
        trusted = curves[members]
        count, points = trusted.shape
        self.mean = trusted.mean(axis=0)
        self.variance = trusted.var(axis=0, ddof=1) + least_variance
        self.surprise = _surprise(curves, {"mean": self.mean, "sd": np.sqrt(self.variance)})

        # Satterthwaite: a sum over correlated columns is a scaled chi-square of fewer degrees.
        singular = np.linalg.svdvals((trusted - self.mean) / np.sqrt(self.variance * (count - 1)))
        squared_correlations = np.sum(singular**4) - points * (points - 1) / (count - 1)
        degrees = float(np.clip(points**2 / max(squared_correlations, 1.0), 1, points))
        out_of_sample = (count + 1) * (count - 1) / (count * (count - 3))
        self.tail = CALIBRATION.tail(np.array(float(len(curves))))
        # The variances are estimates, which turns the chi-square into an F.
        ratio = fdtri(degrees, degrees * (count - 1), 1 - self.tail)
        self.cutoff = out_of_sample * points * ratio / 2

    def noise_rate(self) -> Floats:
        """The prior rate that widens each column until the model's cutoff is this one."""
        widening = max(1.0, self.cutoff / normal_cutoff(len(self.mean), self.tail))
        return self.variance * (widening * (len(self.members) + 1) - self.members.sum())


def _robust_core(curves: Floats) -> _Core:
    centres, spreads, roundings = column_scales(curves)
    # A variance that the core happens to put near zero must not condemn every other curve.
    least_variance = roundings + spreads**2 / len(curves)
    closest = np.argsort(_surprise(curves, {"mean": centres, "sd": spreads}))
    members = np.zeros(len(curves), bool)
    members[closest[: max(FEWEST_CORE_CURVES, math.ceil(CORE_SHARE * len(curves)))]] = True
    core = _Core(curves, members, least_variance)
    for _ in range(MOST_ROUNDS):
        members = core.members | (core.surprise < core.cutoff)
        if np.array_equal(members, core.members):
            break
        core = _Core(curves, members, least_variance)
    return core
