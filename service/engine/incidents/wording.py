"""The one plain sentence of each alert."""

import math
from collections.abc import Sequence

from ..refits.job import Level, Move
from ..state.troubles import Fault

NAMED = 3
# A level under this share of the one before is zero, to a person.
ZERO = 0.03
_UNITS = (("day", 86_400.0), ("hour", 3600.0), ("minute", 60.0), ("second", 1.0))


def subject(stream: str, channels: Sequence[str], source: int | None) -> str:
    owner = stream if source is None else f"source {source} of {stream}"
    return f"{listed(channels)} of {owner}" if channels else owner


def listed(names: Sequence[str]) -> str:
    shown = list(names[:NAMED]) + ([f"{len(names) - NAMED} more"] if len(names) > NAMED else [])
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))


def pair(before: float, after: float) -> tuple[str, str]:
    """Two numbers, with enough digits to show two of their difference."""
    size, gap = max(abs(before), abs(after)), abs(after - before)
    digits = min(2 + int(math.log10(size / gap) + 0.5), 15) if 0 < gap < size else 2
    return number(before, max(digits, 3)), number(after, max(digits, 3))


def number(value: float, digits: int = 3) -> str:
    if min(10**digits, 1000) - 0.5 <= abs(value) < 1e12:
        return f"{value:,.{max(digits - len(str(int(abs(value)))), 0)}f}"
    return f"{value + 0.0:.{digits}g}"


def duration(seconds: float) -> str:
    name, size = next((unit for unit in _UNITS if seconds >= 2 * unit[1]), _UNITS[-1])
    return f"{number(seconds / size, 2 if seconds < 99 * size else 3)} {name}s"


def fault_of(move: Move) -> Fault:
    before, after = move.before, move.after
    match move.aspect:
        case "spread":
            return "noisier" if after.spread > before.spread else "steadier"
        case "slope":
            return "drift"
        case "level":
            far = before.level > 4 * before.spread
            return "zero" if far and abs(after.level) < ZERO * before.level else "step"
        case other:
            return other


def moved(move: Move, sure: bool, unit: str) -> str:
    """What a lane did, as the rest of a sentence about it."""
    before, after = move.before, move.after
    old, new = pair(before.level, after.level)
    match fault_of(move):
        case "rate":
            verbs = (
                ("sped up", "slowed down") if sure else ("may have sped up", "may have slowed down")
            )
            return f"{verbs[after.level > before.level]}, {_rates(before, after)}"
        case "noisier" | "steadier" as quality:
            old, new = pair(before.spread, after.spread)
            verb = "became" if sure else "may have become"
            return f"{verb} {quality}, its spread going from {old} to {new}{unit}"
        case "drift" if move.rate * move.moved > 0:
            verb, way = "is" if sure else "may be", "up" if move.rate > 0 else "down"
            return f"{verb} drifting {way} by {_pace(move, unit)}, from {old} to {new}{unit} so far"
        case "drift":
            return (
                f"{'changed' if sure else 'may have changed'} its trend, and is now at {new}{unit}"
            )
        case "cycle":
            return stopped_cycle(after.level, sure, unit)
        case "zero":
            return f"{'dropped' if sure else 'may have dropped'} to zero, from {old}{unit}"
    return stepped(move, sure, unit)


def stepped(move: Move, sure: bool, unit: str) -> str:
    old, new = pair(move.before.level, move.after.level)
    verbs = ("fell", "rose") if sure else ("may have fallen", "may have risen")
    return f"{verbs[move.moved > 0]} from {old} to {new}{unit} in a step"


def faded_cycle(share: float) -> str:
    return f"has all but stopped its usual cycle: its last swing was {share:.0%} of the usual size"


def stopped_cycle(level: float, sure: bool, unit: str) -> str:
    verb = "has" if sure else "may have"
    return f"{verb} stopped its usual cycle, and stays near {number(level)}{unit}"


def passed(reading: float, limit: float, unit: str) -> str:
    side = "above its high" if reading > limit else "below its low"
    return f"is {side} limit of {limit:,.10g}{unit}: it read {pair(limit, reading)[1]}{unit}"


def waited(seconds: float, usual: float) -> str:
    return f"waited {duration(seconds)} for an event, where {duration(max(usual, 0))} is usual"


def spike(reading: float, expected: float, unit: str) -> str:
    got, wanted = pair(reading, expected)
    return f"had a spike: it read {got}{unit} where about {wanted}{unit} was expected"


def rate(waits: Level) -> float:
    """Events a second. Simultaneous events count as a microsecond apart."""
    return 1 / max(waits.level, 1e-6)


def _pace(move: Move, unit: str) -> str:
    """The rate, in the unit of time that is nearest to how long the drift has gone on."""
    lasted = move.moved / move.rate
    name, size = next((span for span in _UNITS if lasted >= span[1] / 4), _UNITS[-1])
    return f"{number(abs(move.rate) * size, 2)}{unit} {_each(name)}"


def _rates(before: Level, after: Level) -> str:
    rates = [rate(before), rate(after)]
    name, size = next((u for u in reversed(_UNITS) if max(rates) * u[1] >= 1), _UNITS[0])
    old, new = pair(rates[0] * size, rates[1] * size)
    return f"from {old} to {new} events {_each(name)}"


def _each(unit: str) -> str:
    return f"{'an' if unit == 'hour' else 'a'} {unit}"
