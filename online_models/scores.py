"""Turns errors of any law into uniform ranks, from the stream's own history."""

import numpy as np

from .compiled import Record, clip, layout, part

BINS = 96
# Half the bins cover errors within this many sizes of zero; the rest cover the tails.
CORE = 1.5
MEMORY = 8192.0
# Ranks are reported in this many equally likely cells.
CELLS = 512
LARGEST = 1e305
# Keeps the highest error within the last bin and cell, whatever the rounding.
_NEARLY = 1.0 - 1e-6
_HALF_BINS = _NEARLY * BINS / 2

SCORES = layout(
    ("random", "u8"),
    ("total", "f8"),
    ("cells_each", "f8"),  # for each observation, counting the next
    ("counts", "f4", BINS),
    ("below", "f4", BINS + 1),  # running sums of the counts at the last `tabulate`
)


@part
def rank(scores: Record, error: float, scale: float, blur: float, learning: bool) -> int:
    """The cell of an error's rank, with ties broken at random.

    Noise of `blur` scales is added first. Without it a value that repeats would sit in one bin,
    and the least move of the baseline would shift all of its ranks together.
    """
    noise, tie_break = _two_uniforms(scores)
    error = clip(error + blur * scale * (noise - 0.5), LARGEST)
    squashed = error / (CORE * scale + abs(error))
    # Every row waits on this chain of steps, and an unsigned index needs no check of its sign.
    place = np.uint32(squashed * _HALF_BINS + _HALF_BINS)
    if learning:
        scores.counts[place] += 1.0
    below = scores.below[place]
    position = below + tie_break * (scores.below[1:][place] - below + 1.0)
    return int(position * scores.cells_each) & CELLS - 1


@part
def tabulate(scores: Record, memory: float) -> None:
    """Brings the ranks up to date, keeping the weight of at most `memory` observations."""
    keep = min(1.0, memory / max(scores.total, 1.0))
    total = 0.0
    for place in range(BINS):
        scores.counts[place] *= keep
        total += scores.counts[place]
        scores.below[place + 1] = total
    scores.total, scores.cells_each = total, _NEARLY * CELLS / (total + 1.0)


@part
def _two_uniforms(scores: Record) -> tuple[float, float]:
    """SplitMix64, whose whole state is one counter."""
    scores.random += np.uint64(0x9E3779B97F4A7C15)
    bits = scores.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return int(bits >> np.uint64(32)) / 2.0**32, int(bits & np.uint64(0xFFFFFFFF)) / 2.0**32
