"""Mixture assignment: which of a sensor's regimes a reading belongs to, if any.

The posterior is over the known regimes, a new one and an outlier. Regimes persist and outliers do
not, so a run of strange readings moves the posterior from "outlier" to "new".
"""

from . import predictor
from .compiled import Record, Records, clip, layout, part
from .lane import MAX_REGIMES, ready
from .ranges import STUCK

OUTLIER, NEW = -1, -2
_NEW_SLOT = MAX_REGIMES
# Prior chances, for each reading, of an outlier and of a first step into the unknown.
OUTLIER_CHANCE, NEW_CHANCE = 1e-3, 1e-4
# The unknown is a Cauchy law this many times as wide as the current regime.
UNKNOWN_WIDTH = 10.0
# Within three deviations of a regime that is all but certain, the posterior is not worked out.
PLAIN_FIT = 3.0 * predictor.SD_PER_SIZE
# Densities at the centre, for a width of one: Student's t with 7 degrees of freedom, and Cauchy.
_T_PEAK, _CAUCHY_PEAK = 0.385, 0.318

REGIMES = layout(
    ("count", "i8"),
    ("current", "i8"),
    ("switch_chance", "f8"),  # of a move to each other regime, learned from the moves so far
    ("assigned", "i8"),
    ("probability", "f8"),
    ("unknown", "f8"),  # the chance of an outlier or a new regime
    ("thorough", "?"),  # weigh even the readings that plainly fit
    ("rows_away", "i8"),  # in a row that did not fit the current regime
    ("posterior", "f8", MAX_REGIMES + 1),
    ("labels", "i8", MAX_REGIMES),  # a slot is reused once all are full; a label never is
    ("likelihood", "f8", MAX_REGIMES + 1),
    ("visits", "f8", MAX_REGIMES),
    ("last_move", "i8"),
)


@part
def assign(regimes: Record, lanes: Records, clock: float) -> None:
    """One step of the forward filter."""
    known, posterior, likelihood = regimes.count, regimes.posterior, regimes.likelihood
    if not regimes.thorough and _plainly_fits(regimes, lanes, clock):
        regimes.assigned, regimes.rows_away = regimes.current, 0
        regimes.probability, regimes.unknown = 1.0, 0.0
        return
    _weigh(regimes, lanes, clock)
    leave = regimes.switch_chance * (known - 1) + NEW_CHANCE
    outlier = OUTLIER_CHANCE * likelihood[_NEW_SLOT]
    total = outlier
    for k in range(known):
        prior = (1.0 - leave) * posterior[k] + regimes.switch_chance * (1.0 - posterior[k])
        likelihood[k] *= prior
        total += likelihood[k]
    likelihood[_NEW_SLOT] *= posterior[_NEW_SLOT] * (1.0 - leave) + NEW_CHANCE
    inverse = 1.0 / (total + likelihood[_NEW_SLOT])

    outlier *= inverse
    regimes.unknown = min(outlier + likelihood[_NEW_SLOT] * inverse, 1.0)
    regimes.assigned, regimes.probability = OUTLIER, outlier
    for k in range(known + 1):
        slot = k if k < known else _NEW_SLOT
        chance = likelihood[slot] * inverse
        posterior[slot] = chance + outlier * posterior[slot]  # an outlier tells nothing
        if chance > regimes.probability:
            regimes.assigned, regimes.probability = k if k < known else NEW, chance
    regimes.rows_away = 0 if regimes.assigned == regimes.current else regimes.rows_away + 1


@part
def _plainly_fits(regimes: Record, lanes: Records, clock: float) -> bool:
    fits = regimes.posterior[regimes.current] > 1.0 - OUTLIER_CHANCE
    for i in range(len(lanes)):
        model = lanes[i].predictor
        fits &= abs(lanes[i].value - predictor.baseline(model, clock)) < PLAIN_FIT * model.spread
    return fits


@part
def _weigh(regimes: Record, lanes: Records, clock: float) -> None:
    """Each regime's likelihood, relative to that of the unknown."""
    likelihood = regimes.likelihood
    for k in range(MAX_REGIMES + 1):
        likelihood[k] = 1.0
    for i in range(len(lanes)):
        lane = lanes[i]
        if not ready(lane) or lane.ranges.gauges[STUCK].heat > 0.0:
            continue
        model = lane.predictor
        distance = _distance(lane.value - predictor.baseline(model, clock), model.spread)
        current = _student(distance)
        broad = _CAUCHY_PEAK / UNKNOWN_WIDTH / (1.0 + (distance / UNKNOWN_WIDTH) ** 2)
        # Among several channels, the unknown need not show in every one.
        against = len(lanes) / (broad + (len(lanes) - 1) * current)
        for k in range(regimes.count):
            density = current
            if k != regimes.current:
                spread = lane.regime_spreads[k]
                density = _student(_distance(lane.value - lane.regime_levels[k], spread))
                density *= min(model.spread / spread, 1e30)
            likelihood[k] = min(likelihood[k] * density * against, 1e200)


@part
def _distance(deviation: float, spread: float) -> float:
    return clip(deviation / (predictor.SD_PER_SIZE * spread), 1e15)


@part
def _student(distance: float) -> float:
    return _T_PEAK / (1.0 + distance * distance / 7.0) ** 4


@part
def store(lane: Record, slot: int, clock: float) -> None:
    model = lane.predictor
    lane.regime_levels[slot] = predictor.baseline(model, clock)
    lane.regime_spreads[slot] = max(model.spread, predictor.SMALLEST)
