"""The engine with one of its parts taken out, by replacing a function for the length of a run."""

from collections.abc import Callable
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy.detectors import Told, engine
from shiftwatch.offline_models.structure import changes
from shiftwatch.offline_models.structure.judges import Judges
from shiftwatch.online_models import alarms
from shiftwatch.online_models.compiled import Record, Records
from shiftwatch.service.engine.incidents import raising
from shiftwatch.service.engine.refits import lessons
from shiftwatch.service.engine.state.stream import Stream
from shiftwatch.stream.alerts import Alert
from shiftwatch.stream.batch import Run

Replacement = tuple[object, str, Callable[..., Any]]  # whose function, its name, and the stand-in

_suspects, _sound = alarms.suspects, raising.sound
# A ruling that lets any shift stand, at a place so far off that least squares' own is kept.
_NOWHERE = (-1, -1)
_ASSENT = SimpleNamespace(
    p_value=0.0,
    log_bayes_factor=1e9,
    index=-1,
    interval=_NOWHERE,
    changes=[-1],
    intervals=[_NOWHERE],
)


def _no_suspects(monitor: Record, lanes: Records) -> list[int]:
    """The statistic is compiled in, so its alarms are dismissed as they come."""
    for lane in _suspects(monitor, lanes):
        alarms.acquit(lanes, lane, 0)
    return []


def _sound_unassigned(stream: Stream) -> list[Alert]:
    """So is assignment, so whatever it made of the last readings is wiped before it is read."""
    stream.state.monitors[0].regimes.rows_away = 0
    return _sound(stream)


def _no_places(table: np.ndarray, *_: object) -> tuple[list[list[changes.Place]], np.ndarray]:
    return [[] for _ in table.T], np.eye(table.shape[1])


METHODS: dict[str, list[Replacement]] = {
    "recursive statistic": [(alarms, "suspects", _no_suspects)],
    "assignment": [(raising, "sound", _sound_unassigned)],
    "filtering": [(Judges, "filtering", lambda _, residuals: np.zeros(len(residuals)))],
    "rank": [(changes, "ranked", _no_places)],
    "exponential": [
        (Judges, "exponential", lambda *_: _ASSENT),
        (changes, "is_irregular", lambda _: False),
    ],
    "significance": [(Judges, "significance", lambda *_: _ASSENT)],
}
PARTS: dict[str, list[Replacement]] = METHODS | {
    "switching": [(lessons, "find_switching", lambda _: None)],
    "relations": [(lessons, "new_relations", lambda _: [])],
}


def without(part: str, run: Run) -> Told:
    with ExitStack() as replaced:
        for replacement in PARTS[part]:
            replaced.enter_context(patch.object(*replacement))
        return engine(run)
