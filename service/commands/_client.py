"""What the commands that talk to a running daemon have in common."""

import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ...stream.connection import Connection, DaemonError, Reply
from ...stream.keys import KeyFileError
from ._durations import duration
from ._shared import failing_on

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
    float,
    typer.Option(
        metavar="DURATION", parser=duration(0.1), help="How long the daemon may stay silent."
    ),
]
StreamOption = Annotated[
    str, typer.Option(metavar="GLOB", help="Only the streams whose names match.")
]
NameArgument = Annotated[str, typer.Argument(metavar="NAME", help="One stream, by its whole name.")]


def talking_to_daemon() -> AbstractContextManager[None]:
    """Ends the command with the cause if the daemon cannot be reached or says no."""
    return failing_on(DaemonError, KeyFileError)


@contextmanager
def connected(control: str, key: Path | None, timeout: float) -> Iterator[Connection]:
    with talking_to_daemon(), Connection(control, key=key, timeout=timeout) as daemon:
        yield daemon


def change(daemon: Connection, op: str, **fields: object) -> Reply:
    """A request that is met once, however often a slow daemon makes the connection repeat it."""
    return daemon.ask(op, once=uuid.uuid4().hex, **fields)


def ask_for_change(
    control: str, key: Path | None, timeout: float, op: str, **fields: object
) -> Reply:
    with connected(control, key, timeout) as daemon:
        return change(daemon, op, **fields)
