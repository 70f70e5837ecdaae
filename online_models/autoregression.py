"""Predicts a deviation from those before it, using only the terms that earn their place."""

from .compiled import Record, layout, part
from .stack import workspace

LAGS = 4
# Two running means beside the lags follow wander that is slow and buried in noise.
QUICK_RATE, SLOW_RATE = 1 / 8, 1 / 64
TERMS = LAGS + 2
# A term is used once its chi-square passes this, which chance does about once in 2,000 tries.
ENTRY = 12.0
MEMORY = 4096.0

AUTOREGRESSION = layout(
    ("terms", "f8", TERMS),
    ("weights", "f8", TERMS),
    ("count", "f8"),
    ("moments", "f8", (TERMS + 1, TERMS)),  # of the terms; the last row is against the target
    ("energy", "f8"),  # of the target
)
_room = workspace(layout(("swept", "f8", (TERMS + 1, TERMS + 1)), ("used", "u1", TERMS)))


@part
def forecast(model: Record) -> float:
    total = 0.0
    for k in range(TERMS):
        total += model.weights[k] * model.terms[k]
    return total


@part
def accumulate(model: Record, deviation: float, unit: float) -> None:
    """Adds one row to the regression, in multiples of `unit` so that no square overflows."""
    inverse = 1.0 / unit
    target = deviation * inverse
    for j in range(TERMS):
        term = model.terms[j] * inverse
        for k in range(j + 1):
            model.moments[j, k] += term * (model.terms[k] * inverse)
        model.moments[TERMS, j] += term * target
    model.energy += target * target
    model.count += 1.0


@part
def push(model: Record, deviation: float, moved: float) -> None:
    """Makes `deviation` the newest lag, and measures every term from a baseline that `moved`."""
    for k in range(LAGS - 1, 0, -1):
        model.terms[k] = model.terms[k - 1] - moved
    model.terms[0] = deviation - moved
    model.terms[LAGS] += QUICK_RATE * (deviation - model.terms[LAGS]) - moved
    model.terms[LAGS + 1] += SLOW_RATE * (deviation - model.terms[LAGS + 1]) - moved


@part
def solve(model: Record) -> float:
    """Chooses terms by forward selection. Returns the new error's size over the old one's."""
    before, work = _squared_error(model), _room()
    swept, used = work.swept, work.used
    for j in range(TERMS):
        used[j] = False
        swept[TERMS, j] = swept[j, TERMS] = model.moments[TERMS, j]
        for k in range(j + 1):
            swept[j, k] = swept[k, j] = model.moments[j, k]
    swept[TERMS, TERMS] = model.energy
    for _ in range(TERMS):
        best, best_gain = -1, ENTRY * swept[TERMS, TERMS] / (model.count + ENTRY)
        for k in range(TERMS):
            if not used[k] and swept[k, k] > 1e-9 * model.moments[k, k]:
                gain = swept[k, TERMS] ** 2 / swept[k, k]
                if gain > max(best_gain, 1e-9 * model.energy):
                    best, best_gain = k, gain
        if best < 0:
            break
        used[best] = True
        _eliminate(work, best)
    for k in range(TERMS):
        model.weights[k] = swept[k, TERMS] if used[k] else 0.0
    after = _squared_error(model)
    _forget(model)
    return (after / before) ** 0.5 if min(before, after) > 0.0 else 1.0


@part
def _eliminate(work: Record, pivot: int) -> None:
    swept = work.swept
    inverse = 1.0 / swept[pivot, pivot]
    for k in range(TERMS + 1):
        swept[pivot, k] *= inverse
    for j in range(TERMS + 1):
        if j != pivot:
            factor = swept[j, pivot]
            for k in range(TERMS + 1):
                swept[j, k] -= factor * swept[pivot, k]


@part
def _squared_error(model: Record) -> float:
    error = model.energy
    for j in range(TERMS):
        weight = model.weights[j]
        error += weight * (weight * model.moments[j, j] - 2.0 * model.moments[TERMS, j])
        for k in range(j):
            error += 2.0 * weight * model.weights[k] * model.moments[j, k]
    return error


@part
def _forget(model: Record) -> None:
    keep = min(1.0, MEMORY / model.count)
    model.count *= keep
    model.energy *= keep
    for j in range(TERMS + 1):
        for k in range(TERMS):
            model.moments[j, k] *= keep
