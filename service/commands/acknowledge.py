from typing import Annotated

import typer

from ...stream import protocol
from ._client import ControlOption, KeyOption, TimeoutOption, ask_for_change
from ._printing import print_reply
from ._shared import Format, FormatOption


def acknowledge(
    episode: Annotated[
        str, typer.Argument(metavar="EPISODE", help="As `shiftwatch episodes` lists it.")
    ],
    expected: Annotated[
        bool,
        typer.Option(
            "--expected", help="End it, and make its like on that stream info from now on."
        ),
    ] = False,
    format: FormatOption = Format.TEXT,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
    timeout: TimeoutOption = 30,
) -> None:
    """Say that an episode has been seen, or that it was expected.

    Example: shiftwatch acknowledge 5f0c2a91d4e7b386 --expected
    """
    reply = ask_for_change(control, key, timeout, "acknowledge", episode=episode, expected=expected)
    outcome = "has ended, and its like is info from now on" if expected else "is acknowledged"
    print_reply(reply, format, f"episode {episode} {outcome}")
