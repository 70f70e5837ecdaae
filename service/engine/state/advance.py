"""The compiled loop that takes a batch through the online models, for many streams at once."""

import math

import numpy as np
from numpy.typing import NDArray

from ....offline_models.structure.relations import MAX_TERMS
from ....online_models import monitor as online
from ....online_models.compiled import Floats, Record, Records, clip, kernel, layout, part
from ....online_models.lane import OPENING
from ....online_models.monitor import ALARM, LARGEST, LATEST, LOOK, QUIET
from ....online_models.ranges import STUCK
from . import bounds, cadence, prefetch

# Beside the online step's signals: a refit or a review is due; the next row ends a silence; or
# it lies beyond the times for which the local clock is known.
DUE, RETURNING, OUT_OF_ZONE = range(LOOK + 1, LOOK + 4)
# A timestamp this many seconds from the last (five years), and so many usual pauses, is wild.
WILD_LEAP, WILD_PAUSES = 1.6e8, 100.0
# A clock that stays wild for this many rows is believed after all, unless it went back to 1970.
WILD_ROWS = 256
# The layout of a stream whose rows must all pass through Python.
BY_HAND = -1

FEED = layout(
    ("count", "i8"),
    ("first_t", "f8"),
    ("last_t", "f8"),
    ("resume_t", "f8"),  # where the clock last stood before it went back
    ("clock_error", "f8"),  # what is added to timestamps while they are wild
    ("wild_rows", "i8"),
    ("zone_span", "f8", 2),
    ("due", "i8"),  # the count at which a refit or a review is next due
    ("first_lane", "i8"),
    ("channels", "i8"),
    ("lanes", "i8"),
    ("first_schedule", "i8"),
    ("schedules", "i8"),
    ("layout", "i8"),  # the engine's number for the channels; rows in another are set aside
    ("signal", "i8"),
    ("unsaved", "?"),  # has been sent rows since it was last exported
    ("events", "?"),
    ("counter", "?"),
    ("bounded", "?"),  # some channel has limits, or is still held to be past one
    ("blocked", "?"),  # rows are being set aside until Python has caught up with the stream
    ("silent", "?"),
    ("excused", "?"),  # the pause before the next row has been dealt with
    ("unproven", "?"),  # the last row followed a gap, or had a wrong time
    ("asleep_for", "f8"),  # how long the calendar excuses the present pause
    ("silence_after", "f8"),  # zero leaves it to the cadence
    ("last_arrival", "f8"),
    ("listening_since", "f8"),  # an arrival, or a restart: no pause before this is the stream's
    ("stamps", cadence.PAUSES),
    ("arrivals", cadence.PAUSES),
)
# Where a lane's readings come from: a counter's last reading, or the terms of a relation.
TAP = layout(
    ("wraps_at", "f8"),
    ("previous", "f8"),
    ("previous_t", "f8"),
    ("bounds", bounds.BOUNDS),
    ("terms", "i8"),
    ("channels", "i8", MAX_TERMS),
    ("weights", "f8", MAX_TERMS),
)
RUN = layout(
    ("slot", "i8"),
    ("layout", "i8"),
    ("width", "i8"),
    ("rows", "i8"),
    ("done", "i8"),
    ("halted", "?"),
    ("was_saved", "?"),
)
TALLY = layout(("observations", "i8"), ("late", "i8"), ("missing", "i8"))


@kernel
def advance(
    feeds: Records,
    monitors: Records,
    lanes: Records,
    taps: Records,
    schedules: Records,
    runs: Records,
    t: Floats,
    values: Floats,
    now: float,
    in_step: bool,
    tallies: NDArray[np.void],
) -> None:
    """Takes each run until its stream has a signal, and notes how many of its rows are `done`.

    With `in_step`, the first signal stops every run. A `now` of NaN notes no arrival.
    """
    row = cell = 0
    for k in range(len(runs)):
        coming = prefetch.begin(feeds, monitors, lanes, taps, runs[k + 1 :])
        run = runs[k]
        feed, monitor = feeds[run.slot], monitors[run.slot]
        if not math.isnan(now):
            _note_arrival(feed, now, t[row + run.rows - 1] - t[row] if run.rows else 0.0)
        run.was_saved, feed.unsaved = not feed.unsaved, True
        feed.blocked |= run.rows > 0 and feed.layout != run.layout
        own = slice(feed.first_lane, feed.first_lane + feed.lanes)
        own_lanes, own_taps = lanes[own], taps[own]
        own_schedules = schedules[feed.first_schedule :]
        while run.done < run.rows and not feed.blocked:
            stamp = clip(float(t[row + run.done]), LATEST)
            time = believed(feed, stamp)
            if _ends_silence(feed, time):
                feed.signal = RETURNING
            elif not feed.zone_span[0] <= time < feed.zone_span[1]:
                feed.signal = OUT_OF_ZONE
            else:
                _read(feed, own_lanes, own_taps, time, values[cell + run.done * run.width :])
                _count(feed, monitor, own_lanes, stamp, time, tallies[0])
                prefetch.go_on(coming, prefetch.ASSIGNING)
                online.assign(monitor, own_lanes, own_schedules, time)
                prefetch.go_on(coming, prefetch.WEIGHING)
                alarm = online.weigh(monitor, own_lanes, own_schedules)
                prefetch.go_on(coming, prefetch.LEARNING)
                feed.signal = online.learn(monitor, own_lanes, own_schedules, alarm)
                prefetch.go_on(coming, prefetch.TRAILING)
                online.leave_trail(monitor, own_lanes)
                run.done, coming = run.done + 1, prefetch.NOTHING
                if feed.bounded and bounds.watch(own_taps, own_lanes, feed.channels, monitor.clock):
                    feed.signal = ALARM
                if feed.signal == QUIET and feed.count >= feed.due and not monitor.held:
                    feed.signal = DUE
            run.halted = feed.blocked = feed.signal != QUIET
        if in_step and run.halted:
            return
        row += run.rows
        cell += run.rows * run.width


@part
def _note_arrival(feed: Record, now: float, span: float) -> None:
    if feed.listening_since == feed.last_arrival < now:
        cadence.note(feed.arrivals, now - feed.last_arrival, feed.count < cadence.LEARNING)
    elif math.isnan(feed.last_arrival):
        feed.arrivals.usual = min(max(span, 0.0) / 2.0, cadence.LONGEST_BUNDLE)
    feed.last_arrival = feed.listening_since = now


@part
def believed(feed: Record, stamp: float) -> float:
    """The time of a row. While its clock is wild, a stream goes on from where it was."""
    rebooted = abs(stamp) < WILD_LEAP < feed.first_t and feed.count > 1
    trusted = feed.count < cadence.LEARNING or feed.wild_rows >= WILD_ROWS
    if not _is_wild(feed, stamp) or (trusted and not rebooted):
        return stamp
    corrected = stamp + feed.clock_error
    plausible = feed.wild_rows and 0.0 <= corrected - feed.last_t < WILD_LEAP
    return corrected if plausible else feed.last_t + feed.stamps.typical


@part
def _is_wild(feed: Record, t: float) -> bool:
    return abs(t - feed.last_t) > WILD_LEAP + WILD_PAUSES * feed.stamps.usual and feed.count > 0


@part
def pause_before(feed: Record, t: float) -> float:
    """A clock that went back and now returns has not paused meanwhile."""
    return t - (feed.resume_t if feed.last_t < feed.resume_t <= t else feed.last_t)


@part
def _ends_silence(feed: Record, t: float) -> bool:
    if feed.excused or feed.count == 0:
        return False
    if feed.silent or feed.unproven:
        return True
    pause = pause_before(feed, t)
    if feed.silence_after > 0.0:
        return pause > feed.silence_after and not _is_wild(feed, t)
    long = pause > cadence.PATIENCE * feed.stamps.usual and pause > cadence.tolerated(feed.stamps)
    return long and feed.count >= cadence.LEARNING and not _is_wild(feed, t)


@part
def _read(feed: Record, lanes: Records, taps: Records, t: float, values: Floats) -> None:
    for i in range(feed.channels):
        if feed.events:
            reading = t - feed.last_t if feed.count and t >= feed.last_t else math.nan
        elif not math.isfinite(values[i]):
            reading = math.nan
        else:
            reading = clip(values[i], LARGEST)
            if feed.counter:
                reading = _rate(taps[i], t, reading)
            elif taps[i].wraps_at:
                reading = _unwrapped(lanes[i], reading, taps[i].wraps_at)
        lanes[i].reading = reading
    for i in range(feed.channels, feed.lanes):
        total = 0.0
        for k in range(taps[i].terms):
            term = lanes[taps[i].channels[k]]
            stuck = term.ranges.gauges[STUCK].heat > 0.0
            total += math.nan if stuck else taps[i].weights[k] * term.reading
        lanes[i].reading = total if abs(total) <= LARGEST else math.nan


@part
def _rate(tap: Record, t: float, total: float) -> float:
    """A counter's rise in a unit of time. Across a reset of it or its clock, that is unknown."""
    rise, elapsed = total - tap.previous, t - tap.previous_t
    if elapsed == 0.0 and rise >= 0.0:
        return math.nan
    tap.previous, tap.previous_t = total, t
    return min(rise / elapsed, LARGEST) if rise >= 0.0 and elapsed > 0.0 else math.nan


@part
def _unwrapped(lane: Record, angle: float, turn: float) -> float:
    """The same angle, within half a turn of where the lane has been."""
    near = lane.predictor.level if lane.seen >= OPENING else lane.opening_values[0]
    return angle - turn * np.floor((angle - near) / turn + 0.5) if lane.seen else angle


@part
def _count(
    feed: Record, monitor: Record, lanes: Records, stamp: float, t: float, tally: Record
) -> None:
    wild = _is_wild(feed, stamp)
    if feed.count == 0:
        feed.first_t = t
    elif wild and t == stamp and not 0 < feed.wild_rows < cadence.LEARNING:
        monitor.t = t - monitor.cadence  # the clock was set, and no time has passed
    elif t <= feed.last_t:
        tally.late += not wild
        feed.resume_t = feed.last_t if t < feed.last_t else feed.resume_t
    else:
        cadence.note(feed.stamps, pause_before(feed, t), feed.count < cadence.LEARNING)
    tally.late += wild
    if not (feed.events or feed.counter):
        for i in range(feed.channels):
            tally.missing += math.isnan(lanes[i].reading)
    feed.clock_error, feed.wild_rows = t - stamp, feed.wild_rows + 1 if wild else 0
    feed.last_t, feed.excused, feed.asleep_for = t, False, 0.0
    feed.count += 1
    tally.observations += 1
