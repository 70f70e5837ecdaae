"""One Markov chain of the rank detector: its arrays, and the calls that advance it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats
from .evidence import Order, exact_table
from .memo import Memo, new_memo
from .patterns import NO_CHANGE, Patterns
from .sampler import Tally, adopt, run
from .segments import Segments
from .uniforms import uniforms_of


@dataclass(frozen=True)
class Model:
    """What the chains share."""

    values: Floats  # (channels, rows), +inf where missing
    gamma: float
    method: int | None
    allowed: NDArray[np.bool_] | None  # distinct patterns, the empty one first; None for all

    @cached_property
    def order(self) -> Order:
        return self.values.argsort(axis=1).astype(np.uint32)

    @cached_property
    def memo(self) -> Memo:
        return new_memo(*self.values.shape)


class Chain:
    """Starts with no change anywhere."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        channels, rows = model.values.shape
        self._rng, self._draws = rng, uniforms_of(rng)  # the draws need their generator alive
        self.visits = 1 + rng.permutation(rows - 1)
        ends = np.zeros((channels, rows + 1), np.bool_)
        ends[:, ::rows] = True
        self.segments = Segments(
            values=model.values,
            order=model.order.copy(),
            seams=ends.copy(),
            cuts=ends,
            log_odds=np.empty((channels, rows)),
            odds=np.full((channels, rows), np.nan),
            spare_rows=np.empty(rows, np.uint32),
            spare=np.empty((2, rows)),
            table=exact_table(),
            memo=model.memo,
            gamma=model.gamma,
            method=model.method,
        )
        members = model.allowed
        if members is None:
            members = np.zeros((min(2**channels, rows) + 1, channels), np.bool_)
        self.patterns = Patterns(
            members=members,
            uses=np.zeros(len(members), np.int64),
            slot=np.full(rows, NO_CHANGE, np.int64),
            filled=np.array([1 if model.allowed is None else len(members)], np.int64),
            draft=np.zeros(channels, np.bool_),
            restricted=model.allowed is not None,
        )
        self._weights = np.empty(2 * rows + len(members))
        self.patterns.uses[NO_CHANGE] = rows - 1

    def move_to(self, cuts: NDArray[np.bool_]) -> None:
        """Take on a segmentation, shaped like `segments.cuts`."""
        adopt(self.segments, self.patterns, cuts)

    def settle(self, tally: Tally) -> None:
        """Let every change shift to the edge nearest it, with none added or removed."""
        none, trace = self.visits[:0], np.empty((1, 2))
        run(self.segments, self.patterns, tally, none, self._weights, trace, self._draws, False)

    def sweep(self, tally: Tally, trace: Floats, *, greedy: bool = False) -> None:
        """Sweep once for each row of `trace`, shaped (sweeps, 2)."""
        run(
            self.segments,
            self.patterns,
            tally,
            self.visits,
            self._weights,
            trace,
            self._draws,
            greedy,
        )


def new_tally(model: Model) -> Tally:
    """A tally of no sweeps."""
    channels, rows = model.values.shape
    return Tally(
        probability=np.zeros((channels, rows)),
        together=np.zeros((channels, channels)),
        best=np.zeros((channels, rows + 1), np.bool_),
        best_score=np.array([-np.inf]),
    )
