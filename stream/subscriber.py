"""Receives a daemon's alerts in order, each once, through gaps and restarts."""

import math
import re
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgspec
import zmq

from . import protocol
from .alerts import Alert
from .closing import Closing
from .connection import Connection, DaemonError, Refused, Reply
from .patterns import matches

_CHECK_EVERY = 1.0  # seconds: a lost notice delays an alert by no more than this
_STOP_WITHIN = 0.1  # seconds
_PAGE = 1000


class AlertsLost(DaemonError):
    """Retention or damage took alerts before they were read. Reading goes on with the next."""


class LogReplaced(DaemonError):
    """The daemon has another alert log than before. Reading goes on from where the two part."""


class Subscriber(Closing):
    """The alerts of the streams that match a pattern, from now on or after the seq `since`.

        with Subscriber(stream="plant/*") as alerts:
            for alert in alerts:
                print(alert.message)

    To carry on later, save `position` and `state_id`, and pass them as `since` and `state_id`.
    Save and pass `landmark` too, to notice a state folder that was put back by hand meanwhile.
    Unreachable is raised when the daemon is silent for `timeout` seconds (None: never). After
    that, AlertsLost or LogReplaced, reading can go on. Only `stop` is for other threads.

    Alerts are always read from the daemon's log. Its alerts socket, which may drop messages,
    only gives notice that there is more; the daemon says where that is, unless `alerts` does.
    """

    def __init__(
        self,
        control: str = protocol.CONTROL,
        *,
        stream: str = "*",
        since: int | None = None,
        state_id: str | None = None,
        landmark: str | None = None,
        alerts: str | None = None,
        key: Path | str | None = None,
        timeout: float | None = 30,
    ) -> None:
        self.state_id = state_id
        self._pattern = stream
        self._connection = Connection(control, key=key, timeout=timeout)
        self._alerts_endpoint = alerts
        self._notices: zmq.Socket | None = None
        self._listening_at: str | None = None
        self._unread: deque[Alert] = deque()
        self._fetched = since or 0
        self._landmarks: dict[int, str | None] = {self._fetched: landmark}  # by seq
        self._asking = False
        self._ask_at = 0.0
        self._stopped = threading.Event()
        try:
            if alerts:
                self._listen(alerts)
            if since is None:  # "now" has to mean this call, not the first read
                status = self._connection.ask("status")
                self.state_id, self._fetched = status["state_id"], status["last_seq"]
                self._listen(status["endpoints"]["alerts"])
        except BaseException:
            self.close()
            raise

    def __iter__(self) -> Iterator[Alert]:
        while alert := self.receive():
            yield alert

    @property
    def position(self) -> int:
        """The seq up to which every matching alert has been handed out."""
        return self._unread[0].seq - 1 if self._unread else self._fetched

    @property
    def landmark(self) -> str | None:
        """Names the record at `position`, if that is known."""
        return self._landmarks.get(self.position)

    def receive(self, wait: float | None = None) -> Alert | None:
        """The next alert; None once stopped, or after `wait` seconds."""
        deadline = math.inf if wait is None else time.monotonic() + wait
        while not self._stopped.is_set():
            if not self._unread:
                self._advance(min(_STOP_WITHIN, max(0, deadline - time.monotonic())))
            if self._unread:
                return self._unread.popleft()
            if time.monotonic() >= deadline:
                break
        return None

    def stop(self) -> None:
        """Ends the iteration. Safe from another thread or a signal handler."""
        self._stopped.set()

    def close(self) -> None:
        self._connection.close()

    def _advance(self, wait: float) -> None:
        if not self._asking and self._await_notice(wait):
            request = {"op": "alerts", "since": self._fetched, "limit": _PAGE}
            self._connection.submit(msgspec.json.encode(request))
            self._asking = True
        elif self._asking and (answer := self._connection.receive(wait)):
            self._asking = False
            self._ask_at = time.monotonic() + _CHECK_EVERY
            self._take(answer[1])

    def _await_notice(self, wait: float) -> bool:
        wait = max(0, min(wait, self._ask_at - time.monotonic()))
        if self._notices is None:
            time.sleep(wait)
        elif self._notices.poll(math.ceil(wait * 1000)):
            with suppress(zmq.Again):
                for _ in range(10 * _PAGE):
                    self._notices.recv(zmq.NOBLOCK)
            return True
        return time.monotonic() >= self._ask_at

    def _take(self, reply: Reply) -> None:
        if not reply["ok"]:
            raise Refused(reply["error"])
        self._listen(reply["endpoint"])
        position, first, last = self._fetched, reply["first_seq"], reply["last_seq"]
        shared, self.state_id = self._shared_with(reply), reply["state_id"]
        if shared is None or shared < position:
            self._fetched, self._landmarks, self._ask_at = shared or 0, {}, 0
            raise LogReplaced(
                f"the daemon's alert log is not the one read up to seq {position}; "
                f"reading on after seq {self._fetched}"
            )
        alerts = msgspec.convert(reply["alerts"], list[Alert])
        self._landmarks = {alert.seq: protocol.landmark_of(alert) for alert in alerts}
        self._landmarks[position] = reply.get("landmark")
        self._unread.extend(a for a in alerts if matches(a.stream, self._pattern))
        self._fetched = alerts[-1].seq if alerts else last
        if self._fetched < last:
            self._ask_at = 0
        if first > position + 1:
            raise AlertsLost(
                f"alerts {position + 1} to {first - 1} are past the daemon's retention"
            )
        if damaged := sorted(set(range(position + 1, self._fetched + 1)) - self._landmarks.keys()):
            listed = ", ".join(map(str, damaged[:10])) + ", ..." * (len(damaged) > 10)
            raise AlertsLost(f"the daemon's log has damaged alerts, at seq {listed}")

    def _shared_with(self, reply: Reply) -> int | None:
        """The seq up to which the daemon's log is the one read so far; None if it is another."""
        if self.state_id not in (None, reply["state_id"]):
            return reply.get("forebears", {}).get(self.state_id)
        ours, theirs = self.landmark, reply.get("landmark")
        if reply["last_seq"] < self._fetched or (ours and theirs and ours != theirs):
            return None  # an older copy of the folder, which cannot say when it was made
        return self._fetched

    def _listen(self, bound: str) -> None:
        endpoint = self._alerts_endpoint or _seen_from(self._connection.endpoint, bound)
        if endpoint == self._listening_at:
            return
        if self._notices is not None:
            self._notices.close()
        self._notices, self._listening_at = self._connection.connect(zmq.SUB, endpoint), endpoint
        prefix = re.split(r"[*?\[]", self._pattern, maxsplit=1)[0]
        self._notices.subscribe(protocol.ALERT_TOPIC + prefix.encode(errors="replace"))
        self._ask_at = time.monotonic() + _STOP_WITHIN  # notices are lost until it has connected


def _seen_from(control: str, bound: str) -> str:
    """The daemon's alerts port, on the host through which its control port is reached."""
    if control.startswith("tcp://") and bound.startswith("tcp://"):
        return f"{control.rpartition(':')[0]}:{bound.rpartition(':')[2]}"
    return bound
