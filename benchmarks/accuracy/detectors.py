"""Every contestant as a function from one stream to what it told its user."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from river import base, drift

from shiftwatch.online_models import ChangeDetector
from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Detection
from shiftwatch.stream.alerts import Alert
from shiftwatch.stream.batch import Batch, Run

HAS_FOCUS = find_spec("changepoint_online") is not None
FOCUS_THRESHOLD = 10.0  # it has no default: this is the one in its documentation's example
# FOCuS needs the noise's deviation. It gets that of this share of the rows, up to so many.
SCALE_SHARE, SCALE_ROWS = 0.15, 750


class Told(NamedTuple):
    raised: list[int]  # the row at which each incident was first told, even if later retracted
    standing: list[int]  # where the changes that were never retracted began
    # Only the engine grades its incidents and names its methods.
    warned: Sequence[int] = ()  # the row at which each first reached `warning`
    upheld: Sequence[int] = ()  # those of them that were never retracted
    raisers: Sequence[str] = ()  # the method of each that began as provisional
    judges: Sequence[str] = ()  # the method of each that ended as confirmed


Detector = Callable[[Run], Told]
Alarms = Iterable[tuple[int, int]]  # the row of each alarm, and where it puts the change


def told(alerts: list[Alert]) -> Told:
    first = {alert.id: alert for alert in reversed(alerts)}.values()
    last = {alert.id: alert for alert in alerts}.values()
    loud = {a.id: a.detected_index for a in reversed(alerts) if a.reaches("warning")}
    kept = [alert for alert in last if alert.status != "retracted"]
    return Told(
        sorted(alert.detected_index for alert in first if alert.kind != "silence"),
        sorted({alert.index for alert in kept if alert.kind == "change"}),
        sorted(loud.values()),
        sorted(loud[alert.id] for alert in kept if alert.id in loud),
        [alert.method for alert in first if alert.status == "provisional"],
        [alert.method for alert in last if alert.status == "confirmed"],
    )


def engine(run: Run, *, finish: bool = True, **settings: object) -> Told:
    with Engine(Detection(**settings)) as watcher:
        alerts = watcher.feed(Batch.join([run]))
        if finish:
            alerts += watcher.finish()
        if watcher.counters.refits_failed:
            print(f"\nWarning: {watcher.counters.refits_failed} refits of {run.stream} failed.")
    return told(alerts)


def online_step(run: Run) -> Told:
    return _each_channel(lambda values: ChangeDetector().update_many(values), run)


def peers() -> dict[str, Detector]:
    found = {
        "ADWIN": lambda values: river_alarms(drift.ADWIN(), values),
        "Page-Hinkley": lambda values: river_alarms(drift.PageHinkley(), values),
    }
    if HAS_FOCUS:
        found["FOCuS"] = _focus_alarms
    return {name: partial(_each_channel, alarms) for name, alarms in found.items()}


def river_alarms(detector: base.DriftDetector, values: np.ndarray) -> Iterator[tuple[int, int]]:
    """River gives no location, so the alarm's own row stands for it."""
    for row, value in enumerate(values.tolist()):
        if value == value:
            detector.update(value)
            if detector.drift_detected:
                yield row, row


def _focus_alarms(values: np.ndarray) -> Iterator[tuple[int, int]]:
    from changepoint_online import Focus, Gaussian

    rows = np.flatnonzero(~np.isnan(values))
    opening = values[rows[: min(max(int(SCALE_SHARE * len(rows)), 2), SCALE_ROWS)]]
    scaled = (values[rows] - opening.mean()) / (opening.std() or 1.0)
    detector, start = Focus(Gaussian()), 0
    for place, value in enumerate(scaled.tolist()):
        detector.update(value)
        if detector.statistic() >= FOCUS_THRESHOLD:
            began = min(start + detector.changepoint()["changepoint"], place)
            yield int(rows[place]), int(rows[began])
            detector, start = Focus(Gaussian()), place + 1


def _each_channel(alarms: Callable[[np.ndarray], Alarms], run: Run) -> Told:
    """A detector for each channel. Their alarms on one row count as one."""
    found = [alarm for values in run.values.T for alarm in alarms(values)]
    return Told(sorted({row for row, _ in found}), sorted({began for _, began in found}))
