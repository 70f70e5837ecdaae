"""When messages are made, sent and tried again."""

import math
import time
from datetime import tzinfo

from ...logs import log
from ...stopping import back_off
from ..episodes import EpisodeDestination
from ..forwarder import Undelivered, Wanted
from ..links import PageAddress
from ..progress import Incident, Progress
from .outbox import Notice, Outbox
from .sender import Sender
from .wording import compose

# News that keeps coming is held for no more than this many times the wait for a lull.
_MOST_WAITS = 6
# Apprise does not say whether a service is down or refuses one message. So after this many
# failures, the last of them quicker than its shortest timeout, a later message is tried as well.
_FAILURES_BEFORE_OVERTAKING, _QUICK_SECONDS = 4, 3.5


class Notifier(EpisodeDestination):
    """A record counts as delivered once its news is in the outbox, which it leaves when sent."""

    def __init__(
        self, sender: Sender, address: PageAddress, zone: tzinfo | None, group_wait: float
    ) -> None:
        self._sender, self.name = sender, sender.name
        self._address, self._zone, self._group_wait = address, zone, group_wait
        self._failures = self._overtaker = 0
        self._retry_at, self._deadline = 0.0, math.inf

    def follow(self, progress: Progress, wanted: Wanted) -> Wanted:
        self._outbox = Outbox(progress)
        self._waiting = self._outbox.messages()
        self._lull_at = time.monotonic() + self._group_wait  # the last run may have left some loose
        return super().follow(progress, wanted)

    def deliver(self, incident: Incident) -> None:
        with self._progress.saving():
            episode, event = self._episodes.note(incident.alert)
            if episode and event:
                self._outbox.add(Notice(event, episode))
                now = time.monotonic()
                self._lull_at = now + self._group_wait
                self._deadline = min(self._deadline, now + _MOST_WAITS * self._group_wait)

    def tend(self, progress: Progress) -> None:
        if time.monotonic() >= min(self._lull_at, self._deadline):
            self._outbox.bundle()
            self._waiting = self._outbox.messages()
            self._lull_at = self._deadline = math.inf
        if self._waiting and time.monotonic() >= self._retry_at:
            started = time.monotonic()
            self._send_oldest()
            # Nothing was read meanwhile, so that time was no lull.
            self._lull_at += time.monotonic() - started
            self._deadline += time.monotonic() - started
        progress.held_up = len(self._waiting) if self._failures else 0

    def _send_oldest(self) -> None:
        started, oldest = time.monotonic(), self._waiting[0]
        self._send(oldest)
        if oldest not in self._waiting:
            self._failures = 0
            return
        self._failures += 1
        quick = time.monotonic() - started < _QUICK_SECONDS
        may_overtake = quick and self._failures >= _FAILURES_BEFORE_OVERTAKING
        if may_overtake and len(self._waiting) > 1 and self._send(self._next_overtaker()):
            return  # the service is up, so the rest need no pause
        self._retry_at = time.monotonic() + back_off(self._failures)

    def _next_overtaker(self) -> int:
        """One that no recipient has yet, if there is any, and each in its turn."""
        partly_sent, later = self._outbox.partly_sent(), self._waiting[1:]
        later = [one for one in later if one not in partly_sent] or later
        self._overtaker = next((one for one in later if one > self._overtaker), later[0])
        return self._overtaker

    def _send(self, number: int) -> bool:
        """Returns whether anyone got the message. It waits on unless everyone has it."""
        outbox = self._outbox
        message = compose(outbox.notices(number), self._address, self._zone, self._sender.room)
        reached = outbox.reached(number)
        before = len(reached)
        try:
            self._sender.send(message, reached)
        except Undelivered as error:
            outbox.add_reached(number, reached)
            log.warning("not sent yet", to=self.name, reason=str(error), waiting=len(self._waiting))
            return len(reached) > before
        outbox.remove(number)
        self._waiting.remove(number)
        log.info("sent", to=self.name, subject=message.subject)
        return True
