"""The rank detector's entry point: checks, chains until they agree, and the summary."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import as_table, observed_rows, require_between, require_choice, require_count
from ..compiled import Floats
from ..diagnostics import EXACT, MAX_R_HAT, MIN_DRAWS, Diagnostics, diagnose
from . import segments
from .chain import Chain, Model, new_tally
from .evidence import beta_shape
from .sampler import Tally

METHODS = {"paper": segments.PAPER, "exact": segments.EXACT, "gaussian": segments.GAUSSIAN}
MIN_ROWS = 4
# A channel joins another's change when its p-value there is below alpha. The default keeps the
# chance of that to 1% a channel and 5% over all of them.
CHANNEL_ALPHA, FAMILY_ALPHA = 0.01, 0.05
# Two chains of 32 nearly independent draws are the fewest that can pass the diagnostics.
FIRST_CHECK = 36
# The first ninth of that is warm-up: clear steps settle within three sweeps.
WARM_UP_SHARE = 9
# The second chain starts with a change this often, so that it sees short bursts at once.
START_SPACING = 32
# Values to visit in one compiled call, about a tenth of a second: progress and Ctrl-C stay live.
CALL_SIZE = 1_000_000
# A chain this far below another, in logs, has missed a burst, whose ends only count as a pair.
HOPELESS = 7.0
# The climb to a mode ends in two or three sweeps; the paper's conditional could cycle for ever.
MAX_CLIMB = 10


@dataclass(frozen=True, slots=True, eq=False)
class RankFit:
    """The segmentation of every channel. A change is the first row of a new segment.

    Attributes:
        changes: For each channel, the rows of its changes in the MAP segmentation.
        probability: (rows, channels), the chance of a change at each.
        together: (channels, channels). `[i, j]` is the chance that `i` changes on a row where
            `j` does, and near 0 if `j` never changes.
        diagnostics: Of the log posterior and the number of changes.
    """

    changes: tuple[tuple[int, ...], ...]
    probability: Floats
    together: Floats
    diagnostics: Diagnostics


def fit_rank(
    values: ArrayLike,
    *,
    alpha: float | None = None,
    patterns: ArrayLike | None = None,
    method: Literal["paper", "exact", "gaussian"] = "paper",
    min_sweeps: int = 0,
    max_sweeps: int = 1000,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> RankFit:
    """Find the changes of level in each channel, and learn which channels change together.

    Args:
        values: Shaped (rows,) or (rows, channels). NaN is missing. A constant channel has no
            changes.
        alpha: The p-value at which the data favours neither a change nor none; lower finds
            fewer. The default is 0.01, or 0.05 / channels if that is less.
        patterns: The sets of channels that may change on one row, each a row of 0 and 1 with a
            column a channel. The default allows all.
        method: "paper" weighs a change by its own p-value. "exact" counts its effect on its
            neighbours' too, and is much slower. "gaussian" replaces ranks by a normal likelihood.
        min_sweeps: Sweeps to run even if the chains agree sooner, for finer probabilities.
        max_sweeps: Sweeps after which to stop even if they do not.
        seed: The same seed gives the same fit.
        progress: Called with the sweeps done and `max_sweeps`.

    >>> fit_rank([1, 3, 2, 1, 2, 3, 1, 2] * 3 + [7, 9, 8, 8, 9, 7] * 3).changes
    ((24,),)
    """
    table = as_table(values)
    channels = table.shape[1]
    alpha = min(CHANNEL_ALPHA, FAMILY_ALPHA / channels) if alpha is None else alpha
    require_between(alpha, 0.0, 1.0 / math.e, "alpha")
    require_choice(method, METHODS, "method")
    require_count(min_sweeps, 0, "min_sweeps")
    require_count(max_sweeps, max(min_sweeps, MIN_DRAWS), "max_sweeps")
    require_count(seed, 0, "seed")
    rows = observed_rows(table, MIN_ROWS)
    varying = np.flatnonzero(np.fmin.reduce(table) < np.fmax.reduce(table))
    allowed = None if patterns is None else _allowed(patterns, channels, varying)

    changes: list[tuple[int, ...]] = [()] * channels
    probability, together = np.zeros(table.shape), np.eye(channels)
    if len(varying) == 0:
        return RankFit(tuple(changes), probability, together, EXACT)

    series = np.ascontiguousarray(table[rows].T[varying])
    if method == "gaussian":
        series = np.array([_in_noise_units(channel) for channel in series])
    series[np.isnan(series)] = np.inf
    model = Model(series, beta_shape(float(alpha)), METHODS[method], allowed)
    chains = _start(model, np.random.default_rng(seed))
    tally, draws, diagnostics = _sample(model, chains, min_sweeps, max_sweeps, progress)
    cuts = _climb(model, chains[0], tally.best)

    for fitted, channel in enumerate(varying):
        # A change inside a gap shows at the channel's next value.
        seen = np.flatnonzero(series[fitted] < np.inf)
        running = tally.probability[fitted].cumsum()[seen] / draws
        probability[rows[seen[1:]], channel] = np.minimum(running[1:] - running[:-1], 1.0)
        segment = cuts[fitted].cumsum()[seen]
        changes[channel] = tuple(rows[seen[1:][segment[1:] > segment[:-1]]].tolist())
    # A channel that seldom has any change gives no ground for a ratio.
    together[varying[:, None], varying] = tally.together / np.maximum(
        tally.together.diagonal(), draws / 2
    )
    np.fill_diagonal(together, 1.0)
    return RankFit(tuple(changes), probability, together, diagnostics)


def _allowed(patterns: ArrayLike, channels: int, varying: NDArray[np.intp]) -> NDArray[np.bool_]:
    table = as_table(patterns, "patterns")
    if len(table) == 0 or table.shape[1] != channels or not np.isin(table, (0, 1)).all():
        raise ValueError(f"patterns must be rows of {channels} zeros and ones, one a channel")
    distinct = {(False,) * len(varying), *map(tuple, table[:, varying] == 1)}
    return np.array(sorted(distinct), np.bool_)


def _in_noise_units(channel: Floats) -> Floats:
    """Centre a channel, and scale it by its differences, which changes of level barely touch."""
    scaled = channel / np.nanmax(np.abs(channel))
    seen = scaled[~np.isnan(scaled)]
    return (scaled - seen.mean()) / math.sqrt(np.mean(np.diff(seen) ** 2) / 2)


def _start(model: Model, rng: np.random.Generator) -> tuple[Chain, Chain]:
    """One chain with no change and one with far too many, so that agreement means something."""
    empty, crowded = Chain(model, rng), Chain(model, rng)
    cuts = crowded.segments.cuts.copy()
    grid = cuts[:, START_SPACING // 2 : -1 : START_SPACING]
    grid[:] = True if model.allowed is None else rng.choice(model.allowed, grid.shape[1]).T
    crowded.move_to(cuts)
    crowded.settle(new_tally(model))
    return empty, crowded


def _sample(
    model: Model,
    chains: tuple[Chain, ...],
    min_sweeps: int,
    max_sweeps: int,
    progress: Callable[[int, int], None] | None,
) -> tuple[Tally, int, Diagnostics]:
    """Sweep until the chains converge. Sweeps in which they disagreed become warm-up."""
    per_call = max(1, CALL_SIZE // model.values.size)

    def advance(tally: Tally, done: int, target: int) -> Floats:
        trace = np.empty((len(chains), target - done, 2))
        for first in range(0, target - done, per_call):
            for chain, chain_trace in zip(chains, trace, strict=True):
                chain.sweep(tally, chain_trace[first : first + per_call])
            if progress is not None:
                progress(min(done + first + per_call, target), max_sweeps)
        return trace

    done = min(max(FIRST_CHECK, min_sweeps), max_sweeps)
    advance(new_tally(model), 0, done // WARM_UP_SHARE)
    tally = new_tally(model)
    trace = advance(tally, done // WARM_UP_SHARE, done)
    while not (diagnostics := diagnose(trace, done)).converged and done < max_sweeps:
        if diagnostics.r_hat > MAX_R_HAT and 2 * done <= max_sweeps:
            _rescue(chains, trace[..., 0], tally.best)
            tally, trace, target = new_tally(model), trace[:, :0], 2 * done
        else:
            target = min(done + 1 + done // 3, max_sweeps)
        trace, done = np.concatenate((trace, advance(tally, done, target)), axis=1), target
    return tally, len(chains) * trace.shape[1], diagnostics


def _rescue(chains: tuple[Chain, ...], scores: Floats, best: NDArray[np.bool_]) -> None:
    """Move a chain that is stuck where the posterior is negligible to the best draw so far."""
    usual = np.median(scores, axis=1).max()
    for chain, chain_scores in zip(chains, scores, strict=True):
        if chain_scores.max() < usual - HOPELESS:
            chain.move_to(best)


def _climb(model: Model, chain: Chain, cuts: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Improve the best segmentation drawn until no single move is likelier."""
    chain.move_to(cuts)
    unused, trace = new_tally(model), np.empty((1, 2))
    for _ in range(MAX_CLIMB):
        cuts = chain.segments.cuts.copy()
        chain.sweep(unused, trace, greedy=True)
        if cuts.tobytes() == chain.segments.cuts.tobytes():
            break
    return chain.segments.cuts
