"""One watched series, and the way of a reading through its models.

A stream has a lane for each channel, and one for each relation that it has learned between them.
"""

import math

from . import (
    autoregression,
    budget,
    cycles,
    envelope,
    predictor,
    repeats,
    scores,
    sketch,
    statistic,
)
from .compiled import Record, clip, layout, part

# Readings kept for refits, and those for which the models' view is kept too.
WINDOW = 1024
TRAIL = 512
MAX_REGIMES = 6
# The first baseline is taken from this many readings, without their wildest.
OPENING = 16
# No alarm is raised before this many.
WARM_UP = 48
# Slow estimates are brought up to date after this many readings, and sooner while young.
BLOCK, YOUNG_BLOCK, YOUTH = 32, 8, 128
# Old estimates move slowly. The autoregression is solved in every block only for the first few,
# and from this many readings on, it and the ranks are tended in one block of this many.
SETTLED_BLOCKS, MATURE, MATURE_PACE = 16, 2048, 4
# Noise added before ranking, in sizes: a bin's width, and more for a stream that repeats values.
BLUR, REPEAT_BLUR = 0.1, 5.0
# The envelope's margin is doubled at this age, as a short history has seen few extremes.
MARGIN_AGE = 100.0
# So are the other thresholds at this age, as the sizes and ranks are still rough.
YOUNG_CAUTION = 24.0
# For a lane whose deviations hold twice its errors' variance, it is the whole range at this age.
SMOOTH_AGE = 150.0
# A history worth this few independent readings doubles the log threshold for a change of level,
# and a shorter one adds up to this many times it.
FEW_INDEPENDENT, MOST_DOUBT = 25.0, 3.0

# Chance seldom runs up this much debt.
WARY_DEBT = 1.5

LANE = layout(
    ("reading", "f8"),
    ("value", "f8"),  # the reading without its cycles
    ("deviation", "f8"),  # of the value from the baseline
    ("error", "f8"),  # of the prediction
    ("evidence", "f8"),
    ("beyond", "i8"),  # a bit for each view of the envelope
    ("toggled", "?"),  # has just stuck or come free
    ("held", "?"),  # learns nothing until the verdict on an alarm
    ("accused", "?"),  # had a part in raising it
    ("startled", "?"),  # has just done something far beyond what it is held for
    ("debt", "f8"),
    ("seen", "i8"),
    ("in_block", "i8"),
    ("cycle_count", "i8"),
    ("repeats", repeats.REPEATS),
    ("predictor", predictor.PREDICTOR),
    ("statistic", statistic.STATISTIC),
    ("envelope", envelope.ENVELOPE),
    ("scores", scores.SCORES),
    ("sketch", sketch.SKETCH),
    ("regime_levels", "f8", MAX_REGIMES),
    ("regime_spreads", "f8", MAX_REGIMES),
    ("regime_scales", "f8", MAX_REGIMES),
    ("opening_clocks", "f8", OPENING),
    ("opening_values", "f8", OPENING),
    ("cycles", cycles.CYCLE, cycles.MAX_CYCLES),
    ("readings", "f8", WINDOW),
    ("cells", "i2", TRAIL),
    ("misses", "f4", TRAIL),
    ("scales", "f4", TRAIL),
)


@part
def ready(lane: Record) -> bool:
    """Whether the lane has a reading and a baseline to compare it with."""
    return lane.seen >= OPENING and not math.isnan(lane.reading)


@part
def remove_cycles(lane: Record, t: float) -> None:
    lane.value = lane.reading
    for k in range(lane.cycle_count):
        lane.value -= cycles.locate(lane.cycles[k], t)


@part
def observe(lane: Record, monitor: Record) -> None:
    """Scores the lane's reading, and learns from it unless an alarm is being looked into."""
    slot = monitor.count % TRAIL
    lane.evidence, lane.beyond, lane.toggled, lane.startled = 0.0, 0, False, False
    lane.cells[slot], lane.misses[slot], lane.scales[slot] = -1, math.nan, math.nan
    if math.isnan(lane.reading):
        return
    if lane.seen < OPENING:
        _open(lane, monitor)
        return
    model = lane.predictor
    lane.deviation = lane.value - predictor.baseline(model, monitor.clock)
    lane.error = lane.deviation - autoregression.forecast(model.memory)
    lane.misses[slot], lane.scales[slot] = lane.error, model.scale
    lane.toggled = repeats.count(lane.repeats, lane.reading)
    if lane.repeats.stuck or monitor.regimes.in_transit:
        return
    if monitor.held_change and monitor.count >= monitor.calm_from:
        lane.startled = envelope.is_startling(lane.envelope, lane.deviation, lane.error)
        if lane.startled:
            return

    blur = BLUR + REPEAT_BLUR * lane.repeats.share
    cell = scores.rank(lane.scores, clip(lane.error / model.scale, 1e6), blur, not lane.held)
    lane.cells[slot] = cell
    evidence = statistic.update(lane.statistic, cell)
    # No refit judges the warm-up, and an absurd reading taken as usual would blind the envelope.
    if lane.seen < WARM_UP and model.floor < model.spread < abs(lane.deviation) / envelope.WHOLE:
        return
    beyond = envelope.watch(lane.envelope, lane.deviation, lane.error)
    if lane.seen >= WARM_UP:
        lane.evidence, lane.beyond = evidence, beyond


@part
def learn(lane: Record, monitor: Record) -> None:
    if lane.cells[monitor.count % TRAIL] < 0:  # the reading was not scored
        return
    model = lane.predictor
    if lane.held:
        predictor.follow(model, lane.deviation, lane.error)
        return
    # Where most readings repeat, the few others are the signal and must not all be clipped.
    wild = predictor.WILD / (1.001 - lane.repeats.share)
    for k in range(lane.cycle_count):
        cycles.learn(lane.cycles[k], monitor.t, clip(lane.deviation, wild * model.spread))
    predictor.learn(model, monitor.clock, lane.deviation, lane.error, wild)
    if model.count < YOUTH:
        predictor.review_slope(model, monitor.clock)
    lane.seen += 1
    lane.in_block += 1
    if lane.in_block >= (BLOCK if lane.seen > YOUTH else YOUNG_BLOCK):
        _close_block(lane, monitor)


@part
def set_limits(lane: Record, monitor: Record) -> None:
    """Sets every threshold from the budget, the lane's debt, and how much it has really seen."""
    terms, model = monitor.budget, lane.predictor
    excess = budget.excess(terms, lane.debt)
    margin = terms.margin * budget.MARGIN_PER_DEBT**excess * (1.0 + MARGIN_AGE / lane.seen)
    # A wandering lane has shown little of its range, however many readings it has sent.
    smoothness = max((model.spread / model.scale) ** 2 - 1.0, 0.0)
    wander = min(SMOOTH_AGE * smoothness / lane.seen, 1e3) ** 2
    youth = YOUNG_CAUTION / lane.seen
    sizes = terms.least_sizes * (1.0 + youth)
    envelope.set_limits(lane.envelope, margin, wander, sizes, 100.0 * model.floor)
    envelope.allow_for_tails(
        lane.envelope, lane.seen, terms.threshold, statistic.fit(lane.statistic)
    )
    correlation = max(4.0 * smoothness, envelope.correlation_rows(lane.envelope) - 1.0)
    doubt = min(FEW_INDEPENDENT * correlation / lane.seen, MOST_DOUBT)
    caution = 1.0 + youth + budget.INFLATION_PER_DEBT * excess
    statistic.set_thresholds(lane.statistic, terms.log_threshold, caution, caution + doubt)
    repeats.set_limit(lane.repeats, terms.log_threshold)


@part
def _close_block(lane: Record, monitor: Record) -> None:
    model, rows = lane.predictor, lane.in_block
    lane.in_block = 0
    blocks = lane.seen // BLOCK
    if blocks < SETTLED_BLOCKS or blocks % (2 * MATURE_PACE) == 0:
        shrinkage = autoregression.solve(model.memory, monitor.work)
        model.scale = max(model.scale * shrinkage, model.floor)
    if lane.scores.total < MATURE or blocks % MATURE_PACE == 0:
        scores.tabulate(lane.scores, scores.MEMORY)
    model.studying = lane.seen < MATURE or blocks % MATURE_PACE == 0
    predictor.review_slope(model, monitor.clock)
    statistic.calibrate(lane.statistic, rows, monitor.budget.log_threshold, lane.debt > WARY_DEBT)
    lane.debt = budget.owed(monitor.budget, lane.debt, rows)
    in_debt = budget.excess(monitor.budget, lane.debt) > 0.0
    fade = 1.0 if in_debt else 1.0 - rows * monitor.budget.repayment
    envelope.review(lane.envelope, rows, fade)
    if lane.seen <= WARM_UP:
        statistic.reset(lane.statistic)
    set_limits(lane, monitor)


@part
def _open(lane: Record, monitor: Record) -> None:
    values = lane.opening_values
    lane.opening_clocks[lane.seen], values[lane.seen] = monitor.clock, lane.value
    lane.repeats.limit = math.inf
    repeats.count(lane.repeats, lane.reading)
    lane.seen += 1
    if lane.seen < OPENING:
        return
    low, high = _ranked(lane, 2), _ranked(lane, OPENING - 3)
    for i in range(OPENING):
        values[i] = min(max(values[i], low - (high - low)), high + (high - low))
    predictor.start(lane.predictor, lane.opening_clocks, values, True)
    lane.predictor.studying = True
    # Until there is a history, the opening's own range stands for it.
    single = lane.envelope.views[envelope.DEVIATION]
    single.up.limit = single.down.limit = high - low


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
