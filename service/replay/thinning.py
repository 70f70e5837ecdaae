"""Fits a long stream into few points: every row near an incident, and extremes elsewhere."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...online_models.compiled import Floats
from ..web.picture import Points

# Rows kept whole on each side of a moment: the most, and the fewest that are worth a look.
WIDEST, NARROWEST = 200, 12
# How each column of merged rows is summed up. All of these pass over NaN.
_MERGES = {"least": np.fmin, "low": np.fmin, "most": np.fmax, "high": np.fmax}
_MERGES |= {"outlier": np.fmax, "evidence": np.fmax}
_PLAIN_DIGITS, _MOST_DIGITS = 6, 17


def first_rows(rows: int, moments: Sequence[int], points: int) -> NDArray[np.int64]:
    """Where each of at most so many points starts. Earlier `moments` have the better claim."""
    if rows <= points:
        return np.arange(rows)
    spare = points // 2
    moments = list(dict.fromkeys(moments))[: spare // (2 * NARROWEST + 2)]
    reach = min((spare // max(len(moments), 1) - 2) // 2, WIDEST)
    near = np.add.outer(np.array(moments, np.int64), np.arange(-reach, reach + 2)).ravel()
    near = np.unique(near[(near >= 0) & (near < rows)])
    return np.union1d(near, np.linspace(0, rows, points - len(near), False).astype(np.int64))


class Thinner:
    """Merges a stream's rows, which come in order, into the points that start at `firsts`."""

    def __init__(self, firsts: NDArray[np.int64], channels: int) -> None:
        self._firsts, count = firsts, len(firsts)
        by_row = (np.full(count, np.nan) for _ in range(4))
        by_channel = (np.full((count, channels), np.nan) for _ in range(4))
        self.points = Points(firsts.astype(np.float64), np.zeros(count), *by_row, *by_channel)

    def add(self, rows: Points) -> None:
        merged, owners = self.points, np.searchsorted(self._firsts, rows.index, "right") - 1
        touched, starts, counts = np.unique(owners, return_index=True, return_counts=True)
        opened = merged.rows[touched] == 0
        merged.t[touched[opened]] = rows.t[starts[opened]]
        merged.rows[touched] += counts
        assigned = np.flatnonzero(~np.isnan(rows.assignment))
        last = assigned[np.diff(owners[assigned], append=-1) != 0]
        merged.assignment[owners[last]] = rows.assignment[last]
        for name, merge in _MERGES.items():
            column, new = getattr(merged, name), merge.reduceat(getattr(rows, name), starts)
            if new.ndim > 1:
                column = column[:, : new.shape[1]]  # the stream may have gained channels since
            column[touched] = merge(column[touched], new)


def rounded(points: Points) -> Points:
    """Without the digits that nobody could see, which would double a report's size."""
    digits = [_digits_needed(channel) for channel in points.least.T]
    columns = {
        name: np.column_stack(list(map(_shorten, getattr(points, name).T, digits)))
        for name in ("least", "most", "low", "high")
    }
    return points._replace(evidence=_shorten(points.evidence, 3), **columns)


def _digits_needed(values: Floats) -> int:
    """More than usual for a large level with small steps, such as a meter's."""
    distinct = np.unique(values[np.isfinite(values)]) / 4  # so that no sum of two overflows
    if len(distinct) < 2:
        return _MOST_DIGITS
    lower, upper = np.quantile(distinct, [0.25, 0.75])
    size, step = max(abs(lower), abs(upper)), (upper - lower) / len(distinct)
    needed = math.ceil(math.log10(size / step)) + 2 if step > 0 else _MOST_DIGITS
    return min(max(needed, _PLAIN_DIGITS), _MOST_DIGITS)


def _shorten(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])
