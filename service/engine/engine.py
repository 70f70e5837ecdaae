"""The detection engine: observations in, alerts out."""

import math
import sys
import time
from collections.abc import Callable, Iterable
from typing import Self

import numpy as np

from ...online_models.compiled import Floats, Records
from ...stream.alerts import Alert, RefitSummary
from ...stream.batch import Batch, Channels
from ...stream.regroup import run_widths
from . import inspection
from .flow import controls
from .flow.driver import Driver
from .incidents import silence
from .migration import format_1, retelling
from .migration.streams import migrate
from .refits.pool import Pool
from .settings import Detection
from .state import cadence, snapshot, traces
from .state.advance import RUN
from .state.backlog import leftovers
from .state.names import Names
from .state.stream import Stream
from .views import Averages, Counters, Glance, Legend, StreamSummary, Trace

_NO_LAYOUT = -2


class Engine:
    """Watches any number of streams. One thread drives it.

    A stream's alerts depend on its settings and its observations alone: not on how they are cut
    into batches, on the number of workers, or on other streams. While its refit runs, a stream's
    rows wait in the backlog. Alerts come with `seq` 0, for the caller to number.

    Args:
        settings: For every stream, or a function of a stream's name.
        on_refit: Told of every refit.
        on_trace: Given every observation once, as the models saw it. This costs speed.
        on_unsaved: Given the streams that have had their first rows since their last `export`.
        on_refused: Given a stream's name and the reason when its rows cannot be taken.
    """

    def __init__(
        self,
        settings: Detection | Callable[[str], Detection] = Detection(),  # noqa: B008
        *,
        on_refit: Callable[[RefitSummary], None] | None = None,
        on_trace: Callable[[Trace], None] | None = None,
        on_unsaved: Callable[[list[str]], None] | None = None,
        on_refused: Callable[[str, str], None] | None = None,
        max_streams: int = 1_000_000,
        max_channels: int = 256,
    ) -> None:
        self._settings = _by_name(settings)
        self._driver = Driver(on_refit, on_trace, on_unsaved)
        self._on_refused = on_refused
        self._max_streams, self._max_channels = max_streams, max_channels
        self._slots = Names()
        self._streams: dict[int, Stream] = {}
        self._learning: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self._slots)

    def __contains__(self, name: str) -> bool:
        return name in self._slots

    @property
    def counters(self) -> Counters:
        return self._driver.counters

    @property
    def pending(self) -> int:
        """Refits in flight."""
        return self._driver.pool.pending if self._driver.pool else 0

    @property
    def collectable(self) -> bool:
        """Whether `collect` has left verdicts for its next call."""
        return bool(self._driver.pool and self._driver.pool.has_verdicts)

    @property
    def backlog(self) -> int:
        """Rows that wait for their stream's refit."""
        return self._driver.backlog

    def start_workers(self, count: int, on_death: Callable[[], None] = lambda: None) -> int | None:
        """Moves refits to forked processes. Until then, and off Linux, `feed` runs them itself.

        Returns a file descriptor that is readable when `collect` has something new to do. Load
        the kernels first, with `warm_up`, or each process will.
        """
        driver = self._driver
        if driver.pool is None and count and sys.platform == "linux":
            driver.pool = Pool(count, driver.store.disown, on_death)
        return None if driver.pool is None else driver.pool.fileno()

    def close(self) -> None:
        if self._driver.pool is not None:
            self._driver.pool.close()

    def feed(self, batch: Batch, now: float | None = None) -> list[Alert]:
        """Takes observations. `now` is the time of their arrival, which only `tick` uses."""
        alerts = []
        for name in self._learning.intersection(batch.streams) if self._learning else ():
            alerts += self._catch_up(name)
            controls.end_learning(self._stream(name))
            self._learning.remove(name)
        self._take(batch, now)
        return alerts + self._alerts()

    def learn(self, batch: Batch) -> list[Alert]:
        """Takes observations that only teach. The alerts end what their streams had open."""
        batch, alerts = self._admit(batch), []
        for name in dict.fromkeys(batch.streams):
            if name not in self._learning or self._stream(name).state.feeds[0].silent:
                alerts += self._control(name, controls.begin_learning)
                self._learning.add(name)
        self._take(batch, None)
        return alerts + self._alerts()

    def expect(self, name: str, episode: str) -> list[Alert]:
        """Ends an episode of a stream, if it has it. Its like is `info` from now on."""
        if name not in self:
            return []
        return self._control(name, lambda stream: controls.expect(stream, episode))

    def reset(self, name: str) -> list[Alert]:
        """Has a stream learn afresh, and go on counting."""
        alerts = self._control(name, controls.reset)
        self._driver.adopt(self._stream(name))
        return alerts

    def forget(self, name: str) -> list[Alert]:
        """Removes a stream, ending what it had open."""
        alerts = self._control(name, lambda stream: controls.close(stream, "is no longer watched"))
        self.drop(name)
        return alerts

    def reconfigure(self, settings: Detection | Callable[[str], Detection]) -> list[Alert]:
        """Puts new settings in force, after all the rows that have been fed."""
        alerts, self._settings = self.settle(), _by_name(settings)
        for stream in self._streams.values():
            if (own := self._settings(stream.name)) != stream.settings:
                for member in (stream, *stream.sources):
                    member.settings = own
                self._driver.take_over(stream)
                self._driver.note_unsaved(stream)
        return alerts + self._alerts()

    def collect(self, seconds: float = math.inf) -> list[Alert]:
        """Applies the verdicts that have come, or as many as fit in that time but at least one."""
        deadline = time.monotonic() + seconds
        for stream, verdict in self._driver.pool.arrived() if self._driver.pool else ():
            self._driver.end_refit(stream, verdict)
            if time.monotonic() >= deadline:
                break
        return self._alerts()

    def settle(self) -> list[Alert]:
        """Waits until no refit is left, applying the verdicts in an order free of timing."""
        for stream, verdict in self._driver.pool.in_order() if self._driver.pool else ():
            self._driver.end_refit(stream, verdict)
        return self._alerts()

    def tick(self, now: float) -> list[Alert]:
        """Reports the streams that have been quiet for too long at the time `now`."""
        feeds = self._driver.store.feeds
        expected = (feeds["count"] > 0) & ~feeds["blocked"]
        overdue = np.flatnonzero(expected & (cadence.overdue(feeds, now) > 0))
        pauses, allowed = now - feeds["last_arrival"][overdue], cadence.allowed(feeds[overdue])
        cases = zip(overdue.tolist(), pauses.tolist(), allowed.tolist(), strict=True)
        return [a for slot, *case in cases for a in silence.fall_silent(self._streams[slot], *case)]

    def silent_at(self, name: str) -> float:
        """When `tick` next has to look at a stream: never, if it has been warned of."""
        return -float(cadence.overdue(self._stream(name).state.feeds, 0.0)[0])

    def last_arrival(self, name: str) -> float:
        return float(self._stream(name).state.feeds[0].last_arrival)

    def resume(self, now: float) -> None:
        """Counts every stream's silence from `now`, since nobody was listening before."""
        self._driver.store.feeds["listening_since"][list(self._streams)] = now

    def finish(self, streams: Iterable[str] | None = None) -> list[Alert]:
        """Runs the last refit of streams whose recordings have ended."""
        alerts, driver = self.settle(), self._driver
        for name in list(self._slots if streams is None else streams):
            driver.finish(self._stream(name))
        return alerts + self.settle()

    def export(self, name: str) -> bytes:
        """A stream's whole state, from which `restore` goes on exactly as this engine would."""
        stream = self._stream(name)
        stream.state.feeds[0].unsaved = False
        return snapshot.encode(stream)

    def restore(self, blob: bytes) -> list[Alert]:
        """Takes in an exported stream, under today's settings, or raises ValueError."""
        if self.is_outdated(blob):
            stream, alerts = migrate(blob, self._driver.store, self._settings)
            self._driver.alerts += alerts
        else:
            stream = snapshot.decode(blob, self._driver.store, self._settings)
        if stream.name in self:
            self.drop(stream.name)
        self._register(stream)
        self._driver.take_over(stream)
        return self._alerts()

    @staticmethod
    def is_outdated(blob: bytes) -> bool:
        """Whether the first release exported it."""
        return snapshot.version_of(blob) == format_1.VERSION

    def reconcile(self, name: str, told: list[Alert], found: list[Alert]) -> list[Alert]:
        """What is news in `found`, for rows of which the first release has `told` already."""
        return retelling.reconcile(self._stream(name), told, found)

    def drop(self, name: str) -> None:
        self._learning.discard(name)
        self._driver.discard(self._streams.pop(self._slots.remove(name)))

    def idle(self, before: float) -> list[str]:
        """The streams last heard of before that time, unless still awaited after a restart."""
        feeds = self._driver.store.feeds
        told = feeds["silent"] | np.isinf(cadence.overdue(feeds, before))
        awaited = ~told & (feeds["listening_since"] > feeds["last_arrival"])
        slots = np.flatnonzero((feeds["last_arrival"] < before) & (feeds["count"] > 0) & ~awaited)
        return [self._streams[slot].name for slot in slots.tolist()]

    def knows(self, names: list[str]) -> bool:
        """Whether all of these streams are open."""
        try:
            self._slots.slots(names)
        except KeyError:
            return False
        return True

    def names(self) -> list[str]:
        return list(self._slots)

    def summary(self, name: str) -> StreamSummary:
        return traces.summary(self._stream(name))

    def recent(self, name: str) -> Trace:
        """A copy of the last few hundred observations, as the models saw them."""
        return traces.trace(self._stream(name), 0)

    def averages(self, name: str) -> Averages:
        """What is remembered of the observations before the `recent` ones."""
        return inspection.averages(self._stream(name))

    def glance(self, name: str, channel: str | None = None) -> Glance:
        return inspection.glance(self._stream(name), channel)

    def legend(self, name: str) -> Legend:
        stream = self._stream(name)
        return Legend.of(stream.settings, stream.lane_names, stream.events)

    def together(self, name: str) -> Floats | None:
        """`[i, j]` is the chance that channel `i` changes when `j` does, once any has changed."""
        stream = self._stream(name)
        table = stream.troubles.together
        return np.array(table) if table and len(table) == len(stream.channels) else None

    def _stream(self, name: str) -> Stream:
        return self._streams[self._slots[name]]

    def _register(self, stream: Stream) -> None:
        self._slots.add(stream.name, stream.slot)
        self._streams[stream.slot] = stream
        if stream.troubles.learning:
            self._learning.add(stream.name)

    def _alerts(self) -> list[Alert]:
        alerts, self._driver.alerts = self._driver.alerts, []
        return [alert for alert in alerts if alert.stream not in self._learning]

    def _catch_up(self, name: str) -> list[Alert]:
        return self.settle() if self._stream(name).waits else []

    def _control(self, name: str, act: Callable[[Stream], list[Alert]]) -> list[Alert]:
        """Acts on a stream after all the rows that it has been fed, whatever the workers' pace."""
        alerts, stream = self._catch_up(name), self._stream(name)
        # Of a stream that is being taught, only a silence that the timer found has been told.
        told = silence.episode_of(stream) if stream.state.feeds[0].silent else None
        alerts += [one for one in act(stream) if name not in self._learning or one.episode == told]
        self._driver.note_unsaved(stream)
        return alerts

    def _take(self, batch: Batch, now: float | None) -> None:
        try:
            slots = self._slots.slots(batch.streams)
        except KeyError:
            batch = self._admit(batch)
            slots = self._slots.slots(batch.streams)
        driver, runs = self._driver, np.zeros(len(slots), RUN)
        numbers = [driver.layouts.get(channels, _NO_LAYOUT) for channels in batch.layouts]
        runs["slot"], runs["rows"] = slots, batch.lengths
        runs["layout"] = np.array(numbers, np.int64)[batch.layout]
        runs["width"] = run_widths(batch)
        t, values = _plain(batch.t), _plain(batch.values)
        driver.advance(batch.streams, runs, t, values, math.nan if now is None else float(now))
        self._set_aside(batch, runs)

    def _admit(self, batch: Batch) -> Batch:
        """Opens the streams that are new. Returns the batch without the runs of any refused."""
        refused = False
        for name, layout, rows in zip(
            batch.streams, batch.layout.tolist(), batch.lengths.tolist(), strict=True
        ):
            if name in self._slots:
                continue
            channels = batch.layouts[layout]
            if len(self) >= self._max_streams:
                refused = self._refuse(name, rows, f"there are already {len(self):,} streams")
            elif len(channels) > self._max_channels:
                refused = self._refuse(name, rows, f"it has over {self._max_channels} channels")
            else:
                self._register(self._driver.open(name, channels, self._settings(name)))
        return Batch.join([run for run in batch.runs() if run.stream in self]) if refused else batch

    def _set_aside(self, batch: Batch, runs: Records) -> None:
        """Puts rows in their streams' backlogs, and goes on with the streams that need not wait."""
        free: dict[Stream, int] = {}
        for slot, place, channels, t, values in leftovers(batch, runs):
            stream = self._streams[slot]
            if len(t) and self._fits(stream, channels, len(t)):
                stream.backlog.add(channels, t, values)
                self._driver.backlog += len(t)
            if not stream.troubles.refitting:
                free.setdefault(stream, place)
        for stream in sorted(free, key=free.__getitem__):
            self._driver.drain(stream)

    def _fits(self, stream: Stream, channels: Channels, rows: int) -> bool:
        if channels == stream.channels:
            return True
        if stream.events or not channels:
            return not self._refuse(stream.name, rows, "events and values cannot share a stream")
        coming = stream.backlog.channels()
        if len(set(stream.channels).union(channels, *coming)) > self._max_channels:
            return not self._refuse(stream.name, rows, f"it has over {self._max_channels} channels")
        return True

    def _refuse(self, name: str, rows: int, reason: str) -> bool:
        self.counters.refused += rows
        if self._on_refused:
            self._on_refused(name, reason)
        return True


def _by_name(settings: Detection | Callable[[str], Detection]) -> Callable[[str], Detection]:
    return (lambda _: settings) if isinstance(settings, Detection) else settings


def _plain(array: Floats) -> Floats:
    """The one kind of array that the kernel is compiled for."""
    return np.require(array, np.float64, ("C", "A", "W"))
