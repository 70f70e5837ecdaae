"""The normal main component, with a whole chain in one kernel for the daemon's refits."""

import math
from dataclasses import dataclass

import numpy as np

from ..checks import observed_rows, require_between
from ..compiled import Floats
from .gaussian import FINEST, LARGEST, predictive_quantile, robust_scale
from .indicators import Field
from .mixture import Mixture
from .normal_sweeps import Standardised, draw_mean_and_sd, run_chain
from .protocol import Draw, Labels, Mask, Model
from .rule import Rule, normal_cutoff, normal_thresholds

# A fifth of the data at five sd pulls the median and MAD until it is only 3.5 spreads away.
START_SPREADS = 3.0
# With fewer rows a majority has no spread to judge the rest by.
MIN_ROWS = 4
# The prior is one observation this far out, since the MAD of a few rows is often far too small.
PRIOR_SPREADS = 2.0
# The median only anchors the mean if every observation is rejected.
PRIOR_MEAN_WEIGHT = 0.01


@dataclass(frozen=True, slots=True)
class NormalPrior:
    """The precision is Gamma(a / 2, b / 2), and `mean` counts as `weight` observations."""

    mean: float
    weight: float
    a: float
    b: float

    def __post_init__(self) -> None:
        require_between(self.mean, -LARGEST, LARGEST, "the prior mean")
        for name in ("weight", "a", "b"):
            require_between(getattr(self, name), 0, math.inf, f"the prior's {name}")


@dataclass(frozen=True, slots=True)
class Normal:
    """Typical values are normal. Expects one column; missing rows are passed over.

    Its parameters are "mean" and "sd". Give either to hold it fixed. The default prior is
    weak and centred on the median and MAD. Several columns are fitted as `Mixture(1)`.
    """

    mean: float | None = None
    sd: float | None = None
    prior: NormalPrior | None = None

    def __post_init__(self) -> None:
        if self.mean is not None:
            require_between(self.mean, -LARGEST, LARGEST, "mean")
        if self.sd is not None:
            require_between(self.sd, FINEST, 1 / FINEST, "sd")

    def bind(self, table: Floats) -> Model:
        if table.shape[1] == 1:
            return NormalModel(self, table[:, 0])
        if self == Normal():
            return Mixture(1).bind(table)
        raise ValueError(f"a given mean, sd or prior needs one column, not {table.shape[1]}")


class NormalModel:
    def __init__(self, main: Normal, values: Floats) -> None:
        present = values[observed_rows(values, MIN_ROWS if main.sd is None else 1, "the data")]
        if main.sd is None:
            centre, spread, rounding = robust_scale(present)
        else:
            centre, spread, rounding = float(np.median(present)), float(main.sd), 0.0
        if main.mean is not None:
            centre = float(main.mean)
        rate = (PRIOR_SPREADS * spread) ** 2 + len(present) * rounding
        prior = main.prior or NormalPrior(centre, PRIOR_MEAN_WEIGHT, 1.0, rate)
        self.observed = ~np.isnan(values)
        self.can_collapse = main.sd is None
        self.count = len(present)
        self.centre, self.spread = centre, spread
        self.standardised = Standardised(
            values=np.where(self.observed, (values - centre) / spread, 0.0),
            prior_mean=(prior.mean - centre) / spread,
            prior_weight=float(prior.weight),
            a=float(prior.a),
            b=prior.b / spread**2,
            mean_known=main.mean is not None,
            sd_known=main.sd is not None,
        )

    def guess(self) -> tuple[Draw, Mask]:
        draw = {"mean": np.array(self.centre), "sd": np.array(self.spread)}
        return draw, abs(self.standardised.values) < START_SPREADS

    def update(self, draw: Draw, labels: Labels, rule: Rule, rng: np.random.Generator) -> Draw:
        return self.in_units(np.array(draw_mean_and_sd(self.standardised, labels, rng)))

    def run(
        self, field: Field, rule: Rule, recorded: Mask, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The trace and summed chances of `run_chain`."""
        trace, chances = np.empty((len(recorded), 3)), np.zeros(len(self.observed))
        thresholds = normal_thresholds(rule, 1, self.count)
        surprise = np.empty(len(chances))
        run_chain(self.standardised, field, thresholds, recorded, surprise, trace, chances, rng)
        return trace, chances

    def surprise(self, draw: Draw) -> Floats:
        offset = (self.centre - draw["mean"]) / self.spread
        return ((self.standardised.values + offset) * (self.spread / draw["sd"])) ** 2 / 2

    def thresholds(self, draw: Draw, rule: Rule) -> Floats:
        return normal_thresholds(rule, 1, self.count)

    def monitor(self, draw: Draw) -> Floats:
        return np.array([draw["mean"], draw["sd"]])

    def compare(self, draw: Draw, new: Floats, tail: float) -> tuple[Floats, Floats]:
        peak = -np.log(draw["sd"])
        surprise = ((new[:, 0] - draw["mean"]) / draw["sd"]) ** 2 / 2
        return peak - surprise, peak - normal_cutoff(1, tail)

    def fitted(self, draws: Draw) -> Floats:
        return np.full((len(self.observed), 1), draws["mean"].mean())

    def quantile(self, draws: Draw, probability: float) -> Floats:
        return predictive_quantile(draws["mean"], draws["sd"], probability)

    def in_units(self, trace: Floats) -> Draw:
        return {
            "mean": self.centre + self.spread * trace[..., 0],
            "sd": self.spread * trace[..., 1],
        }
