from pathlib import Path
from typing import Annotated

import typer

from ._shared import ConfigOption, failing_on, note
from ._state import StateOption, state_folder


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Replaces an earlier backup.")],
    state: StateOption = None,
    config: ConfigOption = None,
) -> None:
    """Copy a daemon's state to one file. The daemon may be running.

    Example: shiftwatch backup monday.db --state plant-state
    """
    from ...stream.state.backups import back_up
    from ...stream.state.database import StateError

    with failing_on(StateError):
        ledger = back_up(state_folder(state, config), file)
    note(f"{file} holds the state up to alert {ledger.head.seq}")
