"""A flat list of streams by state, for those who read /page/overview."""

import time

from ...stream.state.reader import StateReader
from ..engine import Engine
from ..engine.views import StreamSummary
from .calls import Calls
from .picture import Json, incidents, listing
from .roster import Roster

PAGE_STREAMS = 50
FEED_RECORDS = 200  # of the alert log, which hold about half as many incidents
_REFRESH_SECONDS = 1.0


class Overview:
    def __init__(self, calls: Calls, reader: StateReader) -> None:
        self._calls, self._reader, self._roster = calls, reader, Roster()
        self._refresh_at = 0.0
        self._feed: list[Json] = []
        self._seq = 0

    def page(self, search: str, state: str, offset: int) -> Json:
        if time.monotonic() >= self._refresh_at:
            self._refresh()
        names = self._roster.find(search, state)
        offset = min(offset, max(len(names) - 1, 0) // PAGE_STREAMS * PAGE_STREAMS)
        shown = self._read(names[offset : offset + PAGE_STREAMS])
        found = {"matching": len(names), "offset": offset, "streams": list(map(listing, shown))}
        return found | {"counts": self._roster.counts(), "incidents": self._feed}

    def _refresh(self) -> None:
        alerts = self._reader.latest_alerts(limit=FEED_RECORDS)
        alerted = [alert.stream for alert in alerts if alert.seq > self._seq]
        names = self._calls.one(Engine.names)
        if len(alerted) == FEED_RECORDS:  # there may have been more than we read, of any stream
            self._roster.doubt_all()
        due = self._roster.due(names, alerted)
        self._feed, self._seq = incidents(alerts), alerts[-1].seq if alerts else 0
        self._read(due)
        self._refresh_at = time.monotonic() + _REFRESH_SECONDS

    def _read(self, names: list[str]) -> list[StreamSummary]:
        summaries = self._calls.each(Engine.summary, names)
        for name, summary in summaries.items():
            self._roster.note(name, summary.state)
        return list(summaries.values())
