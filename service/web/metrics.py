"""The daemon's counters for Prometheus. No label names a stream, so their number is fixed."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..daemon.loop import Daemon

# Each metric's name, its key in the daemon's status, and its meaning.
_COUNTERS = (
    ("observations", "observations", "Observations processed."),
    ("observations_late", "late", "Observations with a repeated or backward time."),
    ("observations_refused", "refused", "Observations dropped for not fitting a stream or limit."),
    ("values_missing", "missing", "Values that were null, NaN or infinite."),
    ("messages_rejected", "rejected", "Messages that could not be read."),
    ("messages_repeated", "repeats", "Ingest requests that had been applied before."),
    ("clients_denied", "denied", "Connections and requests turned away for their key."),
    ("alerts", "last_seq", "Alert records logged, counting every revision."),
    ("subscriber_overflows", "subscriber_overflows", "Times a subscriber's queue was full."),
    ("refits_failed", "refits_failed", "Refits that ended in an error."),
    ("refits_unconverged", "refits_unconverged", "Refits whose chains did not converge."),
    ("streams_expired", "expired", "Streams forgotten after being idle."),
    ("snapshots_damaged", "snapshots_damaged", "Streams that lost their models to damage."),
)
_GAUGES = (
    ("streams", "streams", "Streams being watched."),
    ("streams_absent", "absent", "Names and patterns of the settings that are still awaited."),
    ("episodes", "episodes", "Open episodes at warning or above."),
    ("mutes", "mutes", "Mutes in force or planned."),
    ("producers", "producers", "Producers whose position is remembered."),
    ("backlog_observations", "backlog", "Observations that wait for their stream's refit."),
    ("refits_pending", "refits_pending", "Refits queued or running."),
    ("alerts_set_aside", "alerts_set_aside", "Alerts that forwarders' destinations refuse."),
    ("alerts_damaged", "alerts_damaged", "Unreadable records met in the log since the start."),
    ("uptime_seconds", "uptime", "Time since the daemon started."),
)


def registry(daemon: Daemon) -> CollectorRegistry:
    metrics = CollectorRegistry()
    metrics.register(_Status(daemon))
    ProcessCollector(namespace="shiftwatch", registry=metrics)
    return metrics


class _Status(Collector):
    """Reads the status that the daemon leaves each second, so a scrape never waits for it."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def collect(self) -> Iterator[Metric]:
        status, healthy = self._daemon.status(), self._daemon.health().ok
        yield GaugeMetricFamily("shiftwatch_healthy", "1 while /healthz passes.", int(healthy))
        for family, rows in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for name, key, meaning in rows:
                yield family(f"shiftwatch_{name}", meaning, status[key])
        refits = CounterMetricFamily("shiftwatch_refits", "Fits of each method.", labels=["method"])
        for method, count in status["refits"].items():
            refits.add_metric([method], count)
        yield refits
