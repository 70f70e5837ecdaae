"""Runs the two directions side by side, so that neither can hold up the other."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ...stream.alerts import Severity
from ...stream.files import ReadOptions
from ...stream.publisher import Publisher
from ..forwarding.forwarder import DAEMON_TIMEOUT, Filter, Forwarder
from ..forwarding.progress import Progress
from ..stopping import Stop
from .alerts import AlertTopics
from .link import Link
from .readings import Readings
from .subscriptions import Subscriptions


@dataclass(frozen=True, kw_only=True)
class Bridge:
    broker: str = field(repr=False)
    control: str
    topics: Sequence[str] = ()
    reading: ReadOptions | None = None
    alerts_topic: str | None = None
    min_severity: Severity = "info"
    client_id: str = "shiftwatch"
    position: Path = Path("shiftwatch-mqtt.db")
    key: Path | None = None

    def run(self, stop: Stop) -> None:
        """Runs until `stop`, or until either direction fails. ValueError is for bad arguments."""
        prefix = self.alerts_topic and self.alerts_topic.rstrip("/")
        jobs: list[Callable[[], None]] = []
        with ExitStack() as stack:
            if self.topics:
                link = stack.enter_context(Link(self.broker, self.client_id, lasting=True))
                publisher = Publisher(self.control, key=self.key, timeout=DAEMON_TIMEOUT)
                stack.callback(publisher.close)
                subscriptions = Subscriptions(link, self.topics, prefix, self.position.parent)
                readings = Readings(link, publisher, subscriptions, self.reading)
                jobs.append(partial(readings.run, stop))
            if prefix is not None:
                link = Link(self.broker, f"{self.client_id}-alerts", lasting=False)
                destination = AlertTopics(stack.enter_context(link), prefix, stop)
                progress = stack.enter_context(Progress(self.position))
                wanted = Filter(min_severity=self.min_severity)
                forwarder = Forwarder(destination, progress, wanted, stop)
                jobs.append(partial(forwarder.run, self.control, self.key))
            with ThreadPoolExecutor() as threads:
                running = [threads.submit(job) for job in jobs]
                for job in running:
                    job.add_done_callback(stop.request)
                stop.sleep(math.inf)
            for job in running:
                job.result()
