"""Folds alert records into the stretches of time that episodes lasted."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from msgspec import Struct

from ...stream.alerts import SEVERITIES, Alert, Severity
from ..engine.incidents.wording import duration
from ..severity import episode_of, may_lead, past_limits, severity_reached


class Span(Struct, kw_only=True, gc=False):
    """An episode that reached `warning`. `id`, `channels` and `message` are of its worst news.

    `t` and `index` are where it began, and `last_t` and `last_index` where it was last heard of.
    """

    stream: str
    episode: str
    id: str
    severity: Severity
    score: float
    channels: tuple[str, ...]
    message: str
    t: float
    last_t: float
    index: int = 0
    last_index: int = 0
    open: bool = True
    doubtful: bool = False  # its message is of an incident that awaits its verdict
    past_limit: tuple[str, ...] = ()
    seq: int = 0

    @property
    def gravity(self) -> tuple[int, float]:
        return SEVERITIES.index(self.severity), self.score


class Spans:
    def __init__(self, alerts: Iterable[Alert] = ()) -> None:
        self._spans: dict[tuple[str, str], Span] = {}
        self.add(alerts)

    def __iter__(self) -> Iterator[Span]:
        return iter(self._spans.values())

    def __len__(self) -> int:
        return len(self._spans)

    def add(self, alerts: Iterable[Alert]) -> None:
        """Takes records in the order of the log. An episode that was a false alarm is dropped."""
        for alert in alerts:
            key = alert.stream, episode_of(alert)
            span = self._spans.get(key)
            if span is None and severity_reached(alert) != "info":
                span = self._spans[key] = _begun(alert)
            if span is None:
                continue
            _revise(span, alert)
            if alert.status == "retracted" and alert.id == span.id == span.episode:
                del self._spans[key]

    def keep(self, most: int, merit: Callable[[Span], Any]) -> None:
        if len(self) > most:
            best = heapq.nlargest(most, self, key=merit)
            self._spans = {(span.stream, span.episode): span for span in best}


def _begun(alert: Alert) -> Span:
    return Span(
        stream=alert.stream,
        episode=episode_of(alert),
        id=alert.id,
        severity=severity_reached(alert),
        score=alert.score,
        channels=alert.channels,
        message=alert.message,
        t=alert.t,
        index=alert.index,
        last_t=alert.t,
        last_index=alert.index,
    )


def _revise(span: Span, alert: Alert) -> None:
    # The first release had no episodes, and only its silences were ever ended.
    lone = not alert.episode and (alert.kind != "silence" or alert.status == "resolved")
    span.seq = alert.seq
    if span.open:
        span.last_t, span.last_index = alert.detected_t, alert.detected_index
    span.open &= not (alert.ends_episode or lone)
    if alert.status == "retracted":
        return
    if alert.id == span.episode:  # a refit places the onset better
        span.t, span.index = alert.t, alert.index
    span.past_limit = past_limits(span.past_limit, alert)
    if alert.reaches(span.severity):
        span.severity, span.score = alert.severity, max(span.score, alert.score)
        if may_lead(alert, span.past_limit) and (span.doubtful or not alert.ends_episode):
            span.id, span.channels, span.message = alert.id, alert.channels, alert.message
            span.doubtful = alert.status == "provisional"
        elif pause := alert.evidence.get("pause"):
            span.message = f"{alert.stream} sent nothing for {duration(pause)}."
    if SEVERITIES.index(worst := severity_reached(alert)) > SEVERITIES.index(span.severity):
        span.severity = worst
