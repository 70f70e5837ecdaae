"""Takes one stream through its backlog: rows, signals and refits, strictly in order."""

import math
from collections.abc import Callable

import numpy as np

from ...online_models.compiled import Floats, Records, clip
from ...online_models.lane import TRAIL
from ...online_models.monitor import LATEST, LOOK, QUIET
from ...online_models.sources import SourceTracker
from ...stream.alerts import Alert, RefitSummary
from ...stream.batch import Channels
from . import alarm, delivery, mix, silence, traces, verdicts
from .feed import BY_HAND, DUE, RETURNING, RUN, TALLY, advance
from .jobs import job_for, summary
from .pool import Pool
from .refit import refit
from .refit.job import Trigger, Verdict
from .settings import Detection
from .store import Store
from .views import Counters, Trace
from .watch import Watch

# Rows copied out of a backlog at a time. Those after a signal are copied again.
BITE = 4096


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

    def open(self, name: str, channels: Channels, settings: Detection) -> Watch:
        slot = self.store.add(self.store.blank(max(len(channels), 1)))
        watch = Watch(name, channels, settings, self.store, slot)
        self.adopt(watch)
        return watch

    def adopt(self, watch: Watch) -> None:
        """Brings a new or restored stream in line with its settings and this engine's numbering."""
        interleaved = watch.settings.interleaved and not watch.events and watch.parent is None
        if watch.mix and not interleaved:
            delivery.dissolve(self, watch, watch.mix)
        watch.mix = (watch.mix or mix.Mix(SourceTracker())) if interleaved else None
        watch.configure()
        by_hand = watch.parent or watch.mix or self._on_trace
        number = BY_HAND if by_hand else self.layouts.setdefault(watch.channels, len(self.layouts))
        self.store.feeds["layout"][watch.slot] = number

    def take_over(self, watch: Watch) -> None:
        """Goes on with a restored stream, beginning again the refit that it was waiting for."""
        self.backlog += len(watch.backlog)
        self.adopt(watch)
        for source in watch.sources:
            self.adopt(source)
        for member in (watch, *watch.sources):
            if member.story.refitting:
                self.begin_refit(member, member.story.refitting)
        self.drain(watch)

    def finish(self, watch: Watch) -> None:
        if watch.mix:
            self.alerts += mix.tell_stray(watch, watch.mix, watch.count - 1)
        for member in watch.sources if watch.mix else [watch]:
            if member.count:
                self.begin_refit(member, "end")

    def rule_on_open(self, watch: Watch) -> None:
        """Rules on the incidents that a last refit has opened, since no more rows will."""
        for member in (watch, *watch.sources):
            if member.story.open:
                self.begin_refit(member, "end")

    def discard(self, watch: Watch) -> None:
        for source in watch.sources:
            self.discard(source)
        self.backlog -= len(watch.backlog)
        if self.pool is not None:
            self.pool.withdraw(watch)
        self.store.remove(watch.slot)

    def advance(
        self, names: list[str], runs: Records, t: Floats, values: Floats, now: float = math.nan
    ) -> None:
        advance(*self.store.arrays, runs, t, values, now, False, self._tallies)
        counters = self.counters
        counters.observations, counters.late, counters.missing = self._tallies[0].item()
        if self._on_unsaved:
            self._on_unsaved([names[run] for run in np.flatnonzero(runs["was_saved"]).tolist()])

    def drain(self, watch: Watch) -> None:
        """Goes on until the stream has nothing left to do, or must wait for a refit."""
        while not self._waits(watch):
            if watch.mix and len(watch.mix.parcels):
                delivery.deliver(self, watch, watch.mix)
                if self._on_trace and not len(watch.mix.parcels):
                    self._on_trace(traces.trace(watch, watch.mix.start))
            elif signal := int(self.store.feeds["signal"][watch.slot]):
                self.answer(watch, signal)
            elif watch.backlog:
                self._take(watch)
            else:
                self.store.feeds["blocked"][watch.slot] = False
                return
        self.store.feeds["blocked"][watch.slot] = True

    def begin_refit(self, watch: Watch, trigger: Trigger) -> None:
        watch.story.refitting = trigger
        if self.pool is None:
            self._conclude(watch, refit(job_for(watch)))
        else:
            self.pool.submit(watch)

    def end_refit(self, watch: Watch, verdict: Verdict) -> None:
        """Applies a verdict from the pool, and takes the rows that waited for it."""
        self._conclude(watch, verdict)
        self.drain(watch.parent or watch)

    def _waits(self, watch: Watch) -> bool:
        return any(member.story.refitting for member in (watch, *watch.sources))

    def _take(self, watch: Watch) -> None:
        # The rings must not wrap before the rows have been read back out of them.
        channels, t, values = watch.backlog.peek(TRAIL if watch.mix or self._on_trace else BITE)
        if channels != watch.channels:
            values = self._aligned(watch, channels, values)
        feeds, start = self.store.feeds, watch.count
        feeds["blocked"][watch.slot] = False
        runs = np.zeros(1, RUN)
        run = runs[0]
        run.slot, run.layout = watch.slot, feeds["layout"][watch.slot]
        run.width, run.rows = len(watch.channels), len(t)
        del feeds
        self.advance([watch.name], runs, t, values.reshape(-1))
        done = int(run.done)
        self.backlog -= done
        watch.backlog.remove(done)
        if done and watch.mix:
            mix.label(watch, watch.mix, start)
        elif done and self._on_trace:
            self._on_trace(traces.trace(watch, start))

    def answer(self, watch: Watch, signal: int) -> None:
        self.store.feeds["signal"][watch.slot] = QUIET
        if signal == RETURNING:
            _, (t,), _ = watch.backlog.peek(1)
            self.alerts += silence.come_back(watch, clip(float(t), LATEST))
        elif signal in (LOOK, DUE):
            self.begin_refit(watch, "alarm" if signal == LOOK else "schedule")
        else:
            self.alerts += alarm.sound(watch, signal)

    def _conclude(self, watch: Watch, verdict: Verdict) -> None:
        trigger, watch.story.refitting = watch.story.refitting, None
        assert trigger is not None
        self.alerts += verdicts.apply(watch, verdict)
        for method in verdict.methods:
            self.counters.refits[method] += 1
        self.counters.refits_failed += verdict.error is not None
        self.counters.refits_unconverged += not verdict.converged
        if self._on_refit:
            self._on_refit(summary(watch, trigger, verdict))

    def _aligned(self, watch: Watch, channels: Channels, values: Floats) -> Floats:
        """The values in the stream's own columns, after giving the stream any that are new."""
        known = len(watch.channels)
        if new := tuple(name for name in channels if name not in watch.channels):
            if watch.mix:  # sources are told apart by all channels, so they are found afresh
                delivery.dissolve(self, watch, watch.mix)
            self.store.widen(watch.slot, known, len(new))
            self.store.feeds["channels"][watch.slot] += len(new)
            watch.channels += new
            watch.story.make_room(known, len(new))
            self.adopt(watch)
        table = np.full((len(values), len(watch.channels)), np.nan)
        table[:, [watch.channels.index(name) for name in channels]] = values
        return table
