"""The arrays that hold every stream's state, and who owns which part of them."""

import math
import mmap
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ....online_models.compiled import Records
from ....online_models.habits import SCHEDULE
from ....online_models.lane import LANE
from ....online_models.monitor import MONITOR
from ....online_models.training import blank_lanes, blank_monitor
from .advance import FEED, TAP

HUGE_PAGE = 2 << 20
DTYPES = (FEED, MONITOR, LANE, TAP, SCHEDULE)
_NO_SCHEDULES = np.zeros(0, SCHEDULE)


class State(NamedTuple):
    """One stream's part of the arrays that every stream has: views of the store's, or copies."""

    feeds: Records
    monitors: Records
    lanes: Records
    taps: Records


class Store:
    def __init__(self) -> None:
        self._memory = [_mapped(1) for _ in DTYPES]
        self._arrays: list[Records] = [np.zeros(0, dtype) for dtype in DTYPES]
        self._streams, self._lanes, self._schedules = _Places(), _Places(), _Places()
        self._blanks: dict[int, State] = {}
        self._viewed: tuple[int, State] | None = None

    @property
    def arrays(self) -> tuple[Records, Records, Records, Records, Records]:
        feeds, monitors, lanes, taps, schedules = self._arrays
        return feeds, monitors, lanes, taps, schedules

    @property
    def feeds(self) -> Records:
        return self._arrays[0]

    def view(self, slot: int) -> State:
        """Views that are good until the next `add` or `widen`."""
        feeds, monitors, lanes, taps, _ = self._arrays
        if self._viewed is None or self._viewed[0] != slot:  # one alarm asks dozens of times
            first, one = int(feeds[slot]["first_lane"]), slice(slot, slot + 1)
            own = slice(first, first + int(feeds[slot]["lanes"]))
            self._viewed = slot, State(feeds[one], monitors[one], lanes[own], taps[own])
        return self._viewed[1]

    def schedules(self, slot: int) -> Records:
        feed = self.feeds[slot]
        first = int(feed["first_schedule"])
        return self._arrays[4][first : first + int(feed["schedules"])]

    def blank(self, channels: int) -> State:
        if channels not in self._blanks:
            feeds, taps = np.zeros(1, FEED), np.zeros(channels, TAP)
            feeds["channels"] = feeds["lanes"] = channels
            feeds["last_arrival"] = taps["previous"] = taps["previous_t"] = math.nan
            feeds["resume_t"], feeds["zone_span"] = -math.inf, (-math.inf, math.inf)
            self._blanks = {channels: State(feeds, blank_monitor(), blank_lanes(channels), taps)}
        return self._blanks[channels]

    def add(self, state: State, schedules: Records = _NO_SCHEDULES) -> int:
        slot, first = self._streams.take(1), self._lanes.take(len(state.lanes))
        for which, start in enumerate((slot, slot, first, first)):
            self._write(which, start, state[which])
        self.feeds["first_lane"][slot], self.feeds["schedules"][slot] = first, 0
        if len(schedules):
            self.set_schedules(slot, schedules)
        return slot

    def set_schedules(self, slot: int, schedules: Records = _NO_SCHEDULES) -> None:
        """`schedules` must be no view of the store's."""
        feed = self.feeds[slot]
        self._schedules.give_back(int(feed.first_schedule), int(feed.schedules))
        first = self._schedules.take(len(schedules)) if len(schedules) else 0
        self._write(4, first, schedules)
        feed.first_schedule, feed.schedules = first, len(schedules)

    def remove(self, slot: int) -> None:
        self.set_schedules(slot)
        feed = self.feeds[slot]
        self._lanes.give_back(int(feed.first_lane), int(feed.lanes))
        self._streams.give_back(slot, 1)
        feed.last_arrival = math.nan

    def widen(self, slot: int, at: int, count: int) -> None:
        """Puts `count` blank lanes into a stream, before its lane `at`."""
        blank, old = self.blank(count), self.view(slot)
        lanes, taps = np.insert(old.lanes, at, blank.lanes), np.insert(old.taps, at, blank.taps)
        lanes["scores"]["random"][at : at + count] += np.uint64(len(old.lanes)) << np.uint64(48)
        self._lanes.give_back(int(old.feeds[0].first_lane), len(old.lanes))
        del old
        first = self._lanes.take(len(lanes))
        self._write(2, first, lanes)
        self._write(3, first, taps)
        self.feeds["first_lane"][slot], self.feeds["lanes"][slot] = first, len(lanes)

    def narrow(self, slot: int, lanes: int) -> None:
        """Keeps only a stream's first lanes."""
        feed = self.feeds[slot]
        self._lanes.give_back(int(feed.first_lane) + lanes, int(feed.lanes) - lanes)
        feed.lanes, self._viewed = lanes, None

    def disown(self) -> None:
        """For a forked process, which would otherwise keep a copy of every page that changes."""
        for memory in self._memory:
            memory.madvise(mmap.MADV_DONTNEED)

    def _write(self, which: int, start: int, records: Records) -> None:
        """Copies bytes, which is a hundred times quicker than copying records field by field."""
        size, end, self._viewed = records.dtype.itemsize, start + len(records), None
        if end > len(self._arrays[which]):
            self._arrays[which] = None
            if end * size > len(self._memory[which]):
                self._memory[which] = _enlarged(self._memory[which], 2 * end * size)
            self._arrays[which] = np.frombuffer(self._memory[which], DTYPES[which], end)
        self._memory[which][start * size : end * size] = records.tobytes()


def _mapped(size: int) -> mmap.mmap:
    """Memory that costs nothing until it is written to."""
    return mmap.mmap(-1, -(-size // HUGE_PAGE) * HUGE_PAGE, flags=mmap.MAP_PRIVATE)


def _enlarged(memory: mmap.mmap, size: int) -> mmap.mmap:
    try:  # in place, which moves pages and copies nothing
        memory.resize(-(-size // HUGE_PAGE) * HUGE_PAGE)
    except (BufferError, SystemError):  # a view of it is still alive, or this is not Linux
        memory, old = _mapped(size), memory
        memory[: len(old)] = old
    # Each row touches a few scattered pages of its stream, and finding small ones costs most.
    with suppress(AttributeError, OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
    return memory


class _Places:
    """Hands out runs of places. Those given back are joined to their neighbours and reused."""

    def __init__(self) -> None:
        self._used = 0
        self._free: defaultdict[int, set[int]] = defaultdict(set)  # starts, by length
        self._ends: dict[int, int] = {}  # by start
        self._starts: dict[int, int] = {}  # by end

    def take(self, count: int) -> int:
        length = min((length for length in self._free if length >= count), default=0)
        if not length:
            self._used += count
            return self._used - count
        start = self._free[length].pop()
        self._claim(start)
        self.give_back(start + count, length - count)
        return start

    def give_back(self, start: int, count: int) -> None:
        if not count:
            return
        end = self._claim(start + count) if start + count in self._ends else start + count
        if start in self._starts:
            start = self._starts[start]
            self._claim(start)
        if end == self._used:
            self._used = start
        else:
            self._ends[start], self._starts[end] = end, start
            self._free[end - start].add(start)

    def _claim(self, start: int) -> int:
        """Takes a free run off the books, and returns its end."""
        end = self._ends.pop(start)
        del self._starts[end]
        self._free[end - start].discard(start)
        if not self._free[end - start]:
            del self._free[end - start]
        return end
