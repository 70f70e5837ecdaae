"""The part of a stream's state that only changes when something happens to it."""

from typing import Any, Literal

from msgspec import Struct

from ....stream.alerts import Kind, Severity, Status

Fault = Literal[
    "spike", "step", "zero", "drift", "noisier", "steadier", "rate", "relation",
    "stuck", "flat", "cycle", "switching", "missing", "schedule", "limit",
]  # fmt: skip
Trigger = Literal["alarm", "schedule", "end"]


class Incident(Struct, kw_only=True, array_like=True):
    """All that its next record will say. Rows are the stream's own."""

    id: str
    revision: int = 0  # records published so far
    kind: Kind
    status: Status = "provisional"
    fault: Fault
    severity: Severity = "info"
    episode: str = ""
    lanes: list[int]  # the most to blame first
    index: int
    t: float
    raised: int  # the row of the latest signal
    interval: tuple[int, int] | None = None
    said: str = ""
    before: dict[str, float] | None = None
    after: dict[str, float] | None = None
    method: str = ""
    evidence: dict[str, Any] = {}
    gauges: dict[int, int] = {}  # by lane, the first that went past its limit
    excess: float = 0.0  # how many times as far as its limit the furthest went
    moved: float = 0.0  # of the first lane's level
    returning: bool = False  # it was taken for the way back from its episode's trouble
    look: int = 0  # the count at which it gets its verdict
    looks: int = 0


class Home(Struct, kw_only=True, array_like=True):
    """What a lane was before its episode, and what has happened to it since."""

    level: float  # without its habits
    anchor: float
    states: tuple[float, float]  # the levels of a switching machine
    faults: list[Fault] = []
    drift: Incident | None = None  # told once, and then only revised
    onset: int  # of the latest
    rows: int  # over which its level is to be judged
    away: float = 0.0  # how far from that level it went
    furthest: float = 0.0  # that any alarm has found it from that level
    jumped: int = 0  # the row of its latest large step
    leapt: int = 0  # the row of its latest leap
    told: float = 0.0  # the distance of which there was last a warning


class Episode(Struct, kw_only=True):
    id: str
    lead: Incident  # its latest warning
    severity: Severity = "info"  # while all in it is tolerated or expected, nobody is told of it
    homes: dict[int, Home] = {}
    alarms: int = 0
    excess: float = 0.0  # the greatest that was warned of
    latest: int  # the row of its latest alarm
    latest_t: float


class Silence(Struct, kw_only=True):
    """A pause that has been told of, or that waits for the next row to prove its timestamp."""

    count: int  # the rows before it
    t: float
    overdue_t: float
    severity: Severity = "warning"
    revision: int = 0
    ended_t: float | None = None


class Likeness(Struct, kw_only=True):
    """What a lane did in an episode that an operator called expected."""

    faults: list[Fault]
    level: float  # before it
    moved: float


class Leap(Struct, array_like=True):
    t: float  # by the local clock
    lane: int
    moved: float


class Troubles(Struct, kw_only=True):
    incidents: int = 0
    silences: int = 0  # counted apart, since a timer must not change the other incidents' ids
    untold: int = 0  # of both, in rows that only taught
    told_before: int = 0  # such rows began
    open: list[Incident] = []  # awaiting their verdicts
    recent: list[Incident] = []  # the last changes that stand, which may yet prove larger
    lasting: list[Incident] = []  # stuck, flat or missing until further notice
    episodes: list[Episode] = []
    silence: Silence | None = None
    pauses: list[tuple[float, float]] = []  # the last long ones: local start and length
    leaps: tuple[Leap, ...] = ()  # of the last two days
    refitting: Trigger | None = None
    surveyed: int = 0  # the count at the last periodic refit
    cuts: dict[int, list[int]] = {}  # by lane, where each baseline began that it has had since
    next_survey: int = 0
    changed: int = 0  # the count at which a change or a habit was last found
    ended: int = 0  # the count at which an episode last ended
    passed: dict[int, Incident] = {}  # by lane, the limit that it is past
    tolerated: dict[int, float] = {}  # by lane, its level before the moves that were let be
    expected: dict[int, list[Likeness]] = {}
    expected_pause: float = 0.0
    learning: bool = False  # its latest rows were given only to teach it
    taught: int = 0  # the count at which that last ended
    together: list[list[float]] | None = None

    @property
    def told(self) -> int:
        """How many incidents there have been."""
        return self.told_before if self.learning else self.incidents + self.silences - self.untold

    def standing(self) -> list[Incident]:
        """The incidents that keep their episodes open."""
        return [*self.open, *self.lasting, *self.passed.values()]

    def make_room(self, at: int, count: int) -> None:
        """Renumbers the lanes, after `count` new ones were put in at `at`."""

        def moved(lane: int) -> int:
            return lane + count * (lane >= at)

        leads = [episode.lead for episode in self.episodes]
        leads += [home.drift for e in self.episodes for home in e.homes.values() if home.drift]
        for incident in {id(i): i for i in self.open + self.recent + self.lasting + leads}.values():
            incident.lanes = [moved(lane) for lane in incident.lanes]
            incident.gauges = {moved(lane): gauge for lane, gauge in incident.gauges.items()}
        for leap in self.leaps:
            leap.lane = moved(leap.lane)
        self.cuts = {moved(lane): rows for lane, rows in self.cuts.items()}
        self.tolerated = {moved(lane): level for lane, level in self.tolerated.items()}
        self.expected = {moved(lane): likes for lane, likes in self.expected.items()}
        for episode in self.episodes:
            episode.homes = {moved(lane): home for lane, home in episode.homes.items()}

    def reunite(self) -> None:
        """After decoding, an incident that stands in several places is one object again."""
        known = {incident.id: incident for incident in self.open + self.recent + self.lasting}
        known |= {incident.id: incident for incident in self.passed.values()}
        self.recent = [known[incident.id] for incident in self.recent]
        for episode in self.episodes:
            episode.lead = known.setdefault(episode.lead.id, episode.lead)
            for home in episode.homes.values():
                home.drift = home.drift and known.setdefault(home.drift.id, home.drift)
