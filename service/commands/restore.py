from pathlib import Path
from typing import Annotated

import typer

from ._shared import ConfigOption, failing_on, note
from ._state import StateOption, state_folder


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="From `shiftwatch backup`.")],
    state: StateOption = None,
    config: ConfigOption = None,
) -> None:
    """Put a backup in place of a stopped daemon's state, which is kept aside.

    Example: shiftwatch restore monday.db --state plant-state
    """
    from ...stream.state import backups
    from ...stream.state.database import StateError

    folder = state_folder(state, config)
    with failing_on(StateError):
        ledger, aside = backups.restore(file, folder)
    note(f"{folder} is restored up to alert {ledger.head.seq}")
    if aside:
        note(f"what it held is in {aside}; remove that once all is well")
