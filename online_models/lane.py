"""One watched series, and the way of a reading through its models.

A stream has a lane for each channel, and one for each relation that it has learned between them.
"""

import math

from . import (
    autoregression,
    habits,
    halves,
    history,
    limits,
    long_steps,
    predictor,
    ranges,
    scores,
    statistic,
)
from .compiled import Record, Records, clip, larger, layout, part, seldom, smaller
from .ranges import BLANK, NONE, SPELL, WARM_UP

# Readings kept one by one, for refits and charts.
WINDOW = 512
MAX_REGIMES = 6
# The first baseline is taken from this many readings, without their wildest.
OPENING = 16
# In the warm-up, a reading this many times as far out as the opening's quartiles teaches nothing.
ABSURD = 100.0
# Slow estimates are brought up to date after this many readings, and sooner while young.
BLOCK, YOUNG_BLOCK, YOUTH = 32, 8, 128
# From this many readings on they hardly move, and are tended in one block of this many.
MATURE, MATURE_PACE = 2048, 4
# Noise added before ranking, in sizes: a bin's width, and more for a stream that repeats values.
BLUR, REPEAT_BLUR = 0.25, 5.0
# A history worth this few independent readings doubles the statistic's log threshold, and a
# shorter one adds up to this many times it.
FEW_INDEPENDENT, MOST_DOUBT = 25.0, 3.0

# The most that a record counts for, so that a very high `false_alarm_every` silences it too.
STARTLING = 1e7

LANE = layout(
    ("reading", "f8"),
    ("plain", "f8"),  # the reading without the lane's habits
    ("value", "f8"),  # and drawn towards the baseline where those are uncertain
    ("deviation", "f8"),  # of the value from the baseline
    ("error", "f8"),  # of the prediction
    ("evidence", "f8"),
    ("scored", "?"),
    ("held", "?"),  # learns nothing until the verdict on an alarm
    ("stepped", "?"),  # its history shows a step, which the next reading is to raise
    ("accused", "?"),  # had a part in raising it
    ("seen", "i8"),
    ("in_block", "i8"),
    ("repeating", "f8"),  # the share of readings that equal the one before
    ("origin", "i8"),  # the first row of its present baseline
    ("lowest", "f8"),  # of the readings that it has learned from
    ("highest", "f8"),
    ("predictor", predictor.PREDICTOR),
    ("statistic", statistic.STATISTIC),
    ("scores", scores.SCORES),
    ("ranges", ranges.RANGES),
    ("habits", habits.HABITS),
    ("history", history.MEANS),
    ("long_steps", long_steps.LONG_STEPS),
    ("regime_levels", "f8", MAX_REGIMES),
    ("regime_spreads", "f8", MAX_REGIMES),
    ("opening_clocks", "f8", OPENING),
    ("opening_values", "f8", OPENING),
    ("readings", "f8", WINDOW),
    ("misses", "f4", WINDOW),
    ("scales", halves.HALF, WINDOW),  # infinite for a row that tells nothing, such as a stuck one
)


@part
def ready(lane: Record) -> bool:
    """Whether the lane has a reading and a baseline to compare it with."""
    return lane.seen >= OPENING and not math.isnan(lane.reading)


@part
def remove_habits(lane: Record, monitor: Record, schedules: Records) -> None:
    lane.plain = lane.value = lane.reading
    own = lane.habits
    if (own.cycle_count or own.switching) and not math.isnan(lane.reading):
        baseline = predictor.baseline(lane.predictor, monitor.clock)
        habits.expect(own, schedules, monitor.t + monitor.zone, lane.reading - baseline)
        lane.plain = lane.reading - own.offset
        # However unsure the habit, it excuses no more of a miss than its own height and the noise.
        miss, excusable = abs(lane.plain - baseline), own.height + lane.ranges.span / 2.0
        if miss > excusable > 0.0:
            own.weight = miss / (excusable / own.weight + miss - excusable)
        lane.value = baseline + (lane.plain - baseline) / own.weight


@part
def observe(lane: Record, monitor: Record, schedules: Records) -> None:
    """Scores the lane's reading against its prediction, and against its ranges."""
    slot, own, model = monitor.count % WINDOW, lane.ranges, lane.predictor
    lane.evidence, lane.scored, own.passed, own.ended = 0.0, False, NONE, False
    lane.misses[slot], lane.scales[slot] = math.nan, halves.NAN
    missing = math.isnan(lane.reading)
    if lane.seen and (missing or own.gauges[BLANK].value):
        ranges.count(own, BLANK, missing, 1.0)
    if missing:
        return
    if lane.seen < OPENING:
        _open(lane, monitor)
        return
    lane.deviation = lane.value - predictor.baseline(model, monitor.clock)
    lane.error = lane.deviation - autoregression.forecast(model.memory)
    weight = lane.habits.weight
    lane.misses[slot] = lane.error * weight
    lane.scales[slot] = halves.halved(smaller(model.scale * weight, halves.LARGEST))
    if lane.habits.switching:
        for state in range(2):
            ranges.count(own, SPELL + state, lane.habits.state == state, 1.0)
    elif lane.habits.cycle_count:
        shortfall = habits.shortfall(lane.habits, schedules, lane.reading)
        if shortfall:
            ranges.watch_swing(own, shortfall, lane.habits.paused)
    if ranges.watch_stillness(own, lane.reading, lane.habits):
        lane.scales[slot] = halves.INFINITE
    elif not lane.habits.in_transit:
        blur = BLUR + REPEAT_BLUR * lane.repeating
        cell = scores.rank(lane.scores, lane.error, model.scale, blur, not lane.held)
        ranges.watch(own, lane.reading, lane.value, lane.error)
        evidence = statistic.update(lane.statistic, cell)
        if habits.is_sketchy(lane.habits):
            statistic.restart(lane.statistic, 0)
        elif lane.seen >= WARM_UP:
            # Ranks cannot tell a large move from a huge one, which needs no more evidence.
            startled = (own.startled or lane.stepped) and not own.rough
            lane.evidence = evidence + startled * smaller(monitor.certainty, STARTLING)
        lane.scored, lane.stepped = True, False
        own.passed = own.passed if lane.seen >= WARM_UP else NONE
    lane.habits.trial_rows -= lane.habits.trial_rows > 0
    if ranges.tick(own, monitor) or lane.habits.trial_rows == 1:
        set_limits(lane, monitor)


@part
def learn(lane: Record, monitor: Record, schedules: Records) -> None:
    model, own = lane.predictor, lane.habits
    if own.cycle_count and ready(lane):
        habits.learn_moves(own, schedules, lane.ranges.run == 1)
    if not lane.scored:
        return
    # Where most readings repeat, the few others are the signal and must not all be clipped.
    wild = predictor.WILD / (1.001 - lane.repeating)
    if (own.cycle_count or own.switching) and not (lane.ranges.loud or lane.ranges.rough):
        reach = smaller(wild * model.spread, lane.ranges.extent or math.inf)
        reach = larger(reach, own.trial_height if own.trial_rows else 0.0)
        deviation = own.weight * clip(lane.deviation, reach)
        smoothness = smaller(model.spread / model.scale, 10.0)
        t = monitor.t + monitor.zone
        habits.learn(own, schedules, t, deviation, smoothness, lane.ranges.run == 1)
    if lane.held:
        predictor.follow(model, lane.deviation, lane.error)
        return
    predictor.learn(model, monitor.clock, lane.deviation, lane.error, wild)
    if model.count < YOUTH:
        predictor.review_slope(model, monitor.clock)
    lane.seen += 1
    lane.in_block += 1
    lane.lowest, lane.highest = (
        smaller(lane.lowest, lane.reading),
        larger(lane.highest, lane.reading),
    )
    lane.repeating += ((lane.ranges.run > 1) - lane.repeating) / min(lane.seen, MATURE)
    if lane.in_block >= (BLOCK if lane.seen > YOUTH else YOUNG_BLOCK):
        _close_block(lane, monitor)


@seldom
def set_limits(lane: Record, monitor: Record) -> None:
    model, own = lane.predictor, lane.habits
    floor = larger(100.0 * model.floor, own.trial_height if own.trial_rows > 1 else 0.0)
    if lane.seen >= WARM_UP:
        doubt = smaller(model.spread / model.scale, MOST_DOUBT)
        if own.cycle_count:  # a few turns of a sluggish lane show little of how its turns differ
            floor = larger(floor, own.height * smaller(doubt - 1.0, 1.0) / own.turns)
        limits.set_limits(lane.ranges, monitor, own.height / (1 + own.switching), floor, doubt)
        if lane.ranges.rough:
            limits.allow_for_noise(lane.ranges, predictor.SD_PER_SIZE * model.scale)
        for state in range(2):
            spell = lane.ranges.gauges[SPELL + state]
            spell.limit = larger(spell.limit, limits.MARGIN**2 * own.states[state].spell)


@seldom
def _close_block(lane: Record, monitor: Record) -> None:
    model, rows = lane.predictor, lane.in_block
    lane.in_block = 0
    blocks = lane.seen // BLOCK
    model.studying = lane.seen < MATURE or blocks % MATURE_PACE == 0
    if lane.seen < WINDOW or blocks % (2 * MATURE_PACE) == 0:
        shrinkage = autoregression.solve(model.memory)
        model.scale = max(model.scale * shrinkage, model.floor)
    if lane.scores.total < MATURE or model.studying:
        scores.tabulate(lane.scores, scores.MEMORY)
    predictor.review_slope(model, monitor.clock)
    statistic.calibrate(lane.statistic, rows)
    lane.statistic.strikes = larger(lane.statistic.strikes - rows * monitor.forgiveness, 0.0)
    if lane.ranges.rough:
        set_limits(lane, monitor)
    if lane.seen <= WARM_UP:
        statistic.reset(lane.statistic)
    # A wandering lane has shown little of itself, however many readings it has sent.
    correlation = 1.0 + 4.0 * larger((model.spread / model.scale) ** 2 - 1.0, 0.0)
    youth = FEW_INDEPENDENT / lane.seen
    doubt = smaller(youth * correlation, MOST_DOUBT)
    statistic.set_thresholds(lane.statistic, math.log(monitor.threshold), 1 + youth, 1 + doubt)


@seldom
def _open(lane: Record, monitor: Record) -> None:
    values = lane.opening_values
    lane.opening_clocks[lane.seen], values[lane.seen] = monitor.clock, lane.value
    lane.seen += 1
    if lane.seen < OPENING:
        return
    low, high = _ranked(lane, OPENING // 4), _ranked(lane, OPENING - 1 - OPENING // 4)
    for i in range(OPENING):
        values[i] = min(max(values[i], low - 3.0 * (high - low)), high + 3.0 * (high - low))
    for k in range(ranges.STUCK):
        lane.ranges.gauges[k].limit = ABSURD * (high - low) if high > low else math.inf
    predictor.start(lane.predictor, lane.opening_clocks, values, True)
    lane.predictor.studying = True
    lane.lowest, lane.highest = low, high
    lane.ranges.anchor = lane.ranges.previous[0] = lane.ranges.previous[1] = values[OPENING - 1]


@part
def _ranked(lane: Record, rank: int) -> float:
    """The opening value that has `rank` others below it."""
    best = math.inf
    for candidate in lane.opening_values:
        at_most = 0
        for other in lane.opening_values:
            at_most += other <= candidate
        if at_most > rank:
            best = min(best, candidate)
    return best
