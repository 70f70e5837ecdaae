from typing import Annotated

import typer

from ...stream import protocol
from ...stream.files import ReadOptions
from ._client import ControlOption, KeyOption, TimeoutOption
from ._feeding import SkipOldOption, feed
from ._shared import fail
from ._tables import FilesArgument, reads_files


@reads_files
def send(
    files: FilesArgument,
    reading: ReadOptions,
    speed: Annotated[
        float | None,
        typer.Option(metavar="N", help="Send at N times real time, and not at full rate."),
    ] = None,
    skip_old: SkipOldOption = False,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
    timeout: TimeoutOption = 30,
) -> None:
    """Feed files to a running daemon, one after another, and wait until they are on its disk.

    Example: shiftwatch send pump.csv --speed 60
    """
    if speed is not None and not speed > 0:
        fail("--speed is a number above 0")
    feed(files, reading, control, key, timeout, skip_old=skip_old, speed=speed)
