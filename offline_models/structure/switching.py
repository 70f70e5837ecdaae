"""Recognises a machine that switches between two levels, at whatever times."""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from .dependence import in_order, middle, middle_of_ordered

# At most this share of the values lies in the middle half of the gap, and each level has this.
BETWEEN, LEAST_SHARE = 0.2, 0.08
# The levels are this many of their own deviations apart.
APART = 8.0
# No spell is longer than this share of the series, as it would be if the switching were new.
LONGEST_SPELL = 0.25
# Nor is one this many times the middle one of its state, as among bursts of faults.
UNEVEN = 6.0
# If more of the spells than this share are one value long, it is a coarse sensor's flicker.
FLICKER = 0.15


class Switching(NamedTuple):
    """Pairs are of the lower state and the upper."""

    levels: tuple[float, float]
    sizes: tuple[float, float]  # typical deviations
    spells: tuple[int, int]  # the longest, in values
    turns: int
    from_start: bool  # the first spell is no longer than others


def find_switching(values: Floats) -> Switching | None:
    ordered, outer = in_order(values), round((len(values) - 1) * LEAST_SHARE / 2)
    divide = ordered.item(outer) / 2 + ordered.item(-1 - outer) / 2
    lower = int(ordered.searchsorted(divide, "right"))
    if not LEAST_SHARE <= (len(values) - lower) / len(values) <= 1 - LEAST_SHARE:
        return None
    groups = ordered[:lower], ordered[lower:]
    low, high = levels = [middle_of_ordered(group) for group in groups]
    between = np.count_nonzero(np.abs(values - (low / 2 + high / 2)) < (high - low) / 4)
    if between / len(values) > BETWEEN:
        return None
    sizes = [1.2 * middle(np.abs(one - level)) for one, level in zip(groups, levels, strict=True)]
    if not high - low > APART * sum(sizes) / 2:
        return None
    upper = values > divide
    starts = np.flatnonzero(np.diff(upper, prepend=not upper[0]))
    lengths = np.diff(starts, append=len(values))
    if lengths.max() > LONGEST_SPELL * len(values):
        return None
    off, on = lengths[~upper[starts]], lengths[upper[starts]]
    if any(own.max() > UNEVEN * np.median(own) or np.median(own) < 2 for own in (off, on)):
        return None
    if np.mean(lengths == 1) > FLICKER:
        return None
    spells = int(off.max()), int(on.max())
    from_start = bool(lengths[0] <= 1.5 * lengths[2::2].max())
    return Switching((low, high), (sizes[0], sizes[1]), spells, (len(starts) - 1) // 2, from_start)
