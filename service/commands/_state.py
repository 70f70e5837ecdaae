"""What the commands that work on a state folder have in common."""

from pathlib import Path
from typing import Annotated

import typer

from ._shared import failing_on

StateOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The daemon's state.", show_default="shiftwatch-state"),
]


def state_folder(state: Path | None, config: Path | None) -> Path:
    from ..settings import SettingsError, load_settings

    with failing_on(SettingsError):
        return state or Path(load_settings(config).daemon.state)
