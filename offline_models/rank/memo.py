"""The weights of segments already seen. A settled chain keeps returning to the same few."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, helper

UNSEEN = -1
# A prime, so that segments with an end in common fall on different entries.
ENTRIES = 251
# Room for this many copies of the data holds a change's likely places, and at most 16 MB.
COPIES, MOST_ROWS = 16, 2**20


class Memo(NamedTuple):
    """Segments lie end to end in `weights`. When that is full, all are forgotten."""

    entries: NDArray[np.int64]  # (ENTRIES + 1, 2): key and offset; the last offset is the free one
    weights: Floats  # (2, room): log odds, and odds


def new_memo(channels: int, rows: int) -> Memo:
    room = max(rows, min(COPIES * channels * rows, MOST_ROWS))
    return Memo(np.zeros((ENTRIES + 1, 2), np.int64), np.empty((2, room)))


@helper
def recall(entries: NDArray[np.int64], key: int) -> int:
    """The offset of the weights kept under a positive key, or UNSEEN."""
    return entries[key % ENTRIES, 1] if entries[key % ENTRIES, 0] == key else UNSEEN


@helper
def reserve(entries: NDArray[np.int64], key: int, length: int, room: int) -> int:
    """The offset at which to keep a key's weights."""
    offset = entries[ENTRIES, 1]
    if offset + length > room:
        offset = 0
        for entry in range(ENTRIES):
            entries[entry, 0] = 0
    entries[key % ENTRIES, 0], entries[key % ENTRIES, 1] = key, offset
    entries[ENTRIES, 1] = offset + length
    return offset


@helper
def copy_out(
    memo: Memo, offset: int, log_odds: Floats, odds: Floats, channel: int, first: int, stop: int
) -> None:
    """Write the weights kept at an offset to a channel's rows."""
    for kept, table in ((memo.weights[0], log_odds), (memo.weights[1], odds)):
        source, target = kept[offset:], table[channel][first:stop]
        for i in range(len(target)):
            target[i] = source[i]
