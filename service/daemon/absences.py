"""Streams that the settings name, and that have never sent a live reading."""

import hashlib
import math
import re
import time

from msgspec.structs import replace

from ...stream.alerts import Alert
from ...stream.messages import check_name
from ...stream.patterns import matching
from ..durations import spell
from ..engine import Engine
from ..logs import log
from ..settings import Settings
from .episodes import closing
from .hub import Hub

_TOPIC = "absences"
_FAULT = "absent"
# For a stream with no `silence_after`: long enough to start the feeders after the daemon.
_USUAL_WAIT = 600.0
_PAUSE_A_MATCH = 5e-5  # seconds: a hundred times what matching one name takes
_MOST_SHOWN = 100
_WILDCARD = re.compile(r"[*?[]")


class Absences:
    """Each is told of once, as a silence. A pattern that matches nothing is only logged."""

    def __init__(self, hub: Hub, engine: Engine) -> None:
        self._hub, self._engine = hub, engine
        self._told = set(hub.store.reader.notes(_TOPIC))
        self._waits: dict[str, float] = {}  # how long each name or pattern is waited for
        self._since: dict[str, float] = {}  # of those that are awaited now
        self._match_at = 0.0
        self._logged: set[str] = set()

    def status(self) -> dict[str, object]:
        self._notice_arrivals()
        return {"absent": len(self._since), "absent_streams": sorted(self._since)[:_MOST_SHOWN]}

    def follow(self, settings: Settings) -> None:
        """Awaits what these settings name, and nothing else."""
        self._waits = {}
        for name in filter(_could_be_a_stream, settings.overrides):
            if (after := settings.detection_for(name).silence_after) != "never":
                self._waits[name] = _USUAL_WAIT if after == "auto" else after
        self._since = {name: self._since.get(name, time.time()) for name in self._waits}
        self._logged &= self._waits.keys()
        self._match_at = 0.0
        self.tick(time.time())

    def await_again(self, stream: str) -> None:
        if stream in self._waits:
            self._since[stream] = time.time()

    def tick(self, now: float) -> None:
        self._notice_arrivals()
        for name in self._told - self._since.keys():
            self._end(name, appeared=name in self._waits)
        for name, since in self._since.items():
            if now - since < self._waits[name] or name in self._told or name in self._logged:
                continue
            if _WILDCARD.search(name):
                self._logged.add(name)
                log.warning("no stream matches a pattern in the settings", pattern=name)
            else:
                self._tell(name, since, now)

    def _notice_arrivals(self) -> None:
        engine, patterns = self._engine, list(filter(_WILDCARD.search, self._since))
        # One that has only been taught has no arrival time, and no silence would be seen in it.
        come = [n for n in self._since if n in engine and not math.isnan(engine.last_arrival(n))]
        if patterns and time.monotonic() >= self._match_at:
            self._match_at = time.monotonic() + len(patterns) * len(engine) * _PAUSE_A_MATCH
            names = engine.names()
            come += [pattern for pattern in patterns if matching(names, pattern)]
        for name in come:
            self._since.pop(name, None)

    def _tell(self, name: str, since: float, now: float) -> None:
        self._hub.log.warning("a stream named in the settings has not appeared", stream=name)
        self._told.add(name)
        group, wait = self._hub.commits.group, self._waits[name]
        group.notes[_TOPIC, name] = b""
        identity = hashlib.blake2b(repr((name, since)).encode(), digest_size=8).hexdigest()
        taught = name in self._engine
        fault = "has sent nothing beyond its history" if taught else "has not appeared"
        alert = Alert(
            id=identity,
            revision=1,
            stream=name,
            channels=(),
            kind="silence",
            status="confirmed",
            episode=identity,
            index=0,
            t=since,
            detected_index=0,
            detected_t=now,
            overdue_t=since + wait,
            method="settings",
            evidence={"fault": _FAULT, "pause": now - since},
            message=f"{name} is named in the settings, but {fault} in {spell(wait)}.",
        )
        group.alerts.append(alert)

    def _end(self, name: str, *, appeared: bool) -> None:
        desk, group = self._hub.desk, self._hub.commits.group
        self._told.remove(name)
        group.notes[_TOPIC, name] = None
        desk.review()
        for episode in desk.episodes.of(name):
            if is_absence(episode.lead):
                said = "has begun to send" if appeared else "is no longer awaited"
                end = closing(episode, "arrival" if appeared else "reload", said)
                group.alerts.append(replace(end, recovery=appeared, detected_t=time.time()))


def is_absence(alert: Alert) -> bool:
    return alert.evidence.get("fault") == _FAULT


def _could_be_a_stream(name: str) -> bool:
    try:
        check_name(name)
    except ValueError:
        return False
    return True
