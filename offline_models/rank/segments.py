"""Each channel's segments, and the weight of a further change at every row.

Weights are cached until a neighbouring change moves, and memory is linear in the rows.
"""

import math
from typing import NamedTuple

from ..compiled import Floats, helper, inlined
from ..elementary import exp
from .evidence import Order, gaussian_log_ratio, rank_log_p
from .memo import UNSEEN, Memo, copy_out, recall, reserve
from .ordering import Marks, gather, neighbours

# Numba drops the branches that an argument of None rules out, so the default compiles only itself.
PAPER, EXACT, GAUSSIAN = None, 1, 2
# The prior variance of a Gaussian segment's mean, in noise variances: shifts of a few deviations.
MEAN_SPREAD = 10.0


class Segments(NamedTuple):
    """One chain's segmentation. Arrays are (channels, rows) unless marked."""

    values: Floats
    order: Order  # the rows of each run, by value
    seams: Marks  # where those runs start, shaped like `cuts`
    cuts: Marks  # where segments start, with one more column for the end
    log_odds: Floats  # the data's weight for a change at a row that has none
    odds: Floats  # its exponential, or NaN when both are out of date
    spare_rows: Order  # (rows,)
    spare: Floats  # (2, rows)
    table: Floats
    memo: Memo
    gamma: float
    method: int | None


@helper
def toggle(segments: Segments, channel: int, row: int) -> None:
    """Add a change, or remove the one that is there."""
    cuts = segments.cuts[channel]
    cuts[row] = not cuts[row]
    start, stop = neighbours(cuts, row)
    if _is_exact(segments.method):
        start, stop = neighbours(cuts, start)[0], neighbours(cuts, stop)[1]
    stale = segments.odds[channel][start:stop]
    for i in range(len(stale)):
        stale[i] = math.nan


@inlined
def refresh(segments: Segments, channel: int, row: int) -> None:
    """Bring the weights up to date in the segment around a row that has no change."""
    if math.isnan(segments.odds[channel, row]):
        start, stop = neighbours(segments.cuts[channel], row)
        offset = _weigh(segments, channel, start, stop)
        copy_out(segments.memo, offset, segments.log_odds, segments.odds, channel, start + 1, stop)
        _count_ends(segments.method, segments, channel, start, stop)


@inlined
def log_likelihood(segments: Segments, channel: int) -> float:
    """The log of one channel's factor in equation 6."""
    cuts, values = segments.cuts[channel], segments.values[channel]
    total, (start, cut) = 0.0, neighbours(cuts, 0)
    while cut < len(values):
        stop = neighbours(cuts, cut)[1]
        if _weigh_gaussian(segments.method, values, start, len(values), segments.spare[0]):
            total += segments.spare[0, cut]
        else:
            offset = _weigh(segments, channel, start, stop)
            total += segments.memo.weights[0, offset + cut - start - 1]
        start, cut = cut, stop
    return total


@helper
def _weigh(segments: Segments, channel: int, start: int, stop: int) -> int:
    """Where the memo has the weight of each cut inside a stretch, worked out now if need be."""
    values, order, (entries, kept) = (
        segments.values[channel],
        segments.order[channel],
        segments.memo,
    )
    key = (channel * len(values) + start) * (len(values) + 1) + stop
    offset = recall(entries, key)
    if offset != UNSEEN:
        return offset
    spare, evidence, shift, factor = segments.spare[0], segments.spare[1], 0.0, 1.0
    if not _weigh_gaussian(segments.method, values, start, stop, evidence):
        gather(values, order, segments.seams[channel], start, stop, segments.spare_rows)
        rank_log_p(
            values, order[start:stop], range(start + 1, stop), segments.table, spare, evidence
        )
        shift, factor = math.log(segments.gamma), segments.gamma - 1.0
    inside = evidence[start + 1 : stop]
    offset = reserve(entries, key, len(inside), kept.shape[1])
    log_odds, odds = kept[0][offset:], kept[1][offset:]
    for i in range(len(inside)):
        log_odds[i] = shift + factor * inside[i]
        odds[i] = exp(log_odds[i])
    return offset


@helper
def _is_exact(method: int | None) -> bool:
    if method is None:
        return False
    return method == EXACT


@helper
def _weigh_gaussian(method: int | None, values: Floats, start: int, stop: int, out: Floats) -> bool:
    """Whether the method is Gaussian, in which case its log ratios are written to `out`."""
    if method is None:
        return False
    if method == GAUSSIAN:
        gaussian_log_ratio(values, start, stop, MEAN_SPREAD, out)
    return method == GAUSSIAN


@helper
def _count_ends(
    method: int | None, segments: Segments, channel: int, start: int, stop: int
) -> None:
    """In the exact method, a new change also alters the p-values of the changes at both ends."""
    if method is None:
        return
    if method == EXACT:
        cuts, log_odds = segments.cuts[channel], segments.log_odds[channel]
        before, after = neighbours(cuts, start)[0], neighbours(cuts, stop)[1]
        ends = _log_weight(segments, channel, before, start, stop)
        ends += _log_weight(segments, channel, start, stop, after)
        for cut in range(start + 1, stop):
            log_odds[cut] += _log_weight(segments, channel, before, start, cut) - ends
        for cut in range(stop - 1, start, -1):  # each stretch is then the last with one more row
            log_odds[cut] += _log_weight(segments, channel, cut, stop, after)
            segments.odds[channel, cut] = exp(log_odds[cut])


@helper
def _log_weight(segments: Segments, channel: int, start: int, cut: int, stop: int) -> float:
    """The weight of one change alone; the ends of the data weigh 1."""
    if cut in (start, stop):
        return 0.0
    values, order = segments.values[channel], segments.order[channel]
    gather(values, order, segments.seams[channel], start, stop, segments.spare_rows)
    spare, log_p = segments.spare[0], segments.spare[1]
    rank_log_p(values, order[start:stop], range(cut, cut + 1), segments.table, spare, log_p)
    return math.log(segments.gamma) + (segments.gamma - 1.0) * log_p[cut]
