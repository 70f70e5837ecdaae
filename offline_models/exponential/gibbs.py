"""The Gibbs sampler: the rates given the changes, then the changes given the rates."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats
from ..diagnostics import Diagnostics, diagnose
from .exact import Posterior, Priors

CHAINS = 4
# The first fifth of each chain is warm-up.
WARM_UP_SHARE = 5


def sample(
    elapsed: Floats,
    changes: int,
    priors: Priors,
    guess: Posterior,
    sweeps: int,
    rng: np.random.Generator,
    progress: Callable[[int, int], None] | None,
) -> tuple[Posterior, NDArray[np.int64], Diagnostics]:
    """The posterior as drawn, the (start, stop) of each draw, and how well the chains agree.

    One chain starts at `guess` and the others anywhere, so a mode that they miss shows in R-hat.
    """
    rows = len(elapsed) - 1
    start, stop = _draw_stretch(np.zeros((CHAINS, rows + 1)), changes, rng)
    start[0], stop[0] = guess.start, guess.stop
    draws = np.empty((CHAINS, sweeps, 4))
    for sweep in range(sweeps):
        length, duration = stop - start, elapsed[stop] - elapsed[start]
        first = rng.standard_gamma(priors.first_events + rows - length)
        first /= priors.first_time + (elapsed[rows] - duration)
        second = rng.standard_gamma(priors.second_events + length) / (priors.second_time + duration)
        gain = np.outer(np.log(second / first), np.arange(rows + 1))
        gain -= np.outer(second - first, elapsed)
        start, stop = _draw_stretch(gain, changes, rng)
        draws[:, sweep] = np.transpose((start, stop, first, second))
        if progress is not None:
            progress(sweep + 1, sweeps)

    kept = draws[:, sweeps // WARM_UP_SHARE :]
    stretches = kept[..., :2].reshape(-1, 2).astype(np.int64)
    distinct, counts = np.unique(stretches, axis=0, return_counts=True)
    starts, stops = (np.bincount(ends, minlength=rows + 1) / len(ends) for ends in stretches.T)
    likeliest, rates = distinct[counts.argmax()].tolist(), kept[..., 2:].mean(axis=(0, 1)).tolist()
    drawn = Posterior(np.nan, likeliest[0], likeliest[1], rates[0], rates[1], starts, stops)
    kept[..., 2:] = np.log(kept[..., 2:])  # a short stretch's rate has a long tail
    return drawn, stretches, diagnose(kept, sweeps)


def _draw_stretch(
    gain: Floats, changes: int, rng: np.random.Generator
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each chain, a stretch with log weight `gain[stop] - gain[start]`."""
    rows = gain.shape[1] - 1
    opening = -gain[:, 1:rows]
    stop = np.full(len(gain), rows)
    if changes == 2:
        closing = gain[:, 2:rows] + np.logaddexp.accumulate(opening[:, :-1], axis=1)
        stop = 2 + (closing + rng.gumbel(size=closing.shape)).argmax(axis=1)
        opening[np.arange(1, rows) >= stop[:, None]] = -np.inf
    return 1 + (opening + rng.gumbel(size=opening.shape)).argmax(axis=1), stop
