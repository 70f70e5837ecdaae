"""Figures that are only looked at, kept to three digits in half the room of single precision."""

import numpy as np
from numpy.typing import NDArray

from .compiled import Floats, part

HALF = np.dtype("u2")
NAN, INFINITE = 0x7FC0, 0x7F80
LARGEST = 3e38


@part
def halved(value: float) -> int:
    return (int(np.float32(value).view(np.uint32)) + 0x8000) >> 16


def all_halved(values: NDArray[np.float32]) -> NDArray[np.uint16]:
    return ((values.view(np.uint32) + 0x8000) >> 16).astype(HALF)


def whole(halves: NDArray[np.uint16]) -> Floats:
    return (halves.astype(np.uint32) << 16).view(np.float32).astype(np.float64)
