"""The records that shiftwatch publishes."""

from typing import Any, Literal

import msgspec

Kind = Literal["change", "outlier", "source", "silence"]
Status = Literal["provisional", "confirmed", "retracted", "resolved"]
Severity = Literal["info", "warning", "critical"]

SEVERITIES: tuple[Severity, ...] = ("info", "warning", "critical")


class Alert(msgspec.Struct, frozen=True, kw_only=True):
    """One revision of an incident. `id` and `revision` together name it, in any run.

    The first release graded nothing, so its records read as warnings of no episode.
    """

    v: int = 1
    seq: int = 0
    id: str
    revision: int
    stream: str
    channels: tuple[str, ...]
    kind: Kind
    status: Status
    severity: Severity = "warning"
    score: float = 50.0
    episode: str = ""
    recovery: bool = False
    ends_episode: bool = False  # by a recovery, a retraction, or a new state that has lasted
    muted: bool = False  # logged and published, but not forwarded
    index: int
    t: float
    interval: tuple[int, int] | None = None
    detected_index: int
    detected_t: float
    overdue_t: float | None = None
    timezone: str | None = None  # the stream's setting, in which to show these times
    before: dict[str, float] | None = None
    after: dict[str, float] | None = None
    method: str
    evidence: dict[str, Any] = {}
    message: str

    def reaches(self, least: Severity) -> bool:
        return SEVERITIES.index(self.severity) >= SEVERITIES.index(least)


class RefitSummary(msgspec.Struct, frozen=True, kw_only=True):
    """What one refit of the rows `start` to `end` (exclusive) of a stream did."""

    v: int = 1
    stream: str
    trigger: Literal["alarm", "schedule", "end"]
    start: int
    end: int
    methods: tuple[str, ...]
    changes: tuple[int, ...]
    outliers: int
    converged: bool
    error: str | None = None
