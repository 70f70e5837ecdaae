"""What forwarders report of the alerts that their destinations refuse, for `status` to show."""

import time

from .control import Fields, Reply, failure

_FRESH_SECONDS = 300.0  # they report far more often, so one that has not has been retired
_MOST_FORWARDERS = 1000


class Forwarders:
    def __init__(self) -> None:
        self._reports: dict[str, tuple[int, float]] = {}

    def report(self, request: Fields) -> Reply:
        if not request.forwarder:
            return failure('set_aside needs "forwarder" and "count"')
        self._reports.pop(request.forwarder, None)
        self._reports[request.forwarder] = request.count, time.monotonic()
        if len(self._reports) > _MOST_FORWARDERS:
            del self._reports[next(iter(self._reports))]
        return {"ok": True}

    def set_aside(self) -> int:
        oldest = time.monotonic() - _FRESH_SECONDS
        return sum(count for count, reported in self._reports.values() if reported > oldest)
