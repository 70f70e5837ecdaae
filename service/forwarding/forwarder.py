"""The loop that delivers each wanted alert, at least once."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ...stream.alerts import Alert, Severity
from ...stream.connection import Unreachable
from ...stream.patterns import matches
from ...stream.subscriber import AlertsLost, LogReplaced, Subscriber
from ..logs import LimitedLog, log
from ..severity import concerns
from ..stopping import Stop, back_off
from .progress import Incident, Place, Progress
from .reporting import Reporter
from .retries import Retries

DAEMON_TIMEOUT = 5.0  # seconds before an outage is logged; the waiting goes on
_LONGEST_SLEEP = 60.0  # seconds; then the daemon is told again what is set aside
# An incident that has not ended in this long never will: the daemon has forgotten its stream.
LONGEST_WAIT_FOR_AN_END = 30 * 86_400.0


class Undelivered(Exception):
    """The destination did not take it, but may later. The message holds no secret.

    `wait` is for how many seconds it has asked to be left alone, if it has.
    """

    def __init__(self, reason: str, wait: float = 0.0) -> None:
        super().__init__(reason)
        self.wait = wait


class Rejected(Undelivered):
    """The destination found fault with this alert itself."""


class Destination(Protocol):
    """`memory` is for how many seconds it needs an incident remembered after its last record.

    One that shows the `newest_only` of an incident's records must not get an older one after it.
    """

    name: str
    memory: float
    newest_only: bool

    def deliver(self, incident: Incident) -> None:
        """Returns once the destination has the incident's newest record, or raises Undelivered."""
        ...

    def tend(self, progress: Progress) -> None:
        """Called between alerts, and several times a second when there are none."""
        ...


class Wanted(Protocol):
    def admits(self, alert: Alert) -> bool: ...


@dataclass(frozen=True)
class Filter:
    """An empty collection lets everything through."""

    streams: Collection[str] = ()
    kinds: Collection[str] = ()
    statuses: Collection[str] = ()
    min_severity: Severity = "info"

    def admits(self, alert: Alert) -> bool:
        return (
            any(matches(alert.stream, pattern) for pattern in self.streams or ["*"])
            and (not self.kinds or alert.kind in self.kinds)
            and (not self.statuses or alert.status in self.statuses)
            and concerns(alert, self.min_severity)
        )


class Forwarder:
    """An incident is forwarded from its first record that passes the filter, through to its end.

    It waits out a destination that is down. An alert that is rejected is set aside, and tried
    again between the later ones until it is taken.
    """

    def __init__(
        self, destination: Destination, progress: Progress, wanted: Wanted, stop: Stop
    ) -> None:
        self._destination, self._progress = destination, progress
        self._wanted, self._stop = wanted, stop
        self._retries = Retries(progress)
        self._log = log.bind(to=destination.name)
        self._outage_log = LimitedLog(burst=1, period=60)
        self._last_reason: str | None = None

    def run(self, control: str, key: Path | None = None, since: int | None = None) -> None:
        """With no saved position, it starts after the seq `since`, or else from now."""
        progress = self._progress
        subscriber = self._subscribe(control, key, since)
        if subscriber is None:
            return
        with subscriber, Reporter(control, key, progress.path) as reporter:
            with progress.saving():
                progress.advance(_place(subscriber))
            self._log.info("forwarding", after_seq=subscriber.position, set_aside=progress.waiting)
            while not self._stop.requested:
                if alert := self._next(subscriber):
                    self._forward(alert, _place(subscriber), reporter)
                elif _place(subscriber) != progress.place:
                    with progress.saving():
                        progress.advance(_place(subscriber))
                if self._retries.due and not self._stop.requested:
                    self._retry()
                self._destination.tend(progress)
                reporter.report(progress.waiting + progress.held_up)

    def _subscribe(self, control: str, key: Path | None, since: int | None) -> Subscriber | None:
        state_id, since, landmark = self._progress.place or (None, since, None)
        while not self._stop.requested:
            try:
                return Subscriber(
                    control,
                    since=since,
                    state_id=state_id,
                    landmark=landmark,
                    key=key,
                    timeout=DAEMON_TIMEOUT,
                )
            except Unreachable as error:
                self._outage_log.warning("waiting for the daemon", reason=str(error))
                self._stop.sleep(1)
        return None

    def _next(self, subscriber: Subscriber) -> Alert | None:
        try:
            return subscriber.receive(0 if self._retries.due else 0.1)
        except Unreachable as error:
            self._outage_log.warning("waiting for the daemon", reason=str(error))
        except AlertsLost as error:
            self._log.error("alerts may have been missed", reason=str(error))
        except LogReplaced as error:
            self._log.warning("the alert log was restored or replaced", reason=str(error))
        return None

    def _forward(self, alert: Alert, place: Place, reporter: Reporter) -> None:
        progress, failures = self._progress, 0
        if alert.muted or (progress.opened(alert) is None and not self._wanted.admits(alert)):
            return
        while not self._stop.requested:
            try:
                self._deliver(alert, place)
            except Rejected as error:
                self._set_aside(alert, place, str(error))
            except Undelivered as error:
                failures += 1
                self._log.warning("not delivered yet", seq=alert.seq, reason=str(error))
                reporter.report(progress.waiting + progress.held_up)
                self._stop.sleep(max(min(error.wait, _LONGEST_SLEEP), back_off(failures)))
                continue
            return

    def _deliver(self, alert: Alert, place: Place | None = None) -> None:
        progress = self._progress
        now = time.time()  # an outage must not use up the time for which a page is shown
        incident = Incident(alert, progress.opened(alert) or now, now)
        self._destination.deliver(incident)
        with progress.saving():
            if place:
                progress.advance(place)
            supersedes = self._destination.newest_only
            progress.delivered(incident, self._keep_for(incident), supersedes=supersedes)
        self._log.info("delivered", seq=alert.seq, stream=alert.stream, status=alert.status)

    def _set_aside(self, alert: Alert, place: Place, reason: str) -> None:
        progress, self._last_reason = self._progress, reason
        if not progress.waiting:
            self._retries.start_over()
        with progress.saving():
            progress.advance(place)
            progress.set_aside(alert)
        self._log.error("alert set aside", seq=alert.seq, reason=reason, set_aside=progress.waiting)

    def _retry(self) -> None:
        refusal = self._retries.next()
        if refusal is None:
            waiting, reason = self._progress.waiting, self._last_reason
            self._log.warning("alerts are still refused", set_aside=waiting, reason=reason)
            return
        try:
            self._deliver(refusal.alert)
        except Rejected as error:
            self._last_reason = str(error)
            self._retries.refused()
        except Undelivered as error:
            self._log.warning("not delivered yet", seq=refusal.alert.seq, reason=str(error))
            self._retries.pause()
        if not self._progress.waiting:
            self._log.info("no alert is set aside any more")

    def _keep_for(self, incident: Incident) -> float:
        alert = incident.alert
        unsettled = alert.status == "provisional" or alert.kind == "silence"
        awaits_more = unsettled and not incident.over
        return max(LONGEST_WAIT_FOR_AN_END * awaits_more, self._destination.memory)


def _place(subscriber: Subscriber) -> Place:
    return Place(subscriber.state_id, subscriber.position, subscriber.landmark)
