"""The papers' models as one stream's settings choose them, with a note of which were run."""

import numpy as np

from ....offline_models import filtering
from ....offline_models.diagnostics import Diagnostics
from ....offline_models.exponential import ExponentialFit, fit_exponential
from ....offline_models.filtering import MainComponent
from ....offline_models.rank import RankFit, fit_rank
from ....offline_models.significance import SignificanceFit, fit_significance
from ....online_models.compiled import Floats
from .job import Job, Verdict

# The rank detector only proposes places, so a chain that has not settled by now is cut short.
RANK_SWEEPS = 200
# With fewer complete rows than this, the normal model stands in for a joint one.
JOINT_ROWS = 48


class Models:
    def __init__(self, job: Job, verdict: Verdict) -> None:
        self._settings, self._seed, self._verdict = job.settings.refit, job.seed, verdict

    def filtering(self, residuals: Floats) -> Floats:
        """Each row's chance of being an outlier from a normal law."""
        return self._filter(residuals, None)

    def joint_filtering(self, table: Floats) -> Floats | None:
        """Each cell's chance, if the settings name a model of all the channels that suits them."""
        name, channels = self._settings.filtering, table.shape[1]
        complete = ~np.isnan(table).any(axis=1)
        if name == "normal" or (name != "mixture" and channels < 2) or complete.sum() < JOINT_ROWS:
            return None
        if name == "surface":
            return self._filter(table, filtering.Surface(log=False))
        main = (
            filtering.Curve()
            if name == "curve"
            else filtering.Mixture(self._settings.mixture_components)
        )
        chances = np.zeros(table.shape)
        chances[complete] = self._filter(table[complete], main)[:, None]
        return chances

    def rank(self, table: Floats) -> RankFit:
        fit = fit_rank(table, method=self._settings.rank, max_sweeps=RANK_SWEEPS, seed=self._seed)
        self._note("rank", fit.diagnostics)
        return fit

    def significance(self, values: Floats) -> SignificanceFit:
        """The filtering model has already dealt with the outliers."""
        method = self._settings.significance
        fit = fit_significance(values, outliers=None, method=method, seed=self._seed)
        self._note("significance", fit.diagnostics)
        return fit

    def exponential(self, waits: Floats, changes: int) -> ExponentialFit:
        method, stages = self._settings.exponential, self._settings.exponential_stages
        fit = fit_exponential(waits, changes=changes, stages=stages, method=method, seed=self._seed)
        self._note("exponential", fit.diagnostics)
        return fit

    def _filter(self, data: Floats, main: MainComponent | None) -> Floats:
        settings = self._settings
        correlated = settings.filtering_indicators == "correlated"
        fit = filtering.fit_filtering(
            data,
            main,
            seed=self._seed,
            gamma=settings.filtering_gamma,
            variant=settings.filtering_variant,
            start=settings.filtering_start,
            indicators=filtering.Correlated() if correlated else None,
        )
        self._note("filtering", fit.diagnostics)
        return np.nan_to_num(fit.anomaly_probability)

    def _note(self, method: str, diagnostics: Diagnostics) -> None:
        self._verdict.methods.add(method)
        self._verdict.converged &= diagnostics.converged
        # What the rank detector proposes is then tested, so no ruling rests on it.
        self._verdict.sure &= diagnostics.converged or method == "rank"
