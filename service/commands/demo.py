"""`shiftwatch demo`: a real daemon at work on sample streams."""

import signal
from contextlib import suppress
from typing import Annotated

import typer

from ...stream.files import FileError
from ._client import talking_to_daemon
from ._printing import wants_colour
from ._shared import Format, FormatOption, failing_on


def demo(
    keep: Annotated[
        bool, typer.Option("--keep", help="Stay up until Ctrl-C, and serve the live page.")
    ] = False,
    format: FormatOption = Format.TEXT,
) -> None:
    """See shiftwatch at work on a real water pipeline and some simulated sensors.

    Example: shiftwatch demo --keep
    """
    from ..demo.narration import Narrator, Records
    from ..demo.show import run

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, _interrupt)
    audience = Narrator(coloured=wants_colour()) if format == Format.TEXT else Records()
    with failing_on(FileError), talking_to_daemon(), suppress(KeyboardInterrupt):
        run(audience, keep=keep)


def _interrupt(*_: object) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not cut the clean-up short
    raise KeyboardInterrupt
