"""Where the sampler meets a main component, the law of the typical observations."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats
from .rule import Rule

Mask = NDArray[np.bool_]
Labels = NDArray[np.int8]
# Parameters by name. Several draws are stacked along a leading axis.
Draw = dict[str, Floats]

# As spins, the sum of two neighbours is their pull, and an absent one pulls neither way.
TYPICAL, ABSENT, ANOMALY = 1, 0, -1


class Model(Protocol):
    """A main component with its data. It keeps no state, so chains share it.

    The observations are the rows, or the cells of a surface. Labels and surprises
    are shaped like `observed`.
    """

    observed: Mask
    # Whether rejecting observations narrows the component, so that it rejects more.
    can_collapse: bool

    def guess(self) -> tuple[Draw, Mask]:
        """Parameters that outliers have not moved, and the observations that suit them."""
        ...

    def update(self, draw: Draw, labels: Labels, rule: Rule, rng: np.random.Generator) -> Draw:
        """The next parameters, by a move that keeps their posterior given the labels."""
        ...

    def surprise(self, draw: Draw) -> Floats:
        """Minus the log density of each observation, up to a constant shared with `thresholds`."""
        ...

    def thresholds(self, draw: Draw, rule: Rule) -> Floats:
        """`rule.thresholds` for this family."""
        ...

    def monitor(self, draw: Draw) -> Floats:
        """A few identified quantities, by which convergence is judged."""
        ...

    def compare(self, draw: Draw, new: Floats, tail: float) -> tuple[Floats, Floats]:
        """Log densities of new data as typical, and as anomalies cut at a tail probability."""
        ...

    def fitted(self, draws: Draw) -> Floats:
        """The posterior mean of the data had they been typical, shaped (rows, columns)."""
        ...

    def quantile(self, draws: Draw, probability: float) -> Floats:
        """A quantile of the posterior predictive law of a typical value."""
        ...


class MainComponent(Protocol):
    """A family of laws and its prior, before it has seen data."""

    def bind(self, table: Floats) -> Model:
        """Check a (rows, columns) table, with NaN for missing values, and scale the prior to it."""
        ...
