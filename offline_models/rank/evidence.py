"""The evidence for a change at each row of one stretch of one channel.

Missing values are +inf here, so that they sort last.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, arithmetic, helper, inlined
from ..elementary import log, log_normal_tails

Order = NDArray[np.uint32]

# Up to this many untied values the p-value is exact; the table then takes half a megabyte.
EXACT_ROWS = 30
# Shorter sides keep the normal tail, under which a few outliers in a row are no segment.
SEPARATED_ROWS = 10
# No cut with a smaller z^2 separates its sides well enough for the bound below to matter.
SEPARATED_Z_SQUARED = 12.0


@lru_cache
def beta_shape(alpha: float) -> float:
    """The root below 1 of `gamma * alpha ** (gamma - 1) = 1`."""
    low, high = alpha, -1.0 / math.log(alpha)  # the left side rises between these
    for _ in range(60):
        gamma = math.sqrt(low) * math.sqrt(high)
        low, high = (gamma, high) if gamma < alpha ** (1.0 - gamma) else (low, gamma)
    return low


@cache
def exact_table() -> Floats:
    """Log two-sided p-values, by the shorter side, the longer side and the smaller U."""
    shortest = EXACT_ROWS // 2
    ways = np.zeros((shortest + 1, EXACT_ROWS + 1, shortest**2 // 2 + 1))
    ways[0, :, 0] = ways[:, 0, 0] = 1.0
    table = np.zeros_like(ways)
    for few in range(1, shortest + 1):
        for many in range(1, EXACT_ROWS + 1):
            # The largest value is either one of the many, or one of the few and above them all.
            ways[few, many] = ways[few, many - 1]
            ways[few, many, many:] += ways[few - 1, many, :-many]
            table[few, many] = 2.0 * ways[few, many].cumsum() / math.comb(few + many, few)
    return np.log(np.where((table > 0.0) & (table < 1.0), table, 1.0))


@helper
def rank_log_p(
    values: Floats, order: Order, cuts: range, table: Floats, spare: Floats, out: Floats
) -> None:
    """Write to `out[cut]` the log Wilcoxon p-value of cutting a stretch at each of `cuts`.

    `order` lists the stretch's rows by value. The rest of the stretch in `out` is overwritten.
    """
    start, count, tied, squares, fourths = _centred_ranks(values, order, out)
    left = rank_sum = 0.0
    for row in range(start, cuts.stop):
        rank, out[row], spare[row] = out[row], abs(rank_sum), left
        left, rank_sum = left + (values[row] < math.inf), rank_sum + rank
    log_p, lefts = out[cuts.start : cuts.stop], spare[cuts.start : cuts.stop]

    if squares == 0.0 or (count <= EXACT_ROWS and not tied):
        for i in range(len(log_p)):
            few = 0 if squares == 0.0 else int(count / 2 - abs(count / 2 - lefts[i]))
            u = int(few * (count - few) / 2 - log_p[i])
            log_p[i] = table[few, count - few, u] if few else 0.0
        return
    spread, kurtosis = squares / count, fourths * count / (squares * squares)
    scale, clear = spread / (count - 1), 0
    for i in range(len(log_p)):
        excess = log_p[i] - 0.5  # the correction for continuity
        log_p[i] = excess * excess / (lefts[i] * (count - lefts[i]) * scale) if excess > 0 else 0.0
        clear += log_p[i] > SEPARATED_Z_SQUARED
    if kurtosis > 3.0:
        for i in range(len(log_p)):
            log_p[i] = _tempered(log_p[i], lefts[i] / count, count, kurtosis)
    if clear and kurtosis <= 3.0:
        for i in range(len(log_p)):
            normal, bound = log_normal_tails(log_p[i]), _log_bound(log_p[i], lefts[i], count, scale)
            log_p[i] = bound if bound < normal else normal
    else:
        for i in range(len(log_p)):
            log_p[i] = log_normal_tails(log_p[i])


@arithmetic
def _log_bound(z_squared: float, left: float, count: int, scale: float) -> float:
    """An upper bound on the exact log p-value, tight where the two sides barely overlap.

    There the normal tail is too flat to place a change, and strays rows from a clear edge. The
    orders with U at most u are partitions, of which there are under exp(pi sqrt(2 u / 3)).
    """
    right = count - left
    pairs = left * right
    u = abs(pairs / 2 - 0.5 - math.sqrt(z_squared * pairs * scale))
    log_orders = (left + 0.5) * log(count / left) + (right + 0.5) * log(count / right)  # Stirling
    log_orders -= math.log(2 * math.pi * count) / 2 + count / (12 * pairs)
    bound = math.log(2.0) + math.pi * math.sqrt(2 * u / 3) - log_orders
    return bound if (left >= SEPARATED_ROWS) & (right >= SEPARATED_ROWS) else 0.0


@inlined
def _centred_ranks(
    values: Floats, order: Order, ranks: Floats
) -> tuple[int, int, bool, float, float]:
    """Rank a stretch around zero, where missing values go too.

    Returns its first row, its values' number, whether any tie, and the ranks' power sums.
    """
    count, start = len(order), len(values)
    for position in range(len(order)):
        start = order[position] if order[position] < start else start
    while count > 0 and values[order[count - 1]] == math.inf:
        count -= 1
        ranks[order[count]] = 0.0
    low, tied, squares, fourths = 0, False, 0.0, 0.0
    for high in range(1, count + 1):
        if high < count and values[order[high]] == values[order[high - 1]]:
            tied = True
            continue
        rank = (low + high - count) / 2
        squares += (high - low) * rank * rank
        fourths += (high - low) * rank * rank * rank * rank
        ranks[order[low]] = rank
        while low + 1 < high:
            low += 1
            ranks[order[low]] = rank
        low = high
    return start, count, tied, squares, fourths


@helper
def _tempered(z_squared: float, share: float, count: int, kurtosis: float) -> float:
    """Shrink a z^2 for a stretch in which nearly all values tie.

    Its rank sum moves in rare jumps, so the normal tail would give a lone spike exp(-n / 2) for
    1 / n. This is the tail of Poisson jumps with the same second and fourth cumulants.
    """
    balance = share * (1.0 - share)
    excess_kurtosis = ((1 - 6 * balance) * kurtosis - 3 + 12 * balance) / (balance * count)
    if not z_squared * excess_kurtosis > 0.0:
        return z_squared
    u = math.sqrt(z_squared * excess_kurtosis)
    root = math.sqrt(1.0 + u * u)
    return 2.0 * z_squared * (math.log(u + root) / u - 1.0 / (1.0 + root))


@helper
def gaussian_log_ratio(values: Floats, start: int, stop: int, spread: float, out: Floats) -> None:
    """Write to `out[cut]` the log Bayes factor of two means against one in `[start, stop)`.

    The noise has variance 1, and each mean is drawn around 0 with variance `spread`.
    """
    count = left = 0
    total = left_total = 0.0
    for row in range(start, stop):
        if values[row] < math.inf:
            count, total = count + 1, total + values[row]
    whole = _gaussian_log_marginal(count, total, spread)
    for row in range(start, stop):
        before = _gaussian_log_marginal(left, left_total, spread)
        after = _gaussian_log_marginal(count - left, total - left_total, spread)
        out[row] = before + after - whole
        if values[row] < math.inf:
            left, left_total = left + 1, left_total + values[row]


@helper
def _gaussian_log_marginal(count: int, total: float, spread: float) -> float:
    return (total * total * spread / (1.0 + count * spread) - math.log(1.0 + count * spread)) / 2
