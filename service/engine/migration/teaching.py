"""Has each lane learn its baseline, noise and ranges from the readings that format 1 kept."""

import math

import numpy as np
from numpy.typing import NDArray

from ....offline_models.structure.changes import jitter
from ....offline_models.structure.dependence import middle
from ....online_models import alarms, halves, predictor, ranges, training
from ....online_models.compiled import Floats, Record
from ....online_models.cycles import PRECISION
from ....online_models.lane import OPENING
from ....online_models.limits import SHORTEST_STUCK
from ....online_models.monitor import CADENCE_MEMORY
from ..state.stream import Stream
from . import habits, rings
from .format_1 import Old, carry

# The jump at a change is measured over so many rows on either side.
NEAR = 64
# The rows before a change teach only if their noise is within this factor of today's.
ALIKE = 1.6


def teach_lanes(old: Old, stream: Stream, end: int) -> None:
    """From the rows before `end`. Nothing is armed meanwhile."""
    for lane in range(len(old.lanes)):
        _teach(old, stream, lane, end)


def _teach(old: Old, stream: Stream, lane: int, end: int) -> None:
    _, monitors, lanes, _ = stream.state
    one, before, readings = lanes[lane], old.lanes[lane], old.readings(lane)
    usable, edges = old.rows < end, set[int]()
    for first, after in _stuck_spells(old, lane):
        usable &= (old.rows < first) | (old.rows >= after)
        edges |= {first, after}
    places = np.flatnonzero(usable)
    times, readings = old.times[places], readings[places]
    changes = [row for row in old.story.changes if row < end and row not in edges]
    clocks = rings.clocks(old, stream.events)

    habits.carry_cycles(old, stream, lane, times, readings)
    low = math.nan if stream.events else habits.carry_switching(old, stream, lane, times, readings)
    if one.habits.switching:
        one.predictor.level = low
    elif changes:
        cuts = np.searchsorted(old.rows[places], changes)
        values = readings - stream.past(lane).cycle_offsets(times)
        shifts = _shifts(values, cuts, not stream.events, bool(before["predictor"]["slope"]))
        kept = ~np.isnan(shifts)
        places, times, readings = places[kept], times[kept], (readings + shifts)[kept]
    one.predictor.resolution = PRECISION * one.habits.height
    one.origin = max([int(old.rows[0]), *changes, *edges - {int(old.feed["count"])}])

    if np.count_nonzero(~np.isnan(readings)) < OPENING <= before["seen"]:
        _resume(before, one, clocks[-1])
    elif len(places):
        scratch = training.blank_monitor()
        carry(monitors, scratch, "threshold", "strictness", "min_change", "by_row")
        monitor = scratch[0]
        monitor.armed, monitor.count = False, CADENCE_MEMORY
        monitor.cadence, monitor.t = old.monitor["cadence"], times[0]
        training.teach(scratch, lanes[lane : lane + 1], stream.schedules, times, readings)
        one.predictor.centre += clocks[places[-1]] - monitor.clock
        one.opening_clocks += clocks[places[-1]] - monitor.clock
        alarms.acquit(lanes, lane, 0)
    one.readings, one.misses, one.scales = math.nan, math.nan, halves.NAN


def _stuck_spells(old: Old, lane: int) -> list[tuple[int, int]]:
    """The first row and the end of each run of equal readings that was told of, or still lasts."""
    readings, count, found = old.readings(lane), int(old.feed["count"]), old.story.open
    rows, readings = old.rows[~np.isnan(readings)], readings[~np.isnan(readings)]
    starts = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)
    long = np.diff(starts, append=len(rows)) >= SHORTEST_STUCK
    firsts, ends = rows[starts][long], np.append(rows[starts], count)[1:][long]
    marks = set(old.story.changes) | ({found.index} if found and found.cause == "freed" else set())
    marks |= {count} if old.lanes[lane]["repeats"]["stuck"] else set()
    return [spell for spell in zip(firsts.tolist(), ends.tolist(), strict=True) if marks & {*spell}]


def _shifts(values: Floats, cuts: NDArray[np.intp], additive: bool, sloping: bool) -> Floats:
    """What takes the changes out of these values, and NaN for rows too unlike the last to teach.

    Without the rows before a recent change, a lane would be as unsure as a new one.
    """
    shifts, bounds = np.full(len(values), np.nan), sorted({0, *cuts.tolist(), len(values)})
    later, noise, shift = np.zeros(0), math.nan, 0.0
    for start, end in zip(bounds[-2::-1], bounds[:0:-1], strict=True):
        own = values[start:end][~np.isnan(values[start:end])]
        if not len(own):
            shifts[start:end] = 0.0
            continue
        if not len(later):
            noise = jitter(own)
        elif not additive or (sloping and len(later) >= 2 * NEAR):
            break
        elif len(later) < OPENING or noise / ALIKE <= jitter(own) <= noise * ALIKE:
            shift = middle(later[:NEAR]) - middle(own[-NEAR:])
            noise = noise if len(later) >= OPENING else jitter(own)
        else:
            continue
        shifts[start:end], later = shift, np.append(own + shift, later)
    return shifts


def _resume(before: Record, one: Record, clock: float) -> None:
    """For a lane that has been stuck or missing throughout, of which only the baseline is left."""
    if not one.habits.switching:
        carry(before["predictor"], one.predictor)
    else:
        carry(
            before["predictor"], one.predictor, "count", "spread", "scale", "scale_count", "floor"
        )
    level = predictor.baseline(one.predictor, clock)
    one.seen, one.predictor.studying = OPENING, True
    one.lowest = one.highest = one.ranges.previous = level
    ranges.move_anchor(one.ranges, level, 0)
