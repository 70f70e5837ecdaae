"""What the live page reads from the alert log."""

from functools import lru_cache

from ...stream.alerts import Alert, Severity
from ...stream.state.reader import StateReader
from ..severity import episode_of
from .picture import Json, incident
from .spans import Spans

PAGE_INCIDENTS = 20
# The map is made from so many of the newest records when a page opens, and kept up from then on.
FIRST_RECORDS, MOST_SPANS = 10_000, 1000
# A page of the log is read in steps of the first many records, and gives up after the second.
_STEP, _FURTHEST = 250, 5000


class Logbook:
    def __init__(self, reader: StateReader) -> None:
        self._reader = reader
        self.spans, self.seq, self._first_seq = Spans(), 0, 1
        self._page = lru_cache(16)(self._read_page)
        self.episode_of = lru_cache(16)(self._seek)

    def catch_up(self) -> None:
        _, self._first_seq, last = self._reader.alerts(limit=0)
        if last > self.seq:
            since = max(self.seq, last - FIRST_RECORDS)
            self.spans.add(self._reader.alerts(since, last - since).alerts)
            self.spans.keep(MOST_SPANS, lambda span: span.seq)
            self.seq = last

    def page(self, before: int, least: Severity) -> Json:
        """Incidents whose last record is before that seq, newest first. 0 is the log's end.

        `older` is where the next page starts, if there is one.
        """
        return self._page(min(before or self.seq + 1, self.seq + 1), least)

    def _read_page(self, before: int, least: Severity) -> Json:
        # An incident that was revised soon afterwards belongs to a newer page.
        later = self._between(before, min(before + _STEP, self.seq + 1))
        seen = {(one.stream, one.id) for one in later}
        found: list[Json] = []
        floor = max(before - _FURTHEST, self._first_seq)
        for end in range(before, floor, -_STEP):
            for alert in reversed(self._between(max(end - _STEP, floor), end)):
                key = alert.stream, alert.id
                if key not in seen and (alert.reaches(least) or alert.ends_episode):
                    if len(found) == PAGE_INCIDENTS:
                        return {"incidents": found, "older": alert.seq + 1}
                    found.append(incident(alert))
                seen.add(key)
        return {"incidents": found, "older": floor if floor > self._first_seq else None}

    def _between(self, first: int, end: int) -> list[Alert]:
        alerts = self._reader.alerts(first - 1, end - first).alerts
        return [alert for alert in alerts if alert.seq < end]

    def _seek(self, stream: str, incident_id: str) -> list[Alert]:
        """All the records of an incident's episode, however far back in the log they are."""
        limit = _STEP
        while True:
            alerts = self._reader.latest_alerts(stream, limit := 8 * limit)
            episodes = {episode_of(one) for one in alerts if one.id == incident_id}
            whole = any(one.id in episodes and one.revision == 1 for one in alerts)
            if whole or len(alerts) < limit:
                return [one for one in alerts if episode_of(one) in episodes]
