"""Keeps the bytes of a snapshot that cannot be read, for whoever wants to find out why."""

import hashlib
from pathlib import Path

from ...stream.state import database
from ..logs import log


def set_aside(folder: Path, stream: str, stored: bytes, reason: str) -> None:
    """Raises StateError if it cannot, as the snapshot is about to be overwritten."""
    digest = hashlib.sha256(stream.encode() + stored).hexdigest()[:16]
    file = folder / f"damaged-{digest}.snapshot"
    with database.explained(folder):
        file.write_bytes(stored)
        database.sync(file)
        database.sync(folder)
    event = "a snapshot is damaged, so its stream learns afresh"
    log.error(event, stream=stream, reason=reason, kept_in=str(file))
