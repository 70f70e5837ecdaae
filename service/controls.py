"""What each entry of a journal or a recording does to the engine."""

from ..stream.alerts import Alert
from ..stream.batch import Batch
from ..stream.entries import Expect, Forget, History, Reset
from .engine import Engine


def apply(
    engine: Engine, entry: Batch | History | Expect | Reset | Forget, now: float | None = None
) -> list[Alert]:
    """A control does nothing to a stream that is not there, as in a part of a recording."""
    if isinstance(entry, Batch):
        return engine.feed(entry, now)
    if isinstance(entry, History):
        return engine.learn(entry.batch, now)
    if entry.stream not in engine:
        return []
    if isinstance(entry, Expect):
        return engine.expect(entry.stream, entry.episode)
    return engine.reset(entry.stream) if isinstance(entry, Reset) else engine.forget(entry.stream)
