"""Streams that the settings name, and that have never sent anything."""

import fnmatch
import hashlib
import re
import time

from msgspec.structs import replace

from ...stream.alerts import Alert
from ...stream.messages import check_name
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
_PATTERNS_EVERY = 10.0  # seconds, as matching one against all streams takes a while
_MOST_SHOWN = 100
_WILDCARD = re.compile(r"[*?[]")


class Absences:
    """Each is told of once, as a silence. A pattern that matches nothing is only logged."""

    def __init__(self, hub: Hub, engine: Engine) -> None:
        self._hub, self._engine = hub, engine
        self._told = set(hub.store.reader.notes(_TOPIC))
        self._waits: dict[str, float] = {}  # how long each name or pattern is waited for
        self._since: dict[str, float] = {}  # of those that are awaited now
        self._matched_at = 0.0
        self._logged: set[str] = set()

    def status(self) -> dict[str, object]:
        return {"absent": len(self._since), "absent_streams": sorted(self._since)[:_MOST_SHOWN]}

    def follow(self, settings: Settings) -> None:
        """Awaits what these settings name, and nothing else."""
        self._waits = {}
        for name in filter(_could_be_a_stream, settings.overrides):
            if (after := settings.detection_for(name).silence_after) != "never":
                self._waits[name] = _USUAL_WAIT if after == "auto" else after
        self._since = {name: self._since.get(name, time.time()) for name in self._waits}
        self._logged &= self._waits.keys()
        for name in self._told - self._waits.keys():
            self._end(name, appeared=False)
        self._matched_at = 0.0
        self.tick(time.time())

    def await_again(self, stream: str) -> None:
        if stream in self._waits:
            self._since[stream] = time.time()

    def tick(self, now: float) -> None:
        names = None
        if abs(now - self._matched_at) >= _PATTERNS_EVERY:
            self._matched_at = now
            names = self._engine.names() if any(map(_WILDCARD.search, self._since)) else None
        for name, since in list(self._since.items()):
            is_pattern, overdue = _WILDCARD.search(name), now - since >= self._waits[name]
            if name in self._engine or (is_pattern and names and fnmatch.filter(names, name)):
                del self._since[name]
                if name in self._told:
                    self._end(name, appeared=True)
            elif overdue and is_pattern and names is not None and name not in self._logged:
                self._logged.add(name)
                log.warning("no stream matches a pattern in the settings", pattern=name)
            elif overdue and not is_pattern and name not in self._told:
                self._tell(name, since, now)

    def _tell(self, name: str, since: float, now: float) -> None:
        self._hub.log.warning("a stream named in the settings has not appeared", stream=name)
        self._told.add(name)
        group, wait = self._hub.commits.group, self._waits[name]
        group.notes[_TOPIC, name] = b""
        identity = hashlib.blake2b(repr((name, since)).encode(), digest_size=8).hexdigest()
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
            message=f"{name} is named in the settings, but has not appeared in {spell(wait)}.",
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
