"""Plays the demo's streams to a daemon, through the clients that any program would use."""

import sys
import time
from collections.abc import Iterator

from ...stream.alerts import Alert
from ...stream.connection import Connection
from ...stream.publisher import Publisher
from ...stream.subscriber import Subscriber
from .daemon import temporary_daemon
from .narration import Narrator
from .scenes import LIVE_ROWS_A_SECOND, SETTINGS, live_readings, scenes

# The daemon answers nothing while it compiles a kernel that its warm-up did not need.
_PATIENCE = 300.0


def run(audience: Narrator, *, keep: bool) -> None:
    audience.welcome()
    with temporary_daemon(SETTINGS, page=keep, compiling=_say_compiling) as addresses:
        control = addresses["control"]
        with (
            Connection(control, timeout=_PATIENCE) as daemon,
            Publisher(control, timeout=_PATIENCE) as publisher,
            Subscriber(control, timeout=_PATIENCE) as subscriber,
        ):
            told: list[Alert] = []
            for number, scene in enumerate(scenes(), 1):
                audience.introduce(number, scene)
                publisher.send(scene.batch)
                publisher.flush()
                daemon.ask("sync")
                for alert in _up_to(daemon.ask("status")["last_seq"], subscriber):
                    audience.tell(alert)
                    told.append(alert)
            audience.sum_up(told, daemon.ask("status"))
            if not keep:
                audience.send_off()
                return
            audience.stay(addresses["http"], control)
            for reading in live_readings():
                publisher.send(reading)
                time.sleep(1 / LIVE_ROWS_A_SECOND)
                while alert := subscriber.receive(0):
                    audience.tell(alert)


def _up_to(seq: int, subscriber: Subscriber) -> Iterator[Alert]:
    while subscriber.position < seq:
        if alert := subscriber.receive():
            yield alert


def _say_compiling() -> None:
    said = "Compiling the detectors for this machine: under a minute, and only this once."
    print(f"\n{said}", file=sys.stderr)
