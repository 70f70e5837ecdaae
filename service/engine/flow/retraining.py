"""Gives a stream's online models what a refit has found: baselines, habits and relations."""

import math

import numpy as np

from ....offline_models.structure.changes import jitter
from ....offline_models.structure.dependence import middle
from ....offline_models.structure.relations import Relation
from ....online_models import alarms, history, known_regimes, ranges, training
from ....online_models.known_regimes import Arrival
from ....online_models.lane import OPENING, WINDOW
from ....online_models.monitor import LARGEST
from ....online_models.statistic import LEVEL
from ..incidents.episodes import is_rough, level_now, move_anchor
from ..refits.job import Baseline, ClockChange, CycleLesson, SwitchingLesson, Verdict
from ..refits.lessons import is_daily
from ..state.stream import Stream
from ..state.troubles import Incident

# Until a new habit has been followed through once, it may be wrong by this share of its height.
TRIAL_SHARE = 0.75
# A cycle that explains this share of the variance leaves the lane's noise and ranges out of date.
RELEARNING_SHARE = 0.4
# A lane's ranges are out of date if its noise is this many times less than they remember.
QUIETER = 4.0
# A cell's mean of a cycle is taken from this many points.
SAMPLES = 8


def take_baselines(stream: Stream, closed: list[Incident], verdict: Verdict) -> Arrival | None:
    """Returns the regime that they lead to."""
    _, monitors, lanes, _ = stream.state
    loud = {lane for incident in closed for lane in incident.gauges}
    troubled = loud | {lane for episode in stream.troubles.episodes for lane in episode.homes}
    if verdict.baselines:
        known_regimes.leave(monitors[0], lanes)
    moves = [(found, one) for found in verdict.changes for one in found.moves]
    for change, move in moves:
        cuts = stream.troubles.cuts.setdefault(move.lane, [int(lanes[move.lane].origin)])
        cuts.append(change.index)
    for baseline in verdict.baselines:
        _rebase(stream, baseline)
    for change, move in moves:
        one = lanes[move.lane]
        own = one.ranges
        if move.aspect == "spread":
            continue
        if move.lane in loud or (move.lane in troubled and abs(move.moved) > own.span):
            level = own.anchor + move.moved if move.aspect == "level" else move.level
            level = one.predictor.level if one.habits.switching else level
            move_anchor(stream, move.lane, level, change.index)
        elif one.statistic.families[LEVEL].inflation <= 1.0:
            own.rungs["primed"] = ranges.PRIMED_MEANS
    rebased = {baseline.lane for baseline in verdict.baselines}
    for incident in closed:
        for lane in set(incident.lanes) - rebased:
            alarms.acquit(lanes, lane, 0 if incident.gauges else stream.count - incident.index)
    return known_regimes.arrive(monitors[0], lanes) if verdict.baselines else None


def learn(stream: Stream, verdict: Verdict) -> set[int]:
    """Returns the lanes whose behaviour has been explained afresh."""
    explained = {change.lane for change in verdict.clock_changes}
    for own in stream.state.lanes["habits"][:]:
        if own.cycle_count:
            training.measure_height(own, stream.schedules)
    for change in verdict.clock_changes:
        _follow_clock(stream, change)
    for lesson in verdict.lessons:
        if isinstance(lesson, CycleLesson):
            afresh = _learn_cycle(stream, lesson)
        else:
            afresh = _learn_switching(stream, lesson)
        explained |= {lesson.lane} if afresh else set()
    if verdict.relations:
        _relate(stream, verdict.relations)
    if verdict.together is not None and len(verdict.together) > 1:
        _pool_together(stream, verdict.together)
    return explained


def follow_episodes(stream: Stream) -> None:
    """Until an episode ends, a stopped cycle is not expected, and new noise is allowed for."""
    _, monitors, lanes, _ = stream.state
    homes = [pair for episode in stream.troubles.episodes for pair in episode.homes.items()]
    for lane, _ in homes if not stream.troubles.open else ():
        own = lanes[lane].ranges
        if own.gauges["cooling"][[ranges.ABOVE, ranges.BELOW]].max() == ranges.COOLING:
            # It is still out of range after its verdict, so the anchor was not left where it is.
            ranges.move_anchor(own, level_now(stream, lane, OPENING), stream.count)
    rough = {lane for lane, _ in homes if is_rough(lanes[lane])}
    for lane in rough.union(np.flatnonzero(lanes["ranges"]["rough"]).tolist()):
        own = lanes[lane].ranges
        own.rough = lane in rough
        if not own.rough:  # the means on its ladder still hold the noise that is over
            ranges.move_anchor(own, own.anchor, stream.count)
        alarms.set_limits(monitors, lanes, lane)
    stopped = {lane for lane, home in homes if "cycle" in home.faults}
    for lane in stopped.symmetric_difference(np.flatnonzero(lanes["habits"]["paused"]).tolist()):
        lanes[lane].habits.paused = lane in stopped
        if len(values := stream.past(lane).recent().values[-OPENING:]):
            _set_level(stream, lane, middle(values))


def tighten(stream: Stream) -> None:
    """Lanes that have long been far quieter than their ranges learn those again."""
    lanes = stream.state.lanes
    calm = (
        QUIETER * lanes["predictor"]["scale"] < lanes["ranges"]["gauges"]["typical"][:, ranges.LEAP]
    )
    lately = (
        QUIETER * lanes["ranges"]["gauges"]["value"][:, ranges.NOISE]
        < lanes["ranges"]["gauges"]["typical"][:, ranges.LEAP]
    )
    calm &= lanes["repeating"] < 0.5  # between its rare moves, such a lane is always quiet
    settled = (stream.count - lanes["origin"] >= WINDOW // 2) & ~lanes["accused"]
    halted = {lane for incident in stream.troubles.lasting for lane in incident.lanes}
    for lane in set(np.flatnonzero(calm & lately & settled).tolist()) - halted:
        one = lanes[lane]
        _relearn(stream, lane, float(one.predictor.level), since=int(one.origin))


def start_afresh(stream: Stream, lane: int) -> None:
    """Has a lane learn its noise and ranges from its latest readings."""
    one = stream.state.lanes[lane]
    if (own := one.habits).paused:
        own.cycle_count = own.height = own.offset = own.withheld = 0
        own.paused, own.weight, own.liveliness = False, 1.0, 1.0
        one.history.cells = math.nan
    _relearn(stream, lane, float(one.predictor.level))


def _relearn(
    stream: Stream, lane: int, level: float, reach: float = math.inf, since: int = 0
) -> None:
    _, monitors, lanes, _ = stream.state
    training.relearn(monitors, lanes, stream.schedules, lane, level, reach, since)


def _rebase(stream: Stream, baseline: Baseline) -> None:
    lanes = stream.state.lanes
    one, own = lanes[baseline.lane], lanes[baseline.lane].habits
    one.origin, moved = baseline.origin, float(baseline.values.mean() - one.predictor.level)
    if baseline.state is not None and abs(moved) < np.ptp(own.states["offset"]) / 2:
        state = own.states[baseline.state]
        state.offset, state.count = state.offset + moved, len(baseline.values)
        alarms.acquit(lanes, baseline.lane, 0)
    else:
        lane, _, clocks, values, rescale, drifting, _ = baseline
        alarms.rebase(
            lanes, lane, clocks, values + _misreading(stream, baseline), rescale, drifting
        )


def _misreading(stream: Stream, baseline: Baseline) -> float:
    """Far from its baseline, a machine seems always to be in the nearer state. If it is back in
    the other, this puts that right.
    """
    homes = (e.homes[baseline.lane] for e in stream.troubles.episodes if baseline.lane in e.homes)
    if baseline.state is None or (home := next(homes, None)) is None:
        return 0.0
    offsets = stream.state.lanes[baseline.lane].habits.states["offset"]
    gap = float(offsets[baseline.state] - offsets[1 - baseline.state])
    astray = baseline.values.mean() + offsets[baseline.state] - home.states[1 - baseline.state]
    return gap if abs(astray) < abs(gap) / 4 else 0.0


def _follow_clock(stream: Stream, change: ClockChange) -> None:
    lanes = stream.state.lanes
    one = lanes[change.lane]
    for cycle in filter(is_daily, stream.past(change.lane).cycles):
        cycle.origin -= change.seconds
    one.habits.paused = False
    _set_level(stream, change.lane, change.level)


def _set_level(stream: Stream, lane: int, level: float) -> None:
    one = stream.state.lanes[lane]
    one.predictor.level, one.origin = level, stream.count
    one.predictor.slope = one.predictor.fitted_slope = one.predictor.memory.terms = 0.0
    one.ranges.previous = level
    ranges.move_anchor(one.ranges, level, stream.count)
    alarms.acquit(stream.state.lanes, lane, 0)


def _learn_cycle(stream: Stream, lesson: CycleLesson) -> bool:
    stream.make_schedule(lesson.lane)
    (monitor, one, schedules), cycle = stream.past(lesson.lane), lesson.cycle
    own, schedule, cadence = one.habits, schedules[one.habits.schedule], float(monitor.cadence)
    for ring, width in enumerate(monitor.history.widths.tolist()):
        rows, times, _ = history.read(monitor.history, one.history, ring, stream.count)
        within = ((np.arange(SAMPLES) + 0.5) / SAMPLES - 0.5) * width * cadence
        means = lesson.fresh.at(times[:, None] + monitor.zone + within).mean(axis=1)
        long = width * cadence > cycle.period
        one.history.cells[ring][rows // width % history.CELLS] -= 0.0 if long else means
    refined = any(
        abs(schedule.cycles[k].frequency * cycle.period - 1) < 0.5 for k in lesson.replaces
    )
    refined &= np.ptp(lesson.fresh.profile) < own.height
    old = schedule.cycles[schedule.longest].copy() if own.cycle_count else None
    old_moves = schedule.moves.copy()
    training.drop_cycles(own, schedules, lesson.replaces)
    added = training.add_cycle(
        own, schedules, cycle.period, cycle.origin, cycle.profile, cadence, cycle.rows_per_bin
    )
    added.exact, height = cycle.exact, float(np.ptp(lesson.fresh.profile))
    longest, blur = schedule.cycles[schedule.longest], lesson.width * cadence
    times = longest.origin + np.arange(longest.bins) / longest.bins / longest.frequency
    schedule.moves[: longest.bins] = np.interp(times, *lesson.moving, period=1 / longest.frequency)
    if old is not None:  # what is left of an earlier cycle hides the hours in which nothing moves
        bins = ((times - old.origin) * old.frequency % 1.0 * old.bins).astype(int)
        schedule.moves[: longest.bins] = np.minimum(
            schedule.moves[: longest.bins], old_moves[bins % old.bins]
        )
    if lesson.width > 1:  # where it is steep, a profile that was found in means is least sure
        steep = np.abs(cycle.at(times + blur) - cycle.at(times - blur)) / 2
        noise = jitter(stream.past(lesson.lane).recent().values)
        schedule.sizes[: longest.bins] = (steep + noise) / longest.unit
        schedule.mean_size, schedule.phase_count = (
            schedule.sizes[: longest.bins].mean(),
            longest.rows_per_bin,
        )
    afresh = lesson.fresh.share >= RELEARNING_SHARE and not refined
    if afresh:
        unseen = cycle.period / max(cadence, 1e-300) - (WINDOW / 2 if lesson.width == 1 else 0)
        own.trial_height, own.trial_rows = TRIAL_SHARE * height, max(math.ceil(unseen), 0)
        _relearn(stream, lesson.lane, lesson.level, max(one.ranges.extent, height))
        known_regimes.begin(monitor)  # the regimes seen so far had the cycle in them
    return afresh


def _learn_switching(stream: Stream, lesson: SwitchingLesson) -> bool:
    _, monitors, lanes, _ = stream.state
    one, found = lanes[lesson.lane], lesson.switching
    own, (low, high) = one.habits, found.levels
    noise = jitter(stream.past(lesson.lane).recent().values)
    own.switching, own.longest_transit = True, 2 * lesson.width + 1
    own.states["offset"], own.states["count"], own.states["liveliness"] = (
        (0.0, high - low),
        OPENING,
        1.0,
    )
    own.states["scale"] = np.maximum(found.sizes, max(noise, 1e-3 * (high - low)))
    own.states["spell"] = lesson.width * (np.array(found.spells) + 1)
    own.trial_height, own.trial_rows = (
        TRIAL_SHARE * (high - low),
        max(int(own.states["spell"].sum()) - WINDOW // 2, 0),
    )
    one.history.cells = math.nan
    training.measure_height(own, stream.schedules)
    _relearn(stream, lesson.lane, low, high - low)
    known_regimes.begin(monitors[0])
    return True


def _relate(stream: Stream, relations: list[Relation]) -> None:
    """Adds a lane for each relation, and teaches it the rows in which it was found."""
    first = len(stream.state.lanes)
    stream.store.widen(stream.slot, first, len(relations))
    stream.configure()
    _, monitors, lanes, taps = stream.state
    for lane, relation in enumerate(relations, first):
        tap, terms = taps[lane], len(relation.channels)
        tap.terms, tap.channels[:terms] = terms, relation.channels
        tap.weights[:terms] = relation.weights
        with np.errstate(all="ignore"):
            readings = np.array(relation.weights) @ lanes["readings"][list(relation.channels)]
        lanes[lane].readings = np.where(np.abs(readings) <= LARGEST, readings, np.nan)
        _relearn(stream, lane, 0.0)
        known_regimes.share_baseline(monitors[0], lanes[lane])


def _pool_together(stream: Stream, together: np.ndarray) -> None:
    """A column is news only if its channel changed, and then it replaces half of what was known."""
    old = stream.troubles.together
    if old is not None and len(old) == len(together):
        changed = together.sum(axis=0) - together.diagonal() > 0.01
        together = np.where(changed, (together + np.array(old)) / 2, old)
    stream.troubles.together = together.round(3).tolist()
