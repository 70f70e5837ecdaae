"""Whether two sets of past rows are one source or two, by replaying them both ways."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from .association import LEAST_STRAYS
from .motion import Banks, Scene, log_anywhere, replay
from .state import Rows, State


class Gain(NamedTuple):
    """The two parts of the log Bayes factor of two sources against one."""

    fit: float  # from how well the rows are predicted, and from saying whose each is
    birth: float  # from the later set's first row, as a stranger's and not the other source's


def own_scene(state: State, values: Floats) -> Scene:
    """The scene, expecting the noise that these readings show from one to the next."""
    noise = state.scene.noise.copy()
    for k, column in enumerate(values.T):
        steps = np.diff(column[~np.isnan(column)]) ** 2
        if len(steps := np.sort(steps[steps > 0])):
            noise[k] = steps[(len(steps) - 1) // 2]
    return state.scene._replace(noise=noise)


def gain_from_parting(state: State, one: Rows, other: Rows) -> Gain:
    elder, younger = (one, other) if one[0] < other[0] else (other, one)
    both = np.union1d(elder, younger)
    joined = _densities(state, both)
    first_joined = joined[np.searchsorted(both, younger[0])]
    apart = _densities(state, elder).sum() + _densities(state, younger).sum()
    end = min(elder[-1], younger[-1])
    a, b = (np.count_nonzero((rows >= younger[0]) & (rows <= end)) for rows in (elder, younger))
    whose = math.lgamma(a + 1) + math.lgamma(b + 1) - math.lgamma(a + b + 2)
    _, (first,) = state.readings(younger[:1])
    stranger = math.log(LEAST_STRAYS) + sum(
        log_anywhere(value, centre, spread)
        for value, centre, spread in zip(first, state.scene.centre, state.scene.spread, strict=True)
        if spread > 0 and not math.isnan(value)
    )
    return Gain(float(apart + whose - joined.sum() + first_joined), float(stranger - first_joined))


def _densities(state: State, rows: Rows) -> Floats:
    t, values = state.readings(rows)
    return replay(Banks.empty(1, state.width), 0, own_scene(state, values), t, values)
