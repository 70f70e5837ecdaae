"""The detection engine, the daemon and the commands."""

from typing import TYPE_CHECKING, Any

from .engine.settings import Detection

if TYPE_CHECKING:
    from .watcher import Watcher

__all__ = ["Detection", "Watcher"]


def __getattr__(name: str) -> Any:
    """Every command imports this package, and most must not cost the import of the compiler."""
    if name != "Watcher":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .watcher import Watcher

    return Watcher
