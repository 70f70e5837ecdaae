"""Files that others see whole or not at all."""

import os
from pathlib import Path

from ...stream.state.database import sync


def write_atomically(path: Path, content: bytes) -> None:
    """Returns once the file is on disk. A folder has one writer, so one draft serves it."""
    if not path.parent.is_dir():
        path.parent.mkdir()  # and no parents: if they are gone, a shared disk is not mounted
        sync(path.parent.parent)
    draft = path.with_name(".draft")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync(path.parent)
