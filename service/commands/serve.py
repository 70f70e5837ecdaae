import os
import signal
from collections.abc import Callable
from dataclasses import replace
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
from ._shared import ConfigOption, FalseAlarmOption, fail


def serve(
    ingest: IngestOption = None,
    alerts: AlertsOption = None,
    control: RequestsOption = None,
    source: SourceOption = None,
    state: Annotated[
        str | None,
        typer.Option(
            metavar="DIR",
            help="Holds the journal, alerts and models.",
            show_default="shiftwatch-state",
        ),
    ] = None,
    http: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="The live page and metrics, or off.",
            show_default="127.0.0.1:5558",
        ),
    ] = None,
    http_controls: Annotated[
        bool,
        typer.Option("--http-controls", help="Let the page acknowledge, mute and reset."),
    ] = False,
    keys: KeysOption = None,
    insecure: InsecureOption = False,
    config: ConfigOption = None,
    false_alarm_every: FalseAlarmOption = None,
) -> None:
    """Run the daemon until it is interrupted. It carries on from where it last stopped.

    SIGHUP makes it read the settings file again.

    Example: shiftwatch serve --state plant-state --control tcp://127.0.0.1:6557
    """
    _on_stop_signals(lambda: os._exit(0))  # until it is ready there is nothing to save
    hangups: list[int] = []
    signal.signal(signal.SIGHUP, lambda number, _: hangups.append(number))

    import msgspec

    from ...stream.keys import KeyFileError
    from ...stream.state.database import StateError
    from ..daemon.loop import Daemon
    from ..daemon.sockets import SocketError
    from ..logs import configure_logs
    from ..settings import Settings, SettingsError, load_settings
    from ..web.server import serving

    options = {"ingest": ingest, "alerts": alerts, "control": control, "state": state}
    options |= {"sources": tuple(source or ()), "http": http, "keys": keys, "insecure": insecure}
    options |= {"http_controls": http_controls}
    given = {name: value for name, value in options.items() if value}

    def read_settings() -> Settings:
        settings = load_settings(config, false_alarm_every)
        return replace(settings, daemon=msgspec.structs.replace(settings.daemon, **given))

    try:
        settings = read_settings()
        configure_logs(settings.daemon.log_level)
        with (
            Daemon(settings, read_settings if config else None) as daemon,
            serving(daemon, settings),
        ):
            _on_stop_signals(lambda: daemon.stop() if daemon.started.is_set() else os._exit(0))
            signal.signal(signal.SIGHUP, lambda *_: daemon.reload_soon())
            if hangups:
                daemon.reload_soon()
            daemon.run()
    except (SettingsError, SocketError, KeyFileError, StateError) as error:
        fail(error)


def _on_stop_signals(action: Callable[[], object]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: action())
