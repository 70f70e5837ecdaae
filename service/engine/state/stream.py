"""One stream inside the engine."""

import hashlib
import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ....online_models import monitor as online
from ....online_models.compiled import Records
from ....online_models.habits import NO_SCHEDULE, SCHEDULE
from ....online_models.lane import WINDOW
from ....online_models.past import Past
from ....online_models.sources import SourceTracker
from ....stream.batch import EVENTS, Channels
from ..settings import Channel, Detection
from .backlog import Backlog
from .store import State, Store
from .troubles import Troubles

PARCEL = np.dtype([("row", "i8"), ("label", "i8")])


@dataclass(slots=True)
class Interleaving:
    """The sources of an interleaved stream, each of which is watched as a stream of its own."""

    tracker: SourceTracker
    sources: dict[int, "Stream"] = field(default_factory=dict)
    # Rows that have a label and that their source has yet to take; the stream's rings hold them.
    parcels: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, PARCEL))
    start: int = 0  # the first row of those last labelled
    stray: int | None = None
    furthest: float = 0.0

    @classmethod
    def restored(
        cls, tracker: dict[str, NDArray[Any]], sources: list["Stream"], saved: Any
    ) -> Self:
        """`saved` is of any snapshot format, as all name the remaining fields alike."""
        return cls(
            SourceTracker.from_state(tracker),
            {source.source: source for source in sources if source.source is not None},
            np.frombuffer(saved.parcels, PARCEL).copy(),
            saved.start,
            saved.stray,
            saved.furthest,
        )


@dataclass(slots=True, eq=False)
class Stream:
    name: str
    channels: Channels
    settings: Detection
    store: Store
    slot: int
    troubles: Troubles = field(default_factory=Troubles)
    backlog: Backlog = field(default_factory=Backlog)
    interleaving: Interleaving | None = None
    parent: "Stream | None" = None
    source: int | None = None
    parent_rows: NDArray[np.int64] | None = None

    @property
    def state(self) -> State:
        return self.store.view(self.slot)

    @property
    def schedules(self) -> Records:
        return self.store.schedules(self.slot)

    @property
    def count(self) -> int:
        return int(self.store.feeds["count"][self.slot])

    @property
    def events(self) -> bool:
        return self.channels == EVENTS

    @property
    def sources(self) -> list["Stream"]:
        return list(self.interleaving.sources.values()) if self.interleaving else []

    @property
    def waits(self) -> bool:
        """Whether its rows are held back for a refit."""
        return bool(self.troubles.refitting) or any(source.waits for source in self.sources)

    @property
    def lane_names(self) -> Channels:
        return self.channels or ("wait",)

    def past(self, lane: int) -> Past:
        _, monitors, lanes, _ = self.state
        return Past(monitors[0], lanes[lane], self.schedules)

    def make_schedule(self, lane: int) -> None:
        """Gives a lane room for cycles, unless it has had some."""
        own = self.state.lanes[lane].habits
        if own.schedule == NO_SCHEDULE:
            own.schedule = len(self.schedules)
            widened = self.schedules.tobytes() + bytes(SCHEDULE.itemsize)
            self.store.set_schedules(self.slot, np.frombuffer(widened, SCHEDULE))

    def channel(self, lane: int) -> Channel:
        """What is set for a lane. A relation between channels has no units, and so nothing."""
        names = self.lane_names
        return self.settings.channel(names[lane]) if lane < len(names) else Channel()

    def unit(self, lane: int) -> str:
        """What follows one of the lane's values in a sentence."""
        unit = self.channel(lane).unit
        return f" {unit}{'/s' * self.settings.counter}" if unit else ""

    def configure(self) -> None:
        """Writes the settings into the arrays."""
        feeds, monitors, _, taps = self.state
        feed, monitor, settings = feeds[0], monitors[0], self.settings
        feed.events = monitor.by_row = self.events
        feed.counter = settings.counter and self.interleaving is None
        after = settings.silence_after if self.parent is None else "never"
        feed.silence_after = {"auto": 0.0, "never": math.inf}.get(str(after), after)
        monitor.armed, monitor.min_change = self.interleaving is None, settings.min_change
        online.configure(monitor, settings.false_alarm_every, int(feed.lanes))
        for lane, name in enumerate(self.channels):
            own, bounds = settings.channel(name), taps[lane].bounds
            # An interleaved stream's limits are held against all its rows, of a source or not.
            low, high = (None, None) if self.parent else (own.low, own.high)
            bounds.low = -math.inf if low is None else low
            bounds.high = math.inf if high is None else high
            feed.bounded |= (low, high) != (None, None)
            taps[lane].wraps_at = own.wraps_at or 0.0
        feed.zone_span = (0.0, 0.0) if settings.timezone else (-math.inf, math.inf)
        monitor.zone = monitor.zone if settings.timezone else 0.0

    def digest(self, *parts: object) -> int:
        """A 64-bit number that depends on the stream's name and these parts alone."""
        text = repr((self.name, self.source, *parts)).encode()
        return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())

    def incident_id(self, *parts: object) -> str:
        """The first timestamp tells a stream from an expired one of the same name."""
        return f"{self.digest(float(self.store.feeds['first_t'][self.slot]), *parts):016x}"

    def public_row(self, row: int) -> int:
        """A source's row as its stream counts it, or about that if the row is no longer kept."""
        if self.parent_rows is None:
            return row
        oldest = max(self.count - WINDOW, 0)
        kept = int(self.parent_rows[max(row, oldest) % WINDOW])
        return kept if row >= oldest else kept * row // oldest
