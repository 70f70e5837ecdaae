"""Outliers of unknown place and size: their prior, and the search for the likeliest set.

An outlier is drawn from a wide Cauchy law in place of its segment's normal. Their share is
unknown, with a uniform prior. Values are in spreads from their median.
"""

import math

from ..compiled import Floats, helper, kernel
from .splits import LEAST_WITHIN, Flags, Splits, best_split, describe, weigh

# Two wild values at an end are outliers; three in a row can be a new level.
SHORTEST = 3
# Beyond two, at most this share of the first or last so many rows can be outliers. More is a
# change, even to a level so much noisier that the normal law fits it badly.
MAX_SHARE = 0.25
# The Cauchy's scale, in spreads: a lone value is then an outlier from about 3.6 deviations in
# 70 rows and 4.3 in 1,000.
WIDTH = 5.0
# Outliers in a crowd hide each other, so a second search first peels off all beyond two
# deviations, three times over.
PEEL_DEVIATIONS, PEELS = 2.0, 3
# Searches settle in two to five rounds.
MAX_ROUNDS = 12


def outlier_density(values: Floats, ordered: Floats) -> Floats:
    """Each value's density as an outlier. `ordered` is the same values, sorted."""
    density = WIDTH / math.pi / (WIDTH**2 + values * values)
    # A coarse meter rests on one value and flickers to the next: that is its noise.
    low, high = ordered.searchsorted(0.0, "left"), ordered.searchsorted(0.0, "right")
    if 2 * (high - low) > len(values):
        for beside in (ordered[:low][-SHORTEST:], ordered[high:][:SHORTEST]):
            if len(beside) == SHORTEST and beside[0] == beside[-1]:
                density[values == beside[0]] = 0.0
    return density


@kernel
def admissible(outlier: Flags) -> bool:
    """Whether a set of outliers leaves two segments, and crowds neither end."""
    first = last = 0
    for row in range(len(outlier)):
        first, last = first + outlier[row], last + outlier[len(outlier) - 1 - row]
        most = SHORTEST - 1 + MAX_SHARE * (row + 1)
        if first > most or last > most:
            return False
    return len(outlier) - first >= 2 * SHORTEST


@kernel
def search(values: Floats, density: Floats, splits: Splits, outlier: Flags, best: Flags) -> None:
    """Set `best` to the likeliest outliers found, with the split summed out.

    Each round judges every row against the best split of the others. The sets that this visits
    are compared by their exact posterior.
    """
    rows, best_score = len(values), -math.inf
    for peels in (0, PEELS):
        for row in range(rows):
            outlier[row] = False
        for round_ in range(peels + MAX_ROUNDS):
            typical = describe(values, outlier, splits)
            if typical < 2 * SHORTEST:
                break
            if (peels == 0 or round_ > peels) and admissible(outlier):
                score = weigh(splits, typical, SHORTEST)
                score += math.lgamma(typical + 1.0) + math.lgamma(rows - typical + 1.0)
                for row in range(rows):
                    score += math.log(density[row]) if outlier[row] else 0.0
                if score > best_score:
                    best_score = score
                    for row in range(rows):
                        best[row] = outlier[row]
            moved = _judge(values, density, splits, typical, round_ < peels, outlier)
            if not moved and (peels == 0 or round_ > peels):
                break


@helper
def _judge(
    values: Floats, density: Floats, splits: Splits, typical: int, peel: bool, outlier: Flags
) -> bool:
    """Flag each row that is likelier an outlier than not, and say whether any flag moved."""
    split = best_split(splits, typical, SHORTEST)
    left, within = splits.left[split], splits.within[split]
    before, after = splits.before[split], splits.after[split]
    moved = False
    for row in range(len(values)):
        early, late = values[row] - before, values[row] - after
        is_early = splits.left[row] < left
        if outlier[row] and splits.left[row] == left:  # between the segments: either will do
            is_early = abs(early) < abs(late)
        residual, count = (early, left) if is_early else (late, typical - left)
        flag = residual * residual * typical > PEEL_DEVIATIONS**2 * within and density[row] > 0.0
        if flag and not peel:
            # The t density that the other typical rows predict for this one.
            own = 0 if outlier[row] else 1
            added = residual * residual * count / (count + 1 - 2 * own)
            rest = within - own * added
            rest = rest if rest > LEAST_WITHIN else LEAST_WITHIN
            freedom = typical - own - 2
            log_typical = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
            log_typical -= math.log(math.pi * rest * (count + 1 - own) / (count - own)) / 2
            log_typical -= (freedom + 1) / 2 * math.log(1.0 + added / rest)
            prior_odds = (len(values) - typical + own) / (typical + 1 - own)
            flag = math.log(prior_odds * density[row]) > log_typical
        moved |= flag != outlier[row]
        outlier[row] = flag
    return moved
