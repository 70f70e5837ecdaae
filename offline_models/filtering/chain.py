"""One Markov chain: its start, and sweeps that alternate parameters and labels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ..compiled import Floats
from .indicators import Correlated, Field, Independent, draw_coupling, sweep_labels
from .normal import NormalModel
from .protocol import ABSENT, ANOMALY, TYPICAL, Draw, Labels, Model
from .rule import Rule

Start = Literal["robust", "default", "null", "sequence", "slow"]

# The thesis's sequence start: this many sweeps at a gamma low enough to shed clustered outliers.
SEQUENCE_SWEEPS = 1500
SEQUENCE_GAMMA = 0.25
# The thesis's slow start: 20 observations, then 2 more a sweep; faster if that would take long.
SLOW_FIRST = 20
SLOW_PACE = 2
SLOW_MOST_SWEEPS = 1000
# Recording every chance costs several compiled sweeps, so long series record less often.
ROWS_PER_STRIDE = 64
LONGEST_STRIDE = 16
# Draws kept for summaries and predictions, a chain: at most this many, and this many numbers.
KEPT_DRAWS = 1000
KEPT_NUMBERS = 2_000_000
FEWEST_KEPT_DRAWS = 16


@dataclass(frozen=True, slots=True)
class Posterior:
    """What is sampled. `known` holds the labels that the user fixed, and ABSENT elsewhere."""

    model: Model
    rule: Rule
    indicators: Independent | Correlated
    known: Labels
    columns: int


class Run(NamedTuple):
    """What a stretch of sweeps leaves behind."""

    trace: Floats  # (sweeps, quantities), the last being the typical count
    draws: Draw  # thinned
    typical_counts: Floats  # at those draws
    chances: Floats  # the mean conditional chance of an anomaly, flat


class Chain:
    def __init__(self, posterior: Posterior, start: Start, rng: np.random.Generator) -> None:
        self.posterior, self.rng = posterior, rng
        model, known, indicators = posterior.model, posterior.known, posterior.indicators
        self.draw, typical = model.guess()
        if start != "robust":
            typical = np.full(typical.shape, start != "null")
        free = model.observed & (known == ABSENT)
        self.labels = np.where(free, np.where(typical, TYPICAL, ANOMALY), known).astype(np.int8)
        self.field = Field(
            labels=self.labels.reshape(-1),
            free=free.reshape(-1),
            width=free.shape[-1],
            prior_log_odds=indicators.log_odds,
            coupling=0.0,
        )
        if start == "sequence":
            self._shed_outliers()
        elif start == "slow":
            self._admit_slowly()

    def advance(self, warm_up: int, sweeps: int, tick: Callable[[int], None]) -> Run:
        """Run more sweeps, telling `tick` how many have passed since it last heard."""
        model, rule = self.posterior.model, self.posterior.rule
        if isinstance(model, NormalModel) and isinstance(self.posterior.indicators, Independent):
            run = self._advance_compiled(model, warm_up, sweeps)
            tick(warm_up + sweeps)
            return run
        for _ in range(warm_up):
            self._sweep(rule, np.empty(0))
            tick(1)
        numbers = sum(np.size(value) for value in self.draw.values())
        thinning = math.ceil(
            sweeps / np.clip(KEPT_NUMBERS / numbers, FEWEST_KEPT_DRAWS, KEPT_DRAWS)
        )
        rows, kept_draws, chances = [], [], np.zeros(self.labels.size)
        for sweep in range(sweeps):
            typical = self._sweep(rule, chances)
            rows.append([*model.monitor(self.draw), typical])
            if sweep % thinning == 0:
                kept_draws.append(self.draw)
            tick(1)
        trace = np.array(rows)
        draws = {name: np.array([draw[name] for draw in kept_draws]) for name in self.draw}
        return Run(trace, draws, trace[::thinning, -1], chances / sweeps)

    def _advance_compiled(self, model: NormalModel, warm_up: int, sweeps: int) -> Run:
        stride = min(max(1, self.labels.size // ROWS_PER_STRIDE), LONGEST_STRIDE)
        recorded = np.zeros(warm_up + sweeps, bool)
        recorded[warm_up::stride] = True
        trace, chances = model.run(self.field, self.posterior.rule, recorded, self.rng)
        trace = trace[warm_up:]
        kept = trace[:: math.ceil(sweeps / KEPT_DRAWS)]
        return Run(trace, model.in_units(kept), kept[:, -1], chances / math.ceil(sweeps / stride))

    def _sweep(self, rule: Rule, chances: Floats) -> int:
        self.draw = self.posterior.model.update(self.draw, self.labels, rule, self.rng)
        return self._relabel(self.field, rule, chances)

    def _relabel(self, field: Field, rule: Rule, chances: Floats) -> int:
        model, indicators = self.posterior.model, self.posterior.indicators
        if isinstance(indicators, Correlated):
            field = field._replace(coupling=draw_coupling(indicators, self.labels, self.rng))
        surprise, thresholds = model.surprise(self.draw), model.thresholds(self.draw, rule)
        return sweep_labels(field, surprise.reshape(-1), thresholds, chances, self.rng)

    def _shed_outliers(self) -> None:
        rule = self.posterior.rule
        eager = replace(rule, gamma=min(SEQUENCE_GAMMA, rule.gamma / 2))
        for _ in range(SEQUENCE_SWEEPS):
            self._sweep(eager, np.empty(0))

    def _admit_slowly(self) -> None:
        labels, free, rule = self.field.labels, self.field.free, self.posterior.rule
        waiting = self.rng.permutation(np.flatnonzero(free))[SLOW_FIRST:]
        labels[waiting], free[waiting] = ABSENT, False
        pace = max(SLOW_PACE, math.ceil(len(waiting) / SLOW_MOST_SWEEPS))
        for first in range(0, len(waiting), pace):
            self.draw = self.posterior.model.update(self.draw, self.labels, rule, self.rng)
            # Newcomers are judged by the parameters before they can move them.
            newcomers = waiting[first : first + pace]
            labels[newcomers], free[newcomers] = ANOMALY, True
            self._relabel(self.field, rule, np.empty(0))
