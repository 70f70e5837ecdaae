"""The Gibbs sampler: redraw the pattern of each row, then shift the changes.

Every move takes `rng`. With `greedy` it takes its likeliest choice, which climbs to a mode.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, helper, inlined, kernel
from ..elementary import exp
from .ordering import neighbours
from .patterns import (
    ABSENT,
    NO_CHANGE,
    Patterns,
    assign,
    draft_toggled,
    find,
    log_prior_of_joining,
)
from .segments import Segments, log_likelihood, refresh, toggle
from .uniforms import Uniforms, draw

# A choice this far below the best, in logs, is lost in rounding.
NEGLIGIBLE = -40.0


class Tally(NamedTuple):
    """Sums over sweeps, and the best segmentation among them."""

    probability: Floats  # (channels, rows)
    together: Floats  # (channels, channels)
    best: NDArray[np.bool_]  # (channels, rows + 1)
    best_score: Floats  # (1,)


@kernel
def run(
    segments: Segments,
    patterns: Patterns,
    tally: Tally,
    visits: NDArray[np.int64],
    weights: Floats,
    trace: Floats,
    rng: Uniforms,
    greedy: bool,
) -> None:
    """Sweep once for each row of `trace`, which gets the log posterior and number of changes."""
    channels = len(segments.values)
    for sweep in range(len(trace)):
        turn = 0
        while True:
            turn, uniform = _next_to_redraw(segments.odds, patterns, visits, turn, rng, greedy)
            if turn == len(visits):
                break
            _redraw(segments, patterns, visits[turn], weights, uniform, rng, greedy)
            turn += 1
        if channels > 1:
            _shift_patterns(segments, patterns, weights, rng, greedy)
        score, changes = 0.0, 0
        for channel in range(channels):
            probability = tally.probability[channel]
            changes += _shift_channel(
                segments, patterns, channel, weights, probability, rng, greedy
            )
            score += log_likelihood(segments, channel)
        for slot in range(patterns.filled[0]):
            score += math.lgamma(patterns.uses[slot] + 1.0)
        trace[sweep, 0], trace[sweep, 1] = score, changes
        _record(tally, patterns, segments.cuts, score)


@kernel
def adopt(segments: Segments, patterns: Patterns, cuts: NDArray[np.bool_]) -> None:
    """Move a chain to the segmentation `cuts`."""
    channels, rows = segments.values.shape
    for row in range(1, rows):
        differs = False
        for channel in range(channels):
            patterns.draft[channel] = cuts[channel, row]
            if cuts[channel, row] != segments.cuts[channel, row]:
                toggle(segments, channel, row)
                differs = True
        if differs:
            assign(patterns, row)


@helper
def _next_to_redraw(
    odds: Floats,
    patterns: Patterns,
    visits: NDArray[np.int64],
    turn: int,
    rng: Uniforms,
    greedy: bool,
) -> tuple[int, float]:
    """Skip the rows that stay empty, to the next turn that may not, and its uniform draw.

    A bound on the other patterns' weight settles most rows. A uniform that fell in the settled
    part is uniform again once stretched, so one draw serves for them all.
    """
    empty = patterns.uses[NO_CHANGE] - 1.0
    base, slope = (empty + 1.0) / empty, (len(patterns.slot) - 1 - empty) / empty
    uniform = 0.5 if greedy else draw(rng)
    while turn < len(visits):
        row = np.uint64(visits[np.uint64(turn)])  # unsigned: no test for negative indices
        if patterns.slot[row] != NO_CHANGE:
            break
        every = 1.0 + odds[0, row]
        for channel in range(1, len(odds)):
            every *= 1.0 + odds[channel, row]
        stretched = uniform * (base + slope * (every - 1.0))
        if not stretched < 1.0:  # NaN too: the odds are out of date
            break
        turn, uniform = turn + 1, 0.5 if greedy else stretched
    return turn, uniform


@inlined
def _redraw(
    segments: Segments,
    patterns: Patterns,
    row: int,
    weights: Floats,
    uniform: float,
    rng: Uniforms,
    greedy: bool,
) -> None:
    """Draw a row's pattern, which weighs its count elsewhere plus one, times its channels' odds.

    The "plus one" of all 2^K patterns sums to a product over channels. So they are one choice
    here, after which each channel is drawn alone, and no pattern need be listed before its use.
    """
    channels, filled = len(patterns.draft), patterns.filled[0]
    unlisted = 0.0
    for channel in range(channels):
        if segments.cuts[channel, row]:
            toggle(segments, channel, row)
        refresh(segments, channel, row)
        log_odds = segments.log_odds[channel, row]
        unlisted += log_odds if log_odds > 0.0 else 0.0
        unlisted += 0.0 if greedy else math.log(1.0 + math.exp(-abs(log_odds)))
    weights[filled] = -math.inf if patterns.restricted else unlisted
    for slot in range(filled):
        elsewhere = patterns.uses[slot] - (slot == patterns.slot[row])
        weights[slot] = math.log(elsewhere + (1.0 if patterns.restricted or greedy else 0.0))
        for channel in range(channels):
            if patterns.members[slot, channel]:
                weights[slot] += segments.log_odds[channel, row]
    slot = _choose(weights[: filled + 1], uniform, greedy)
    for channel in range(channels):
        if slot < filled:
            patterns.draft[channel] = patterns.members[slot, channel]
        else:
            uniform = 0.5 if greedy else draw(rng)
            patterns.draft[channel] = uniform > 1.0 / (1.0 + segments.odds[channel, row])
        if patterns.draft[channel]:
            toggle(segments, channel, row)
    assign(patterns, row)


@inlined
def _shift_channel(
    segments: Segments,
    patterns: Patterns,
    channel: int,
    weights: Floats,
    probability: Floats,
    rng: Uniforms,
    greedy: bool,
) -> int:
    """Redraw the place of each of a channel's changes between its neighbours, and count them.

    The chance of every place goes to `probability`, which is far smoother than counting draws.
    """
    cuts, changes = segments.cuts[channel], 0
    row = neighbours(cuts, 0)[1]
    while row < len(probability):
        start, stop = neighbours(cuts, row)
        draft_toggled(patterns, patterns.slot[row], channel)
        if patterns.restricted and find(patterns) == ABSENT:
            probability[row] += 1.0
        else:
            assign(patterns, row)
            toggle(segments, channel, row)
            refresh(segments, channel, row)
            alone = log_prior_of_joining(patterns, NO_CHANGE, channel)
            slots, places = patterns.slot[start + 1 : stop], weights[start + 1 : stop]
            log_odds, chances = segments.log_odds[channel][start + 1 :], probability[start + 1 :]
            for i in range(len(places)):
                shared = slots[i] != NO_CHANGE
                prior = log_prior_of_joining(patterns, slots[i], channel) if shared else alone
                places[i] = prior + log_odds[i]
            row = start + 1 + _choose(places, draw(rng), greedy)
            for i in range(len(places)):
                chances[i] += places[i]
            draft_toggled(patterns, patterns.slot[row], channel)
            assign(patterns, row)
            toggle(segments, channel, row)
        row, changes = stop, changes + 1
    return changes


@inlined
def _shift_patterns(
    segments: Segments, patterns: Patterns, weights: Floats, rng: Uniforms, greedy: bool
) -> None:
    """Move changes that several channels share, as one, to rows that have none."""
    channels, rows = segments.values.shape
    shared, count = weights[rows:], 0
    for row in range(1, rows):
        if patterns.slot[row] != NO_CHANGE:
            size = 0
            for channel in range(channels):
                size += segments.cuts[channel, row]
            shared[count] = row
            count += size > 1
    for turn in range(count):
        # Changes can pass each other, so taking them in order would bias the chain.
        pick = turn if greedy else int(draw(rng) * count)
        row = int(shared[pick])
        slot, first, last = patterns.slot[row], 1, rows
        patterns.slot[row] = NO_CHANGE
        for channel in range(channels):
            if patterns.members[slot, channel]:
                toggle(segments, channel, row)
                refresh(segments, channel, row)
                start, stop = neighbours(segments.cuts[channel], row)
                first, last = start + 1 if start >= first else first, stop if stop < last else last
        for place in range(first, last):
            weights[place] = 0.0 if patterns.slot[place] == NO_CHANGE else -math.inf
            for channel in range(channels):
                if patterns.members[slot, channel]:
                    weights[place] += segments.log_odds[channel, place]
        row = first + _choose(weights[first:last], draw(rng), greedy)
        shared[pick], patterns.slot[row] = row, slot
        for channel in range(channels):
            if patterns.members[slot, channel]:
                toggle(segments, channel, row)


@helper
def _choose(weights: Floats, uniform: float, greedy: bool) -> int:
    """Turn log weights into probabilities, in place, and pick one."""
    best, top, total = 0, -math.inf, 0.0
    for choice in range(len(weights)):
        if weights[choice] > top:
            best, top = choice, weights[choice]
    low, high = 0, len(weights)
    while low < best and weights[low] - top <= NEGLIGIBLE:
        weights[low], low = 0.0, low + 1
    while high > best + 1 and weights[high - 1] - top <= NEGLIGIBLE:
        weights[high - 1], high = 0.0, high - 1
    likely = weights[low:high]
    for i in range(len(likely)):
        likely[i] = exp(likely[i] - top) if likely[i] - top > NEGLIGIBLE else 0.0
    for i in range(len(likely)):
        total += likely[i]
    for i in range(len(likely)):
        likely[i] *= 1.0 / total
        if not greedy and 0.0 <= uniform < likely[i]:
            best = low + i
        uniform -= likely[i]
    return best


@helper
def _record(tally: Tally, patterns: Patterns, cuts: NDArray[np.bool_], score: float) -> None:
    channels, members = len(cuts), patterns.members
    for slot in range(patterns.filled[0]):
        for one in range(channels):
            if members[slot, one]:
                for other in range(channels):
                    tally.together[one, other] += patterns.uses[slot] * members[slot, other]
    if score > tally.best_score[0]:
        tally.best_score[0] = score
        for channel in range(channels):
            for row in range(cuts.shape[1]):
                tally.best[channel, row] = cuts[channel, row]
