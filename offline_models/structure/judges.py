"""The papers' models in the forms chosen for one window, with a note of which were run."""

from typing import Any

import numpy as np

from .. import filtering
from ..compiled import Floats
from ..diagnostics import Diagnostics
from ..exponential import ExponentialFit, fit_exponential
from ..filtering import MainComponent
from ..rank import RankFit, fit_rank
from ..significance import SignificanceFit, fit_significance

# The rank detector only proposes places, so a chain that has not settled by now is cut short.
RANK_SWEEPS = 200
# With fewer complete rows than this, the normal model stands in for a joint one.
JOINT_ROWS = 48


class Judges:
    """`forms` has an attribute for each option, named as in the `refit` table of the settings."""

    def __init__(self, forms: Any, seed: int) -> None:
        self._forms, self._seed = forms, seed
        self.methods: set[str] = set()
        self.converged = True
        self.sure = True  # no sampler that a ruling rests on has failed to converge

    def filtering(self, residuals: Floats) -> Floats:
        """Each row's chance of being an outlier from a normal law."""
        return self._filter(residuals, None)

    def joint_filtering(self, table: Floats) -> Floats | None:
        """Each cell's chance, if the forms name a model of all the channels that suits them."""
        name, channels = self._forms.filtering, table.shape[1]
        complete = ~np.isnan(table).any(axis=1)
        if name == "normal" or (name != "mixture" and channels < 2) or complete.sum() < JOINT_ROWS:
            return None
        try:
            if name == "surface":
                return self._filter(table, filtering.Surface(log=False))
            components = self._forms.mixture_components
            main = filtering.Curve() if name == "curve" else filtering.Mixture(components)
            chances = np.zeros(table.shape)
            chances[complete] = self._filter(table[complete], main)[:, None]
        except ValueError:  # no joint law fits a constant channel, say, so each is filtered alone
            return None
        return chances

    def rank(self, table: Floats) -> RankFit:
        fit = fit_rank(table, method=self._forms.rank, max_sweeps=RANK_SWEEPS, seed=self._seed)
        self._note("rank", fit.diagnostics)
        return fit

    def significance(self, values: Floats) -> SignificanceFit:
        """The filtering model has already dealt with the outliers."""
        method = self._forms.significance
        fit = fit_significance(values, outliers=None, method=method, seed=self._seed)
        self._note("significance", fit.diagnostics)
        return fit

    def exponential(self, waits: Floats, changes: int = 1) -> ExponentialFit:
        method, stages = self._forms.exponential, self._forms.exponential_stages
        fit = fit_exponential(waits, changes=changes, stages=stages, method=method, seed=self._seed)
        self._note("exponential", fit.diagnostics)
        return fit

    def _filter(self, data: Floats, main: MainComponent | None) -> Floats:
        forms = self._forms
        fit = filtering.fit_filtering(
            data,
            main,
            seed=self._seed,
            gamma=forms.filtering_gamma,
            variant=forms.filtering_variant,
            start=forms.filtering_start,
            indicators=filtering.Correlated()
            if forms.filtering_indicators == "correlated"
            else None,
        )
        self._note("filtering", fit.diagnostics)
        return np.fmax(fit.anomaly_probability, 0.0)  # a missing cell has none

    def _note(self, method: str, diagnostics: Diagnostics) -> None:
        self.methods.add(method)
        self.converged &= diagnostics.converged
        # What the rank detector proposes is then tested, so no ruling rests on it.
        self.sure &= diagnostics.converged or method == "rank"
