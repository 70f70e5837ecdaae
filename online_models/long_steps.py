"""Finds small lasting steps in a sluggish lane, from the means in its history.

Such a step hardly shows in the errors of a prediction, and the predictor soon takes it for wander.
Means that outlast the lane's memory are nearly independent, so there the likelihood ratio of one
step, at its likeliest place, sees all of the evidence.
"""

import math

from .compiled import Record, clip, larger, layout, part, seldom
from .habits import is_sketchy
from .history import CELLS, RINGS
from .stack import workspace

# A lane is sluggish if its deviations are this many times its errors.
SLUGGISH = 1.3
# A ring is searched whenever it has a new mean, but at most once in this many rows.
PACE = 64
# A step needs this many means before it. One counts for at most this many of the lane's sizes.
FEWEST_MEANS, REACH = 32, 4.0
# Means more alike than this show too little of the wander, and are left to a coarser ring.
MOST_ALIKE = 0.6
# The chi-square must reach this many logarithms of the threshold, and twice that if the noise is
# known from only so many independent means.
LOGARITHMS, FEW_INDEPENDENT = 1.3, 2.0
# After an alarm, another needs this many times its evidence, unless that has first died down.
AGAIN = 2.0
# A step is no swing once it has lasted this many means that are nearly independent.
LASTING_MEANS = 6

LONG_STEPS = layout(
    ("start", "i8"),  # of the latest that was found
    ("found", "i8"),  # the count of rows at that time
    ("steady", "u1", RINGS),  # its means were nearly independent when last searched
    ("heat", "f4", RINGS),  # the strength that was last signalled
)
_room = workspace(layout(("means", "f8", CELLS)))


@part
def watch(lane: Record, monitor: Record) -> None:
    """To be called whenever the stream's count of rows is a multiple of the pace."""
    model = lane.predictor
    if model.spread > SLUGGISH * model.scale and not (lane.held or is_sketchy(lane.habits)):
        for ring in range(RINGS):
            if monitor.count % monitor.history.widths[ring] == 0:
                _search(lane, monitor, ring)


def outlasts_wander(lane: Record, monitor: Record, rows: int) -> bool:
    """Whether a lane has wandered about one level all its life, in swings shorter than that."""
    steady, widths = lane.long_steps.steady > 0, monitor.history.widths
    return bool(steady[-1] and rows >= LASTING_MEANS * widths[steady].min())


@seldom
def _search(lane: Record, monitor: Record, ring: int) -> None:
    model, own, width = lane.predictor, lane.long_steps, monitor.history.widths[ring]
    end = monitor.count // width
    first = max(end - CELLS, (lane.origin + width - 1) // width)
    count, means, total, unit = end - first, _room().means, 0.0, 1.0 / model.spread
    for k in range(count):
        mean = lane.history.cells[ring, (first + k) % CELLS]
        means[k] = 0.0 if math.isnan(mean) else clip((mean - model.level) * unit, REACH)
        total += means[k]

    place, gain, before, so_far = 0, 0.0, 0.0, 0.0
    for k in range(1, count - 1):
        so_far += means[k - 1]
        excess = so_far * count - total * k
        if k >= FEWEST_MEANS and excess * excess > gain * (count * k * (count - k)):
            place, gain, before = k, excess * excess / (count * k * (count - k)), so_far / k

    after = (total - before * place) / max(count - place, 1)
    squares, products, last = 1e-12, 0.0, 0.0
    for k in range(count if place else 0):
        miss = means[k] - (before if k < place else after)
        squares, products, last = squares + miss * miss, products + miss * last, miss
    alike = larger(products / squares + 3.0 / max(count, 1), 0.0)
    independent = count * (1.0 - alike) / (1.0 + alike)
    bar = LOGARITHMS * math.log(monitor.certainty) * (1.0 + FEW_INDEPENDENT / independent)
    own.steady[ring] = place > 0 and alike < MOST_ALIKE
    strength = gain / squares * independent / bar if own.steady[ring] else 0.0
    if strength > larger(AGAIN * own.heat[ring], 1.0):
        own.start, own.found = (first + place) * width, monitor.count
        own.heat[ring], lane.stepped = strength, True
    elif strength < 1.0 / AGAIN:
        own.heat[ring] = 0.0
