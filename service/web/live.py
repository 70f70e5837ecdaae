"""Answers the live page's questions, within the time that it is allowed."""

import time
from collections.abc import Callable
from functools import partial
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from ...stream.messages import MAX_NAME_LENGTH
from ..daemon.loop import Daemon
from ..engine import Engine
from .allowance import Allowance
from .attention import Attention
from .calls import Calls
from .home import Home, HomeQuery, as_they_stand
from .logbook import Logbook
from .overview import FEED_RECORDS, Overview
from .picture import Json, Points, incidents, listing, past, picture
from .spans import Spans


class StreamQuery(Struct):
    """`incident` is the id of one to look for beyond the newest `records` of the stream's log."""

    name: str = ""
    incident: str = ""
    records: Annotated[int, Meta(ge=1, le=5000)] = FEED_RECORDS


class Live:
    """Any thread may ask. Answers are JSON, and Busy is raised in place of a slow one."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon, self._allowance = daemon, Allowance()
        self._calls, self._logbook = Calls(daemon, self._allowance), Logbook(daemon.reader)
        self._home = Home(self._calls, self._logbook)
        self._overview = Overview(self._calls, daemon.reader)

    def home(self, query: HomeQuery, controls: bool) -> bytes:
        return self._answer(lambda: self._home.answer(query) | {"controls": controls})

    def stream(self, query: StreamQuery, controls: bool) -> bytes:
        return self._answer(lambda: self._stream(query) | {"controls": controls})

    def overview(self, search: str, state: str, offset: int) -> bytes:
        return self._answer(partial(self._overview.page, search, state, offset))

    def control(self, request: Json) -> Json:
        """Takes no turn, so that a button works however busy the pages are."""
        reply = self._daemon.request(request)
        self._home.doubt()
        return reply

    def _answer(self, work: Callable[[], Json]) -> bytes:
        if not self._daemon.started.is_set():
            return self._encoded({})
        with self._allowance.turn():
            return self._encoded(work())

    def _encoded(self, fields: Json) -> bytes:
        status, health = self._daemon.status(), self._daemon.health()
        totals = {name: status[name] for name in ("streams", "observations")}
        frame = {"totals": totals, "health": health._asdict(), "now": time.time()}
        return msgspec.json.encode(fields | frame)

    def _stream(self, query: StreamQuery) -> Json:
        name = query.name
        if not 0 < len(name) <= MAX_NAME_LENGTH:
            return {"stream": None}
        drawn = self._calls.one(partial(_drawn, name))
        alerts = self._daemon.reader.latest_alerts(name, query.records)
        more = len(alerts) == query.records
        if more and query.incident and all(alert.id != query.incident for alert in alerts):
            earlier = self._logbook.episode_of(name, query.incident)
            alerts = [alert for alert in earlier if alert.seq < alerts[0].seq] + alerts
        attention = Attention(self._calls, name)
        spans = as_they_stand(Spans(alerts), attention)
        began = {span.episode: span.t for span in spans}
        state = drawn["stream"]["state"] if drawn["stream"] else "silent"
        return drawn | {
            "standing": attention.standing(name, state, drawn.get("learning", False)),
            "incidents": incidents(alerts),
            "more": more,
            "episodes": [one | {"t": began[one["episode"]]} for one in attention.episodes],
            "spans": spans,
            "mutes": attention.mutes_of(name),
        }


def _drawn(name: str, engine: Engine) -> Json:
    if name not in engine:
        return {"stream": None}
    summary, trace = engine.summary(name), engine.recent(name)
    drawn = picture(summary, Points.of(trace), engine.legend(name), engine.together(name))
    older, learning = past(engine.averages(name)), engine.glance(name).learning
    return {"stream": listing(summary), "picture": drawn, "past": older, "learning": learning}
