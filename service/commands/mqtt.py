"""`shiftwatch mqtt`: a bridge between a broker and a daemon."""

from pathlib import Path
from typing import Annotated

import typer

from ...stream import protocol
from ...stream.files import ReadOptions
from ._client import ControlOption, KeyOption, talking_to_daemon
from ._shared import MinSeverityOption, fail, failing_on, require
from ._tables import reads_payloads


@reads_payloads
def mqtt(
    reading: ReadOptions,
    broker: Annotated[
        str,
        typer.Option(
            metavar="URL",
            envvar="SHIFTWATCH_BROKER",
            help="mqtt://HOST:PORT, or mqtts:// for TLS; USER:PASSWORD@ may precede the host.",
        ),
    ] = "mqtt://127.0.0.1:1883",
    topic: Annotated[
        list[str] | None,
        typer.Option(metavar="FILTER", help="Each matching topic becomes a stream. Repeatable."),
    ] = None,
    alerts_topic: Annotated[
        str | None, typer.Option(metavar="PREFIX", help="Publish alerts to PREFIX/STREAM.")
    ] = None,
    min_severity: MinSeverityOption = "info",
    client_id: Annotated[
        str, typer.Option(metavar="NAME", help="Names the session. Each bridge needs its own.")
    ] = "shiftwatch",
    position: Annotated[
        Path, typer.Option(metavar="FILE", help="Remembers which alerts were published.")
    ] = Path("shiftwatch-mqtt.db"),
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
) -> None:
    """Feed a daemon from MQTT topics, and publish its alerts back.

    Example: shiftwatch mqtt --topic 'plant/#' --alerts-topic shiftwatch/alerts
    """
    require("paho", "mqtt")

    from ..forwarding.progress import ProgressError
    from ..logs import configure_logs
    from ..mqtt.bridge import Bridge
    from ..mqtt.link import BrokerError
    from ..stopping import Stop

    if not topic and alerts_topic is None:
        fail("give --topic to take readings, --alerts-topic to publish alerts, or both")
    configure_logs()
    bridge = Bridge(
        broker=broker,
        control=control,
        topics=topic or (),
        reading=reading,
        alerts_topic=alerts_topic,
        min_severity=min_severity,
        client_id=client_id,
        position=position,
        key=key,
    )
    with failing_on(ValueError, BrokerError, ProgressError), talking_to_daemon():
        bridge.run(Stop.on_signals())
