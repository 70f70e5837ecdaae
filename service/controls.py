"""What each entry of a journal or a recording does to the engine."""

from collections.abc import Container

from msgspec.structs import replace

from ..stream.alerts import Alert
from ..stream.batch import Batch
from ..stream.entries import Expect, Forget, History, Reset
from .engine import Engine

CAUSES = {History: "learn", Expect: "expected", Reset: "reset", Forget: "forget"}


def apply(
    engine: Engine, entry: Batch | History | Expect | Reset | Forget, now: float | None = None
) -> list[Alert]:
    """A control does nothing to a stream that is not there, as in a part of a recording."""
    if isinstance(entry, Batch):
        return engine.feed(entry, now)
    if isinstance(entry, History):
        return _with_cause(engine.learn(entry.batch), entry.batch.streams, CAUSES[History])
    if entry.stream not in engine:
        return []
    if isinstance(entry, Expect):
        alerts = engine.expect(entry.stream, entry.episode)
    else:
        alerts = (engine.reset if isinstance(entry, Reset) else engine.forget)(entry.stream)
    return _with_cause(alerts, [entry.stream], CAUSES[type(entry)])


def _with_cause(alerts: list[Alert], streams: Container[str], cause: str) -> list[Alert]:
    """So that nobody takes the end of such an episode for the end of its fault."""
    return [
        replace(alert, evidence=alert.evidence | {"ended_by": cause})
        if alert.ends_episode and not alert.recovery and alert.stream in streams
        else alert
        for alert in alerts
    ]
