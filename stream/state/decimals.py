"""Readings as the short decimals that most sensors send, in a third of the room of their floats."""

from typing import Self

import msgspec
import numpy as np
from numpy.typing import NDArray

# Fewer values than this are written sooner as they are.
_FEWEST = 2048
# So many of them choose the places, at which all but this share must be exact.
_SAMPLE, _MOST_ODD = 64, 0.125
_SCALES = np.array([float(10**places) for places in range(10)])


class Decimals(msgspec.Struct, array_like=True):
    """Whole numbers of the last place, with a plane for each byte so that the high ones compress.

    A number's lowest bit is its sign. Values that would not come back bit for bit are `odd`.
    """

    places: int
    planes: memoryview
    odd_at: memoryview
    odd: memoryview

    @classmethod
    def of(cls, values: NDArray[np.float64]) -> Self | None:
        if len(values) < _FEWEST:
            return None
        sample = values[:: len(values) // _SAMPLE | 1]
        misses = _rounded(sample, _SCALES[:, None])[1].mean(axis=1)
        places = int(misses.argmin())
        if misses[places] > _MOST_ODD:
            return None
        whole, inexact = _rounded(values, _SCALES[places])
        odd_at = np.flatnonzero(inexact)
        if len(odd_at) > _MOST_ODD * len(values):
            return None
        folded = (whole << 1 ^ whole >> 31).astype("<i4", copy=False)
        planes = folded.view(np.uint8).reshape(-1, 4).T.ravel()
        odd = values[odd_at].astype("<f8")
        return cls(places, planes.data, odd_at.astype("<i8").data, odd.data)

    def floats(self) -> NDArray[np.float64]:
        folded = np.frombuffer(self.planes, np.uint8).reshape(4, -1).T.ravel().view("<u4")
        values = (folded >> 1 ^ -(folded & 1)).view(np.int32) / _SCALES[self.places]
        values[np.frombuffer(self.odd_at, "<i8")] = np.frombuffer(self.odd, "<f8")
        return values


def _rounded(
    values: NDArray[np.float64], scale: NDArray[np.float64]
) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """The whole numbers, and which of them do not give their value back."""
    with np.errstate(all="ignore"):
        work = values * scale
        whole = np.rint(work, out=work).astype(np.int32)
    return whole, np.divide(whole, scale, out=work).view(np.int64) != values.view(np.int64)
