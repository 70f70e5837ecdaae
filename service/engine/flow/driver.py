"""Takes one stream through its backlog: rows, signals and refits, strictly in order."""

import math
from collections.abc import Callable

import numpy as np

from ....online_models.compiled import Floats, Records, clip
from ....online_models.lane import WINDOW
from ....online_models.monitor import ALARM, LATEST, LOOK, QUIET
from ....online_models.sources import SourceTracker
from ....stream.alerts import Alert, RefitSummary
from ....stream.batch import Channels
from ..incidents import silence, sources
from ..refits.examination import refit
from ..refits.job import Verdict
from ..refits.planning import job_for, summary
from ..refits.pool import Pool
from ..settings import Detection
from ..state import traces
from ..state.advance import BY_HAND, DUE, RETURNING, RUN, TALLY, advance, believed
from ..state.backlog import STRETCH_ROWS
from ..state.store import Store
from ..state.stream import Interleaving, Stream
from ..state.troubles import Trigger
from ..views import Counters, Trace
from . import interleaving, local_time, signals


class Driver:
    def __init__(
        self,
        on_refit: Callable[[RefitSummary], None] | None,
        on_trace: Callable[[Trace], None] | None,
        on_unsaved: Callable[[list[str]], None] | None,
    ) -> None:
        self.store, self.counters = Store(), Counters()
        self.alerts: list[Alert] = []
        self.backlog = 0
        self.pool: Pool | None = None
        self.layouts: dict[Channels, int] = {}
        self._tallies = np.zeros(1, TALLY)
        self._on_refit, self._on_trace, self._on_unsaved = on_refit, on_trace, on_unsaved

    def open(self, name: str, channels: Channels, settings: Detection) -> Stream:
        slot = self.store.add(self.store.blank(max(len(channels), 1)))
        stream = Stream(name, channels, settings, self.store, slot)
        self.adopt(stream)
        return stream

    def adopt(self, stream: Stream) -> None:
        """Brings a new or restored stream in line with its settings and this engine's numbering."""
        interleaved = stream.settings.interleaved and not stream.events
        if stream.interleaving and not interleaved:
            self.alerts += interleaving.dissolve(stream, stream.interleaving)
        stream.interleaving = (
            (stream.interleaving or Interleaving(SourceTracker())) if interleaved else None
        )
        stream.configure()
        if (self.store.feeds["due"][stream.slot] in (0, signals.NEVER)) or stream.interleaving:
            signals.plan(stream)
        by_hand = stream.interleaving or self._on_trace
        number = BY_HAND if by_hand else self.layouts.setdefault(stream.channels, len(self.layouts))
        self.store.feeds["layout"][stream.slot] = number

    def take_over(self, stream: Stream) -> None:
        """Goes on with a restored stream, beginning again the refit that it was waiting for."""
        self.backlog += len(stream.backlog)
        self.adopt(stream)
        for source in stream.sources:
            interleaving.adopt(source)
        for member in (stream, *stream.sources):
            if member.troubles.refitting:
                self.begin_refit(member, member.troubles.refitting)
        self.drain(stream)

    def finish(self, stream: Stream) -> None:
        self.alerts += silence.settle_gap(stream, None)
        if stream.interleaving:
            self.alerts += sources.tell_stray(stream, stream.interleaving, stream.count - 1)
        for member in stream.sources if stream.interleaving else [stream]:
            if member.count:
                self.begin_refit(member, "end")

    def discard(self, stream: Stream) -> None:
        for source in stream.sources:
            self.discard(source)
        self.backlog -= len(stream.backlog)
        if self.pool is not None:
            self.pool.withdraw(stream)
        self.store.remove(stream.slot)

    def advance(
        self, names: list[str], runs: Records, t: Floats, values: Floats, now: float = math.nan
    ) -> None:
        advance(*self.store.arrays, runs, t, values, now, False, self._tallies)
        counters = self.counters
        counters.observations, counters.late, counters.missing = self._tallies[0].item()
        if self._on_unsaved:
            self._on_unsaved([names[run] for run in runs["was_saved"].nonzero()[0].tolist()])

    def note_unsaved(self, stream: Stream) -> None:
        """For a stream that has changed without taking rows."""
        feed = self.store.feeds[stream.slot]
        if self._on_unsaved and not feed.unsaved:
            self._on_unsaved([stream.name])
        feed.unsaved = True

    def drain(self, stream: Stream) -> None:
        """Goes on until the stream has nothing left to do, or must wait for a refit."""
        while not stream.waits:
            if stream.interleaving and len(stream.interleaving.parcels):
                alerts, source = interleaving.deliver(stream, stream.interleaving)
                self.alerts += alerts
                if source and (signal := int(self.store.feeds["signal"][source.slot])):
                    self._answer(source, signal)
                if self._on_trace and not len(stream.interleaving.parcels):
                    self._on_trace(traces.trace(stream, stream.interleaving.start))
            elif signal := int(self.store.feeds["signal"][stream.slot]):
                self._answer(stream, signal)
            elif stream.backlog:
                self._take(stream)
            else:
                self.store.feeds["blocked"][stream.slot] = False
                return
        self.store.feeds["blocked"][stream.slot] = True

    def begin_refit(self, stream: Stream, trigger: Trigger) -> None:
        stream.troubles.refitting = trigger
        if self.pool is None:
            self._conclude(stream, refit(job_for(stream)))
        else:
            self.pool.submit(stream)

    def end_refit(self, stream: Stream, verdict: Verdict) -> None:
        """Applies a verdict from the pool, and takes the rows that waited for it."""
        self._conclude(stream, verdict)
        self.drain(stream.parent or stream)

    def _take(self, stream: Stream) -> None:
        # The rings must not wrap before the rows have been read back out of them.
        channels, t, values = stream.backlog.peek(
            WINDOW if stream.interleaving or self._on_trace else STRETCH_ROWS
        )
        if channels != stream.channels:
            values = self._aligned(stream, channels, values)
        feeds, start = self.store.feeds, stream.count
        feeds["blocked"][stream.slot] = False
        runs = np.zeros(1, RUN)
        run = runs[0]
        run.slot, run.layout = stream.slot, feeds["layout"][stream.slot]
        run.width, run.rows = len(stream.channels), len(t)
        del feeds
        self.advance([stream.name], runs, t, values.reshape(-1))
        done = int(run.done)
        self.backlog -= done
        stream.backlog.remove(done)
        if done and stream.interleaving:
            sources.label(stream, stream.interleaving, start)
        elif done and self._on_trace:
            self._on_trace(traces.trace(stream, start))

    def _answer(self, stream: Stream, signal: int) -> None:
        self.store.feeds["signal"][stream.slot] = QUIET
        if signal == ALARM:
            self.alerts += signals.alarm(stream)
        elif signal == LOOK:
            self.begin_refit(stream, "alarm")
        elif (
            signal == DUE
            and stream.count >= stream.troubles.next_survey
            and not stream.interleaving
        ):
            self.begin_refit(stream, "schedule")
        elif signal == DUE:
            self.alerts += signals.review(stream, [])
        else:
            feeds, monitors, _, _ = stream.state
            t = float(believed(feeds[0], clip(stream.backlog.next_time(), LATEST)))
            if signal == RETURNING:
                self.alerts += silence.come_back(stream, t)
            else:
                offset, *span = local_time.offset_at(stream.settings.timezone or "UTC", t)
                monitors[0].zone, feeds[0].zone_span = offset, span

    def _conclude(self, stream: Stream, verdict: Verdict) -> None:
        trigger, stream.troubles.refitting = stream.troubles.refitting, None
        assert trigger is not None
        self.alerts += signals.conclude(stream, trigger, verdict)
        for method in verdict.methods:
            self.counters.refits[method] += 1
        self.counters.refits_failed += verdict.error is not None
        self.counters.refits_unconverged += not verdict.converged
        if self._on_refit:
            self._on_refit(summary(stream, trigger, verdict))

    def _aligned(self, stream: Stream, channels: Channels, values: Floats) -> Floats:
        """The values in the stream's own columns, after giving the stream any that are new."""
        known = len(stream.channels)
        if new := tuple(name for name in channels if name not in stream.channels):
            if (
                stream.interleaving
            ):  # sources are told apart by all channels, so they are found afresh
                self.alerts += interleaving.dissolve(stream, stream.interleaving)
            self.store.widen(stream.slot, known, len(new))
            self.store.feeds["channels"][stream.slot] += len(new)
            stream.channels += new
            stream.troubles.make_room(known, len(new))
            self.adopt(stream)
        table = np.full((len(values), len(stream.channels)), np.nan)
        table[:, [stream.channels.index(name) for name in channels]] = values
        return table
