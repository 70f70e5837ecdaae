"""Looks for habits that a lane does not yet allow for, and for relations between channels."""

from dataclasses import replace

import numpy as np

from ....offline_models.structure.cleaning import clean, standardised
from ....offline_models.structure.dependence import middle, variance
from ....offline_models.structure.periods import Cycle, find_cycle, fit_cycle
from ....offline_models.structure.relations import Relation, find_relations
from ....offline_models.structure.switching import find_switching
from ....online_models import cycles
from ....online_models.compiled import Floats, Record
from ....online_models.cycles import MAX_BINS, MAX_CYCLES, PRECISION
from ....online_models.history import CELLS, RINGS
from ....online_models.past import Past, Stretch
from .job import ClockChange, CycleLesson, SwitchingLesson
from .window import Window

HOUR, DAY = 3600.0, 86_400.0
# A ring is searched again once this many of its cells are new.
NEW_CELLS = 8
# A cycle that spans fewer means than this is better seen at a finer scale.
FEWEST_PHASES = 8
# A period within this share of a turn of a multiple of another holds that one.
SAME_PERIOD = 0.03
# A known cycle is fitted again if what is left of it is this share of the variance.
REFITTING_SHARE = 0.5
# Any but a calendar one must explain this share.
LEAST_SHARE = 0.15
# A cycle whose standard deviation is under this many sizes of the error misleads nobody.
LEAST_HEIGHT = 0.2
# Two levels are a cycle only if that explains this share; else the machine keeps its own times.
PUNCTUAL = 0.85
# Switching is a habit after this many turns if it has always gone on, and else after this many.
FIRST_TURNS, LATER_TURNS = 4, 12
# An excursion is gross from this many times the lane's usual extent.
GROSS = 1.5
# A schedule has moved if that leaves this share of the squares unexplained.
UNEXPLAINED = 0.2
# Each relation costs as much as a channel, so beyond this many there are two to three channels.
FEW_RELATIONS = 16


def find_lesson(window: Window, lane: int) -> CycleLesson | SwitchingLesson | None:
    job, one = window.job, window.job.lanes[lane]
    if lane in job.halted and one.habits.height:
        return None

    def has_news(width: int) -> bool:
        stale = job.surveyed // (NEW_CELLS * width) == window.end // (NEW_CELLS * width)
        cells = window.end / width
        return cells >= 2 * FEWEST_PHASES and not (stale and cells > CELLS)

    switching = None
    for stretch in window.past(lane).stretches(has_news):
        if len(stretch) < 2 * FEWEST_PHASES:
            continue
        found = None if one.habits.switching or job.events else find_switching(stretch.values)
        cycle = _find_habitual_cycle(window, lane, stretch)
        if cycle and (cycle.share >= PUNCTUAL or cycle.exact or not (found or switching)):
            return _make_room(window, lane, cycle, stretch)
        if found and found.turns >= (
            FIRST_TURNS if found.from_start and not stretch.rows[0] else LATER_TURNS
        ):
            switching = switching or SwitchingLesson(lane, found, stretch.width)
    return switching


def find_clock_change(window: Window, lane: int) -> ClockChange | None:
    """Whether the latest rows fit a daily schedule that is an hour early or late."""
    monitor, one, _ = past = window.past(lane)
    if (
        window.job.settings.timezone
        or not any(map(is_daily, past.cycles))
        or not 0 < monitor.cadence <= HOUR
        or one.habits.trial_rows
        or one.habits.height < one.ranges.span / 2
    ):
        return None
    stretch = past.covering(window.end - int(DAY / 4 / monitor.cadence))
    if len(stretch) < 2 * FEWEST_PHASES:
        return None
    stretch = replace(stretch, values=stretch.values - stretch.cycles * one.habits.paused)
    first = window.end - int(2 * DAY / monitor.cadence)
    days = past.covering(first).since(first)
    if len(days) < 2 * FEWEST_PHASES:
        return None
    level = middle(days.values - days.cycles * one.habits.paused)
    steepest = np.abs(past.cycle_offsets(days.times + HOUR) - days.cycles).max()
    stretch = stretch.only(stretch.times > monitor.t - 1.5 * DAY)
    misses = (stretch.values - level)[::-1] / one.habits.height
    for seconds in (HOUR, -HOUR) if len(stretch) else ():
        due = (past.cycle_offsets(stretch.times + seconds) - stretch.cycles)[
            ::-1
        ] / one.habits.height
        rows = 1 + int((misses**2 - (misses - due) ** 2).cumsum().argmax())
        got, due = misses[:rows], due[:rows]
        # An offset that lasts an hour would look the same until its end.
        began = np.flatnonzero(np.abs(due) >= np.abs(due).max() / 2)[-1]
        over = monitor.t - stretch.times[-1 - began] > 1.25 * HOUR
        plain = np.ptp(due) * one.habits.height > max(steepest / 2, 4 * one.predictor.spread)
        left = (got - due) @ (got - due) / rows
        if over and plain and left < UNEXPLAINED * variance(got):
            return ClockChange(lane, seconds, level)
    return None


def is_daily(cycle: Record) -> bool:
    return bool(cycle.exact) and round(1 / float(cycle.frequency)) % DAY == 0


def new_relations(window: Window) -> list[Relation]:
    job = window.job
    room = min(job.channels - 1, max(FEW_RELATIONS, 2 * job.channels // 3)) - (
        len(job.lanes) - job.channels
    )
    if room <= 0 or job.halted:
        return []
    table = np.full((window.end - window.start, job.channels), np.nan)
    units = np.ones(job.channels)
    for lane in range(job.channels):
        stretch = window.recent(lane)
        cleaned = clean(stretch.readings, window.judges, False)
        table[stretch.rows - window.start, lane], units[lane] = cleaned.values, cleaned.unit
    table[:, np.isnan(table).mean(axis=0) > 0.5] = 0.0
    relations = find_relations(table[~np.isnan(table).any(axis=1)], room, job.led)
    return [
        replace(
            one,
            weights=tuple((units[one.channels[0]] / units[[*one.channels]] * one.weights).tolist()),
        )
        for one in relations
    ]


def _find_habitual_cycle(window: Window, lane: int, stretch: Stretch) -> Cycle | None:
    """Gross excursions are part of a cycle only if they are punctual, and have long come."""
    past = window.past(lane)
    gross = np.abs(stretch.values - middle(stretch.values)) > GROSS * past.lane.ranges.extent
    cycle = _find_cycle(window, past, stretch)
    if not gross.any():
        return cycle
    if cycle and cycle.share >= PUNCTUAL:
        first = stretch.times[gross.argmax()]
        from_birth = not stretch.rows[0] and first - stretch.times[0] <= cycle.period
        if from_birth or stretch.times[-1] - first >= LATER_TURNS * cycle.period:
            return cycle
    return _find_cycle(window, past, stretch.only(~gross)) if gross.mean() < 0.5 else None


def _find_cycle(window: Window, past: Past, stretch: Stretch) -> Cycle | None:
    wanted, cadence = window.job.settings.cycles, float(window.monitor.cadence)
    one, known = past.lane, past.cycles
    times, (standard, _, unit) = stretch.times + window.monitor.zone, standardised(stretch.values)
    shortest = FEWEST_PHASES * stretch.width * cadence * (stretch.width > 1)
    if isinstance(wanted, str):
        found = [find_cycle(times, standard, MAX_BINS, shortest)]
    else:
        found = [fit_cycle(times, standard, MAX_BINS, p) for p in sorted(wanted) if p >= shortest]
    for cycle in filter(None, found):
        cycle = _at_every_row(replace(cycle, profile=unit * cycle.profile), cadence, stretch.width)
        apart = np.abs(known["frequency"] - 1 / cycle.period) * np.ptp(times)
        if (apart < 1.5).any():
            worth = cycle.share >= REFITTING_SHARE and _holds(cycle, known[apart.argmin()], cadence)
        else:
            worth = not any(_is_harmonic(cycle, other, cadence) for other in known)
            worth &= cycle.exact or not len(known) or cycle.share >= REFITTING_SHARE
        worth &= cycle.exact or cycle.share >= LEAST_SHARE
        least = max(LEAST_HEIGHT * one.predictor.scale, 10 * one.predictor.floor)
        if worth and (cycle.profile.std() > least or not (isinstance(wanted, str) or len(known))):
            return cycle
    return None


def _at_every_row(cycle: Cycle, cadence: float, width: int) -> Cycle:
    """A profile that was found in means is drawn finer, for the readings to fill in."""
    if width == 1:
        return cycle
    bins = max(min(round(cycle.period / max(cadence, 1e-300)), MAX_BINS), len(cycle.profile))
    origin = cycle.origin - (width - 1) * cadence / 2
    profile = cycle.at(origin + cycle.period * np.arange(bins) / bins)
    return replace(
        cycle, origin=origin, profile=profile, rows_per_bin=cycle.period / cadence / bins / 4
    )


def _make_room(window: Window, lane: int, fresh: Cycle, stretch: Stretch) -> CycleLesson | None:
    known, cadence = window.past(lane).cycles, float(window.monitor.cadence)
    dropped = [k for k, other in enumerate(known) if _holds(fresh, other, cadence)]
    if len(known) - len(dropped) == MAX_CYCLES:
        return None
    bins, now = len(fresh.profile), float(window.monitor.t + window.monitor.zone)
    last_turn = (now - fresh.origin) // fresh.period - 1
    times = fresh.origin + fresh.period * (last_turn + np.arange(bins) / bins)
    cycle = replace(
        fresh, profile=sum((cycles.offsets(known[k], times) for k in dropped), fresh.profile)
    )
    stretch = stretch.since(min(window.start, int(stretch.rows[-FEWEST_PHASES])))
    level = middle(stretch.values - fresh.at(stretch.times + window.monitor.zone))
    return CycleLesson(lane, cycle, fresh, dropped, stretch.width, level, _moving(window, lane))


def _moving(window: Window, lane: int) -> tuple[Floats, Floats]:
    """Local times over the lane's whole life, and whether its readings were changing at each."""
    life = window.past(lane).coarse(RINGS - 1)
    steps = np.abs(np.diff(life.readings))
    moved = steps > PRECISION * steps.max(initial=0.0)
    times = life.times[1:-1] + window.monitor.zone
    return (times, 1.0 * (moved[1:] & moved[:-1])) if len(times) else (np.zeros(1), np.ones(1))


def _is_harmonic(cycle: Cycle, known: Record, cadence: float) -> bool:
    """Whether a cycle is part of a longer one, whose profile will learn it in time."""
    turns = 1 / float(known.frequency) / cycle.period
    detailed = (
        known.bins * cadence * known.frequency >= 0.9 or known.bins >= 2 * FEWEST_PHASES * turns
    )
    return bool(detailed and turns > 1.5 and abs(turns - round(turns)) <= SAME_PERIOD * turns)


def _holds(cycle: Cycle, known: Record, cadence: float) -> bool:
    """Whether a cycle can stand in for a known one, as a multiple of it with no less detail."""
    turns = cycle.period * float(known.frequency)
    detailed = turns < 1.5 or len(cycle.profile) * cadence >= 0.9 * cycle.period
    return detailed and turns > 0.5 and abs(turns - round(turns)) <= SAME_PERIOD
