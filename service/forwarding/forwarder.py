"""The loop that delivers each wanted alert, in order, at least once."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Protocol

from ...stream.alerts import Alert, Severity
from ...stream.connection import Unreachable
from ...stream.subscriber import AlertsLost, LogReplaced, Subscriber
from ..logs import LimitedLog, log
from ..severity import concerns
from ..stopping import Stop, back_off
from .progress import Incident, Progress

DAEMON_TIMEOUT = 5.0  # seconds before an outage is logged; the waiting goes on
_TRIES_WHEN_REJECTED = 3
# An incident that has not ended in this long never will: the daemon has forgotten its stream.
_LONGEST_WAIT_FOR_AN_END = 30 * 86_400.0


class Undelivered(Exception):
    """The destination did not take it, but may later. The message holds no secret."""


class Rejected(Undelivered):
    """The destination found fault with this alert itself."""


class Destination(Protocol):
    """`memory` is for how many seconds it needs an incident remembered after its last record."""

    name: str
    memory: float

    def deliver(self, incident: Incident) -> None:
        """Returns once the destination has the incident's newest record, or raises Undelivered."""
        ...

    def tend(self, progress: Progress) -> None:
        """Called between alerts, and several times a second when there are none."""
        ...


@dataclass(frozen=True)
class Filter:
    """An empty collection lets everything through."""

    streams: Collection[str] = ()
    kinds: Collection[str] = ()
    statuses: Collection[str] = ()
    min_severity: Severity = "info"

    def admits(self, alert: Alert) -> bool:
        return (
            any(fnmatchcase(alert.stream, pattern) for pattern in self.streams or ["*"])
            and (not self.kinds or alert.kind in self.kinds)
            and (not self.statuses or alert.status in self.statuses)
            and concerns(alert, self.min_severity)
        )


class Forwarder:
    """An incident is forwarded from its first record that passes the filter, through to its end."""

    def __init__(
        self, destination: Destination, progress: Progress, wanted: Filter, stop: Stop
    ) -> None:
        self._destination, self._progress = destination, progress
        self._wanted, self._stop = wanted, stop
        self._log = log.bind(to=destination.name)
        self._outage_log = LimitedLog(burst=1, period=60)

    def run(self, control: str, key: Path | None = None, since: int | None = None) -> None:
        """With no saved position, it starts after the seq `since`, or else from now."""
        progress = self._progress
        subscriber = self._subscribe(control, key, since if progress.seq is None else progress.seq)
        if subscriber is None:
            return
        with subscriber:
            progress.advance(subscriber.state_id, subscriber.position)
            self._log.info("forwarding", after_seq=progress.seq)
            while not self._stop.requested:
                alert = self._next(subscriber)
                if alert:
                    self._forward(alert, subscriber.state_id)
                elif (subscriber.state_id, subscriber.position) != (
                    progress.state_id,
                    progress.seq,
                ):
                    progress.advance(subscriber.state_id, subscriber.position)
                self._destination.tend(progress)

    def _subscribe(self, control: str, key: Path | None, since: int | None) -> Subscriber | None:
        state_id = self._progress.state_id
        while not self._stop.requested:
            try:
                return Subscriber(
                    control, since=since, state_id=state_id, key=key, timeout=DAEMON_TIMEOUT
                )
            except Unreachable as error:
                self._outage_log.warning("waiting for the daemon", reason=str(error))
                self._stop.sleep(1)
        return None

    def _next(self, subscriber: Subscriber) -> Alert | None:
        try:
            return subscriber.receive(0.1)
        except Unreachable as error:
            self._outage_log.warning("waiting for the daemon", reason=str(error))
        except (AlertsLost, LogReplaced) as error:
            self._log.error("alerts may have been missed", reason=str(error))
        return None

    def _forward(self, alert: Alert, state_id: str | None) -> None:
        opened = self._progress.opened(alert)
        if opened is None and not self._wanted.admits(alert):
            return
        failures = rejections = 0
        while not self._stop.requested:
            now = time.time()  # an outage must not use up the time for which a page is shown
            incident = Incident(alert, opened or now, now)
            try:
                self._destination.deliver(incident)
            except Undelivered as error:
                failures, rejections = failures + 1, rejections + isinstance(error, Rejected)
                if rejections == _TRIES_WHEN_REJECTED:
                    self._log.error("alert skipped", seq=alert.seq, reason=str(error))
                    return
                self._log.warning("not delivered yet", seq=alert.seq, reason=str(error))
                self._stop.sleep(back_off(failures))
            else:
                self._progress.advance(state_id, alert.seq, incident, self._keep_for(incident))
                self._log.info("delivered", seq=alert.seq, stream=alert.stream, status=alert.status)
                return

    def _keep_for(self, incident: Incident) -> float:
        alert = incident.alert
        awaits_more = not incident.over and (
            alert.status == "provisional" or alert.kind == "silence"
        )
        return max(_LONGEST_WAIT_FOR_AN_END * awaits_more, self._destination.memory)
