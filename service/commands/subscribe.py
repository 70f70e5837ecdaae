import signal
import sys
import threading
from typing import Annotated

import typer

from ...stream import protocol
from ..severity import concerns
from ._client import ControlOption, KeyOption, StreamOption, TimeoutOption, talking_to_daemon
from ._printing import print_alerts
from ._shared import Format, FormatOption, MinSeverityOption, note


def subscribe(
    stream: StreamOption = "*",
    since: Annotated[
        int | None,
        typer.Option(metavar="SEQ", min=0, help="Start after this alert; 0 for all that are kept."),
    ] = None,
    follow: Annotated[
        bool, typer.Option(help="Wait for new alerts, or print the log and stop.")
    ] = True,
    min_severity: MinSeverityOption = "info",
    format: FormatOption = Format.TEXT,
    control: ControlOption = protocol.CONTROL,
    alerts: Annotated[
        str | None,
        typer.Option(metavar="ENDPOINT", help="The alerts socket, if not where the daemon says."),
    ] = None,
    key: KeyOption = None,
    timeout: TimeoutOption = 10,
) -> None:
    """Print a running daemon's alerts in order, each once, also through its restarts.

    Example: shiftwatch subscribe --stream 'plant/*' --since 0
    """
    from ...stream.connection import Connection, Unreachable
    from ...stream.subscriber import AlertsLost, LogReplaced, Subscriber

    with talking_to_daemon():
        with Connection(control, key=key, timeout=timeout) as connection:
            status = connection.ask("status")
        last = status["last_seq"]
        if since is None:
            since = last if follow else 0
        with Subscriber(
            control,
            stream=stream,
            since=since,
            state_id=status["state_id"],
            alerts=alerts,
            key=key,
            timeout=timeout,
        ) as subscriber:
            stopped = threading.Event()
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: stopped.set())
            if follow and sys.stderr.isatty():
                note(f"waiting for alerts from {control}")
            while not stopped.is_set() and (follow or subscriber.position < last):
                try:
                    if (alert := subscriber.receive(0.1)) and concerns(alert, min_severity):
                        print_alerts([alert], format)
                except (AlertsLost, LogReplaced, Unreachable) as notice:
                    if isinstance(notice, Unreachable) and not follow:
                        raise
                    note(f"warning: {notice}")
