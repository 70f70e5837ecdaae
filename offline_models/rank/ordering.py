"""A channel's rows, in runs that are each sorted by value.

Any stretch can be made one run for about its length, and that is only done when it is to be ranked.
"""

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, helper, inlined
from .evidence import Order

Marks = NDArray[np.bool_]


@helper
def neighbours(cuts: Marks, row: int) -> tuple[int, int]:
    """The nearest cuts on either side of a row, which stop at the ends."""
    start, stop = row - (row > 0), row + (row < len(cuts) - 1)
    while not cuts[np.uint64(start)]:  # unsigned: no test for negative indices
        start -= 1
    while not cuts[np.uint64(stop)]:
        stop += 1
    return start, stop


@helper
def gather(values: Floats, order: Order, seams: Marks, start: int, stop: int, spare: Order) -> None:
    """Make `order[start:stop]` those rows by value. `seams` marks where runs start, and the end."""
    for edge in (start, stop):
        if not seams[edge]:
            low, high = neighbours(seams, edge)
            _partition(order[low:high], edge, spare)
            seams[edge] = True
    seam = neighbours(seams, start)[1]
    while seam < stop:
        seams[seam] = False
        high = neighbours(seams, seam)[1]
        _merge(values, order[start:high], seam - start, spare)
        seam = high


@inlined
def _merge(values: Floats, run: Order, seam: int, spare: Order) -> None:
    for position in range(seam):
        spare[position] = run[position]
    left, right = 0, seam
    while left < seam and right < len(run):
        early, late = spare[np.uint64(left)], run[np.uint64(right)]
        takes_late = values[late] < values[early]
        run[np.uint64(left + right - seam)] = late if takes_late else early
        left, right = left + 1 - takes_late, right + takes_late
    for position in range(left, seam):
        run[position + len(run) - seam] = spare[position]


@inlined
def _partition(run: Order, cut: int, spare: Order) -> None:
    left = right = 0
    for position in range(len(run)):
        row = run[position]
        # Written to both sides, as a branch would mispredict.
        run[np.uint64(left)] = spare[np.uint64(right)] = row
        left += row < cut
        right += row >= cut
    late = run[left:]
    for position in range(right):
        late[position] = spare[position]
