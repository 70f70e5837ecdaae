"""JSON's numbers as correctly rounded floats, where that needs no long arithmetic."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....online_models.compiled import part, seldom

Text = NDArray[np.uint8]

GIVEN_UP = -1  # in place of a position in the text

_ZERO, _MINUS, _PLUS, _POINT, _E, _CAPITAL_E = b"0-+.eE"
_ROOM_FOR_A_DIGIT = 10**17
_EXACT = 2**53  # floats hold all whole numbers up to this, and the powers of ten below
_TENS = np.array([float(10**power) for power in range(23)])
_FIVES = np.array([5**power for power in range(23)])


@part
def byte_at(text: Text, at: int) -> Any:
    """An unsigned index spares the check for one that counts from the end."""
    return np.int64(text[np.uint64(at)])


@part
def read_number(text: Text, at: int) -> tuple[float, int]:
    """The number that begins there, and where it ends."""
    negative = byte_at(text, at) == _MINUS
    first, sign = at + negative, 1 - 2 * negative  # a branch on it would be a guess
    digits, at = _read_digits(text, first, 0)
    if at == first or ((byte_at(text, first) == _ZERO) & (at > first + 1)):
        return 0.0, GIVEN_UP
    whole, power = at, 0
    if byte_at(text, at) == _POINT:
        digits, at = _read_digits(text, whole + 1, digits)
        power = whole + 1 - at
        if power == 0:
            return 0.0, GIVEN_UP
    if byte_at(text, at) == _E or byte_at(text, at) == _CAPITAL_E:
        mark = text[at + 1]
        first = at + 1 + ((mark == _MINUS) | (mark == _PLUS))
        exponent, at = _read_digits(text, first, 0)
        if at == first:
            return 0.0, GIVEN_UP
        power += -exponent if mark == _MINUS else exponent
    if at == whole:
        return float(digits * sign), at
    size = _scaled(digits, power)
    return math.copysign(size, sign), GIVEN_UP if math.isnan(size) else at


@part
def _read_digits(text: Text, at: int, number: int) -> tuple[int, int]:
    """Stops early if there are too many, at a digit, which nothing that follows will accept."""
    while True:
        digit = byte_at(text, at) - _ZERO
        if digit < 0 or digit > 9 or number >= _ROOM_FOR_A_DIGIT:
            return number, at
        number, at = 10 * number + digit, at + 1


@part
def _scaled(digits: int, power: int) -> float:
    """`digits` times ten to the `power`, or NaN."""
    if abs(power) >= len(_TENS):
        return math.nan
    if digits <= _EXACT:  # both operands are exact, so there is only one rounding
        return digits / _TENS[-power] if power < 0 else digits * _TENS[power]
    return _long_quotient(digits, -power) if power < 0 else math.nan


@seldom
def _long_quotient(digits: int, places: int) -> float:
    """Corrects an estimate by its remainder, which is so small that the low 64 bits give it."""
    divisor = _FIVES[places]
    fraction, exponent = math.frexp(digits / divisor)
    quotient, shift = int(fraction * _EXACT), 53 - exponent
    if shift < 0:
        return math.nan
    dividend = np.uint64(digits) << np.uint64(shift)
    remainder = np.int64(dividend - np.uint64(quotient) * np.uint64(divisor))
    quotient += (2 * remainder + divisor) // (2 * divisor)  # the divisor is odd, so never a tie
    if remainder and not _EXACT // 2 < quotient < _EXACT:  # the floats' spacing changes there
        return math.nan
    return math.ldexp(float(quotient), -shift - places)
