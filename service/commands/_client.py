"""What the commands that talk to a running daemon have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ...stream.connection import DaemonError
from ...stream.keys import KeyFileError
from ._shared import fail

ControlOption = Annotated[
    str,
    typer.Option(
        metavar="ENDPOINT", envvar="SHIFTWATCH_CONTROL", help="The daemon's control socket."
    ),
]
KeyOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", envvar="SHIFTWATCH_KEY", help="A key from `shiftwatch keys`."),
]
TimeoutOption = Annotated[
    float, typer.Option(metavar="SECONDS", min=0.1, help="How long the daemon may stay silent.")
]
StreamOption = Annotated[
    str, typer.Option(metavar="GLOB", help="Only the streams whose names match.")
]


@contextmanager
def talking_to_daemon() -> Iterator[None]:
    """Ends the command with the cause if the daemon cannot be reached or says no."""
    try:
        yield
    except (DaemonError, KeyFileError) as error:
        fail(error)
