from pathlib import Path
from typing import Annotated

import typer

from ._listening import (
    AlertsOption,
    IngestOption,
    InsecureOption,
    KeysOption,
    RequestsOption,
    SourceOption,
)
from ._shared import ConfigOption, fail


def gateway(
    segments: Annotated[
        Path, typer.Option(metavar="DIR", help="The job's --input, where observations are put.")
    ],
    relay: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The job's --output, to publish its alerts.")
    ] = None,
    state: Annotated[
        str, typer.Option(metavar="DIR", help="Holds the journal and alerts, on a local disk.")
    ] = "shiftwatch-gateway",
    ingest: IngestOption = None,
    alerts: AlertsOption = None,
    control: RequestsOption = None,
    source: SourceOption = None,
    keys: KeysOption = None,
    insecure: InsecureOption = False,
    config: ConfigOption = None,
) -> None:
    """Stand in for the daemon's sockets, while `shiftwatch spark` does the detection.

    Example: shiftwatch gateway --segments /shared/input --relay /shared/alerts
    """
    from ..stopping import Stop

    stop = Stop.on_signals()

    from msgspec.structs import replace

    from ...stream.keys import KeyFileError
    from ...stream.state.database import StateError
    from ..daemon.sockets import SocketError
    from ..logs import configure_logs
    from ..settings import SettingsError, load_settings
    from ..spark.errors import JobError
    from ..spark.gateway import Gateway

    options = {"ingest": ingest, "alerts": alerts, "control": control, "state": state}
    options |= {"sources": tuple(source or ()), "keys": keys, "insecure": insecure}
    try:
        given = {name: value for name, value in options.items() if value}
        settings = replace(load_settings(config).daemon, **given)
        configure_logs(settings.log_level)
        with Gateway(settings, segments, relay) as running:
            running.run(stop)
    except (SettingsError, SocketError, KeyFileError, StateError, JobError) as error:
        fail(error)
