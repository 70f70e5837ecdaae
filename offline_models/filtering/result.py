"""A finished fit, and what can be asked of it without sampling again."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import as_table, require_between
from ..compiled import Floats
from ..diagnostics import Diagnostics
from .chain import Posterior, Run
from .gaussian import LARGEST
from .mixture import MixtureModel
from .protocol import ANOMALY, Draw


class Region(NamedTuple):
    """Bounds on a typical value, in the data's units."""

    lower: Floats
    upper: Floats


@dataclass(frozen=True, slots=True, eq=False)
class FilteringFit:
    """The posterior of the filtering model.

    Attributes:
        anomaly_probability: One for each row, or each cell of a surface; NaN where missing.
        outliers: The rows more likely anomalous than not; (row, column) pairs for a surface.
        parameters: Posterior means by name. The main component's docstring lists them.
        draws: Thinned posterior draws of the same, along a leading axis.
        diagnostics: Whether the chains converged.
        gamma: The value used, which is higher than asked for if restarts raised it.
        restarts: How often the fit collapsed and started again.
    """

    anomaly_probability: Floats = field(repr=False)
    outliers: NDArray[np.intp]
    parameters: dict[str, Any]
    draws: Draw = field(repr=False)
    diagnostics: Diagnostics
    gamma: float
    restarts: int
    _posterior: Posterior = field(repr=False)
    _typical_counts: Floats = field(repr=False)

    @classmethod
    def from_runs(cls, posterior: Posterior, runs: list[Run], diagnostics: Diagnostics) -> Self:
        observed = posterior.model.observed
        probability = np.add.reduce([run.chances for run in runs]).reshape(observed.shape)
        probability /= len(runs)
        probability[posterior.known == ANOMALY] = 1.0
        probability[~observed] = np.nan
        flagged = probability > 0.5
        draws = {name: np.concatenate([run.draws[name] for run in runs]) for name in runs[0].draws}
        means = {name: values.sum(axis=0) / len(values) for name, values in draws.items()}
        return cls(
            anomaly_probability=probability,
            outliers=flagged.nonzero()[0] if flagged.ndim == 1 else np.argwhere(flagged),
            parameters={name: mean if mean.ndim else float(mean) for name, mean in means.items()},
            draws=draws,
            diagnostics=diagnostics,
            gamma=posterior.rule.gamma,
            restarts=0,
            _posterior=posterior,
            _typical_counts=np.concatenate([run.typical_counts for run in runs]),
        )

    @property
    def typical_share(self) -> float:
        """The posterior mean share of the observations that are typical."""
        return 1.0 - float(np.nanmean(self.anomaly_probability))

    @property
    def fitted(self) -> Floats:
        """What the data would be expected to be if typical, shaped (rows, columns)."""
        return self._posterior.model.fitted(self.draws)

    @property
    def labels(self) -> NDArray[np.intp]:
        """Closed-set classes: each row's likeliest class in the mixture, or -1 if it is missing."""
        classes = self._mixture().class_probability(self.draws).argmax(axis=1)
        return np.where(self._posterior.model.observed, classes, -1)

    @property
    def open_labels(self) -> NDArray[np.intp]:
        """Open-set classes: as `labels`, with -1 for the outliers too."""
        return np.where(self.anomaly_probability > 0.5, -1, self.labels)

    def labels_of(self, new: ArrayLike, *, open_set: bool = False) -> NDArray[np.intp]:
        """Each new row's likeliest class; -1 if it has a gap or, in an open set, is anomalous."""
        rows = self._as_rows(new)
        classes = self._mixture().class_probability(self.draws, np.nan_to_num(rows)).argmax(axis=1)
        classes[np.isnan(rows).any(axis=1)] = -1
        if open_set:
            classes[self.anomaly_probability_of(rows) > 0.5] = -1
        return classes

    def predictive_region(self, level: float = 0.95, *, with_anomalies: bool = False) -> Region:
        """Central bounds that hold a new typical value with probability `level`.

        They are scalars for one column, (columns,) for a curve, (components, columns) for a
        mixture and (rows, columns) for a surface. `with_anomalies` widens them to hold that
        share of all new values, anomalies included (3.63).
        """
        require_between(level, 0, 1, "level")
        if with_anomalies:
            if level >= self.typical_share:
                raise ValueError(
                    f"no region can hold {level:.1%} of all values: "
                    f"only {self.typical_share:.1%} are typical"
                )
            level /= self.typical_share
        model, tail = self._posterior.model, (1 - level) / 2
        return Region(model.quantile(self.draws, tail), model.quantile(self.draws, 1 - tail))

    def anomaly_probability_of(self, new: ArrayLike) -> Floats:
        """The chance that each new row is anomalous, without a refit (3.72 to 3.77).

        For a surface, the new rows follow the table's last and each cell gets a chance.
        """
        from scipy.special import expit

        posterior, rows = self._posterior, self._as_rows(new)
        missing = np.isnan(rows)
        rows[missing] = 1.0  # any value will do: its answer is replaced below
        as_typical = as_anomaly = np.array(-np.inf)
        for number, tail in enumerate(posterior.rule.tail(self._typical_counts + 1)):
            draw = {name: values[number] for name, values in self.draws.items()}
            typical, anomaly = posterior.model.compare(draw, rows, tail)
            with np.errstate(invalid="ignore"):  # a zero on a log surface is a gap, so NaN
                as_typical = np.logaddexp(as_typical, typical)
            as_anomaly = np.logaddexp(as_anomaly, anomaly)
        as_anomaly = as_anomaly + posterior.indicators.log_odds
        probability = expit(as_anomaly - as_typical)
        probability[missing if probability.ndim == 2 else missing.any(axis=1)] = np.nan
        return probability

    def _mixture(self) -> MixtureModel:
        if not isinstance(self._posterior.model, MixtureModel):
            raise AttributeError("only a fit of a Mixture has classes")
        return self._posterior.model

    def _as_rows(self, new: ArrayLike) -> Floats:
        columns = self._posterior.columns
        rows = as_table(np.atleast_1d(new) if np.ndim(new) == 0 else new, "the new data")
        if columns > 1 and np.ndim(new) == 1:
            rows = rows.T
        if rows.shape[1] != columns:
            raise ValueError(f"the new data has {rows.shape[1]} columns, and the fit {columns}")
        return rows.clip(-LARGEST, LARGEST)
