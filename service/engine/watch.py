"""One stream inside the engine."""

import hashlib
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...offline_models.structure.periods import CALENDAR_TURNS
from ...online_models import budget
from ...online_models.lane import WINDOW
from ...stream.batch import EVENTS, Channels
from .backlog import Backlog
from .settings import Detection
from .store import State, Store
from .story import Story

if TYPE_CHECKING:
    from .mix import Mix

# The first periodic refit comes at this age, and each later one this many times as late,
# until they are the longest pause apart.
FIRST_REFIT, BACK_OFF, LONGEST_PAUSE = 128, 3.5, 65_536
# Each stream's pauses are longer by up to this share, so that streams do not refit together.
STAGGER = 0.25
# A day and a week, if they hold at least so many rows.
LIKELY_CYCLES, FEWEST_PHASES = (86_400.0, 604_800.0), 6
# A declared cycle is waited for during at most this many turns.
CYCLE_WAIT = 3.0


@dataclass(slots=True, eq=False)
class Watch:
    name: str
    channels: Channels
    settings: Detection
    store: Store
    slot: int
    story: Story = field(default_factory=Story)
    backlog: Backlog = field(default_factory=Backlog)
    # An interleaved stream has a mix, in which each source is a watch of its own.
    mix: "Mix | None" = None
    parent: "Watch | None" = None
    source: int | None = None
    parent_rows: NDArray[np.int64] | None = None

    @property
    def state(self) -> State:
        return self.store.view(self.slot)

    @property
    def count(self) -> int:
        return int(self.store.feeds["count"][self.slot])

    @property
    def events(self) -> bool:
        return self.channels == EVENTS

    @property
    def sources(self) -> list["Watch"]:
        return list(self.mix.sources.values()) if self.mix else []

    @property
    def lane_names(self) -> Channels:
        return self.channels or ("wait",)

    def awaits_cycle(self) -> bool:
        """Whether a declared cycle is still to be learned, so that its swings pass for news."""
        if isinstance(self.settings.cycles, str) or not self.settings.cycles:
            return False
        feeds, _, lanes, _ = self.state
        young = feeds[0].last_t - feeds[0].first_t < CYCLE_WAIT * min(self.settings.cycles)
        return bool(young and not lanes["cycle_count"].any())

    def configure(self) -> None:
        """Writes the settings into the arrays."""
        feeds, monitors, _, _ = self.state
        feed, monitor, settings = feeds[0], monitors[0], self.settings
        feed.events = monitor.by_row = self.events
        feed.counter = settings.counter and self.mix is None
        after = settings.silence_after if self.parent is None else "never"
        feed.silence_after = {"auto": 0.0, "never": math.inf}.get(str(after), after)
        monitor.armed = self.mix is None
        budget.configure(monitor.budget, settings.false_alarm_every, int(feed.lanes), self.events)
        if self.mix is not None:
            feed.next_refit = np.iinfo(np.int64).max
        elif not 0 < feed.next_refit <= feed.count + 2 * LONGEST_PAUSE:
            self.schedule_refit()

    def schedule_refit(self) -> None:
        """The longer the stream has been quiet, the later its next periodic refit.

        One also falls due as soon as a likely cycle has been seen twice.
        """
        count = self.count
        quiet = count - max([self.story.learned, *self.story.changes])
        least = min(max(FIRST_REFIT, count), WINDOW // 2)
        pause = min(max((BACK_OFF - 1) * quiet, least), LONGEST_PAUSE)
        stagger = 1 + STAGGER * self.digest("stagger") / 2**64
        feeds, monitors, _, _ = self.state
        span, cadence = float(feeds[0].last_t - feeds[0].first_t), float(monitors[0].cadence)
        declared = () if isinstance(self.settings.cycles, str) else self.settings.cycles
        for period in declared or LIKELY_CYCLES:
            if cadence > 0 and period > FEWEST_PHASES * cadence and span < CALENDAR_TURNS * period:
                pause = min(pause * stagger, (2.05 * period - span) / cadence + 1) / stagger
        feeds[0].next_refit = count + int(pause * stagger)

    def digest(self, *parts: object) -> int:
        """A 64-bit number that depends on the stream's name and these parts alone."""
        text = repr((self.name, self.source, *parts)).encode()
        return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())

    def incident_id(self, *parts: object) -> str:
        """The first timestamp tells a stream from an expired one of the same name."""
        return f"{self.digest(float(self.store.feeds['first_t'][self.slot]), *parts):016x}"

    def public_row(self, row: int) -> int:
        """A source's rows are numbered as its stream counts them."""
        return row if self.parent_rows is None else int(self.parent_rows[row % WINDOW])
