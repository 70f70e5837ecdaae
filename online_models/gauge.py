"""One figure of a stream, such as the size of its jumps, and how far that figure usually goes.

A gauge remembers its peak in each of the last blocks of rows. Blocks in which it passed its limit
are kept apart from the clean ones, so a fault teaches nothing, however often it returns. Only what
happens in three blocks out of four is the machine's habit.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .compiled import Record, larger, layout, part, seldom, smaller
from .stack import workspace
from .vectors import count_above

Peaks = NDArray[np.int16]

BLOCKS = 32
# Peaks are kept as logarithms, in this many steps to a factor of e, which spans every float.
STEPS = 44.0
HIGHEST, ZERO, EMPTY = 31_000, -32_767, -32_768
# With this many clean blocks the highest is left out, as it may hold a fault that nobody saw.
TRIMMED_FROM = 8
# A gauge that is past its limit signals again only for something this many times as far out.
WORSE = 2.0

GAUGE = layout(
    ("value", "f8"),
    ("limit", "f8"),
    ("peak", "f8"),  # in this block
    ("clean_peak", "f8"),
    ("total", "f8"),  # of this block's clean values
    ("values", "f8"),
    ("heat", "f8"),  # the value that it last signalled; zero once it has cooled
    ("cooling", "i4"),  # values that have to stay within the limit until then
    ("tainted", "?"),
    ("rising", "?"),  # its last clean block went beyond `high`
    ("typical", "f8"),  # the mean of the clean values
    ("count", "f8"),
    ("usual", "f8"),  # the middle peak
    ("high", "f8"),  # the highest clean peak but one
    ("repeated", "f8"),  # the third highest of all
    ("record", "f8"),  # the highest peak of all
)
MEMORY = layout(("peaks", "i2", BLOCKS), ("clean_peaks", "i2", BLOCKS))
_room = workspace(layout(("ordered", "i2", BLOCKS)))


@part
def read(gauge: Record, value: float, clean: bool, cooling: int) -> bool:
    """Takes a value, which teaches if `clean`. Returns whether it is newly far out."""
    gauge.value, earlier = value, gauge.peak
    gauge.peak = larger(earlier, value)
    if value > gauge.limit:
        gauge.record = gauge.record if gauge.heat else larger(gauge.record, earlier)
        gauge.tainted, gauge.cooling = True, cooling
        if value > WORSE * gauge.heat:
            gauge.heat = value
            return True
    elif gauge.cooling > 0:
        gauge.cooling -= 1
        if gauge.cooling == 0:
            gauge.heat = 0.0
    else:
        taught = value if clean else 0.0
        gauge.clean_peak = larger(gauge.clean_peak, taught)
        gauge.total += taught
        gauge.values += clean
    return False


@seldom
def close_block(gauge: Record, memory: Record, slot: int, slight: float, settled: bool) -> None:
    """Files the block's peaks under `slot`, and works out afresh what is usual.

    A peak that is only just past the limit, and `slight` on a chart, shows a tight limit. A gauge
    that has `settled` expects no run of new highs.
    """
    taught = gauge.values > 0.0 and not gauge.tainted
    if gauge.tainted and gauge.peak < smaller(slight, WORSE * gauge.limit):
        taught, gauge.clean_peak = True, gauge.peak
    # A slow drift sets a new high in block after block, and would lead the limit on ahead of it.
    if taught:
        rising = gauge.clean_peak > gauge.high and settled
        taught, gauge.rising = not (rising and gauge.rising), rising
        gauge.values *= taught
    memory.peaks[slot] = _stored(gauge.peak) if gauge.peak >= 0.0 else EMPTY
    memory.clean_peaks[slot] = _stored(gauge.clean_peak) if taught else EMPTY
    if gauge.values > 0.0:
        gauge.count = gauge.count * (1.0 - 1.0 / BLOCKS) + gauge.values
        gauge.typical += (gauge.total - gauge.values * gauge.typical) / gauge.count
    gauge.peak, gauge.tainted = -1.0, False
    gauge.clean_peak = gauge.total = gauge.values = 0.0

    work = _room().ordered
    known = _sort(memory.peaks, work)
    if known == 0:
        return
    habitual, gauge.record = _restored(work[(known - 1) // 4]), _restored(work[known - 1])
    gauge.usual = gauge.high = habitual
    gauge.repeated = _restored(work[max(known - 3, 0)])
    clean = _sort(memory.clean_peaks, work)
    if clean:
        gauge.usual = larger(habitual, _restored(work[clean // 2]))
        gauge.high = larger(habitual, _restored(work[clean - 1 - (clean >= TRIMMED_FROM)]))


@part
def doubt_opening(memory: Record, opening: int) -> None:
    """The first blocks had no limit to pass, so they are held against those that came after."""
    later = ZERO
    for k in range(opening, BLOCKS):
        later = max(later, memory.clean_peaks[k])
    for k in range(opening if later > ZERO else 0):
        if memory.clean_peaks[k] > later + STEPS * math.log(WORSE):
            memory.clean_peaks[k] = EMPTY


@seldom
def merge_blocks(memory: Record) -> None:
    """Makes room by joining the blocks in pairs."""
    for k in range(BLOCKS):
        kept = k < BLOCKS // 2
        for peaks in (memory.peaks, memory.clean_peaks):
            peaks[k] = max(peaks[2 * k], peaks[2 * k + 1]) if kept else EMPTY


def forget(gauges: Record, memories: Record) -> None:
    for name in gauges.dtype.names:
        gauges[name] = 0
    gauges["limit"], gauges["peak"] = math.inf, -1.0
    memories["peaks"] = memories["clean_peaks"] = EMPTY


@part
def _stored(value: float) -> int:
    return min(math.ceil(STEPS * math.log(value)), HIGHEST) if value > 0.0 else ZERO


@part
def _restored(steps: int) -> float:
    return math.exp(steps / STEPS) if steps > ZERO else 0.0


@seldom
def _sort(peaks: Peaks, work: Peaks) -> int:
    """Puts the peaks that exist into `work` in rising order, and counts them.

    Each goes straight to its place, since a processor guesses wrong at every one that is moved.
    """
    count = count_above(peaks, EMPTY)
    for k in range(count):
        work[k] = HIGHEST
    for k in range(BLOCKS):
        if peaks[k] != EMPTY:
            work[np.uint64(count - 1 - count_above(peaks, peaks[k]))] = peaks[k]
    for k in range(count - 1, 0, -1):  # equal peaks have all gone to the last of their places
        work[k - 1] = min(work[k - 1], work[k])
    return count
