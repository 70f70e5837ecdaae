from typing import Annotated

import typer

from ...stream import protocol
from ..text import counted
from ._client import ControlOption, KeyOption, TimeoutOption, ask_for_change
from ._printing import print_reply
from ._shared import Format, FormatOption


def unmute(
    mute: Annotated[str, typer.Argument(metavar="ID", help="As `shiftwatch mutes` lists it.")],
    format: FormatOption = Format.TEXT,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
    timeout: TimeoutOption = 30,
) -> None:
    """End a mute early, or call off a planned one.

    Example: shiftwatch unmute 3
    """
    reply = ask_for_change(control, key, timeout, "unmute", mute=mute)
    faults = counted(reply["outlasted"], "fault")
    more = f"; forwarding {faults} that it held back" if reply["outlasted"] else ""
    print_reply(reply, format, f"mute {mute} has ended{more}")
