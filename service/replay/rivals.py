"""River's drift and anomaly detectors, run beside the built-in ones for comparison."""

import importlib
import inspect
from collections.abc import Iterator, Sequence
from math import isfinite
from typing import Any

from ...stream.alerts import Alert
from ..engine.incidents.wording import subject
from ..engine.views import Trace
from ..settings import Comparison, SettingsError
from .attribution import RIVER_PREFIX

MODULES = ("drift", "drift.binary", "anomaly")
# An anomaly detector only scores. Unless it is set in one of river's filters, a score is an
# alarm when it beats this many before it, which happens by chance about once in as many rows.
RECORD_ROWS = 1000
# A new detector's scores are wild at first, and then too few to compare with.
WILD_ROWS, WARM_UP_ROWS = 50, 300


class Rival:
    """One `[[compare]]` entry, with a detector of its own for each stream or channel."""

    def __init__(self, comparison: Comparison, among: Sequence[Comparison]) -> None:
        from river import base

        self._detector = comparison.detector.removeprefix(RIVER_PREFIX)
        self._options = comparison.options
        namesakes = [c for c in among if c.detector.removeprefix(RIVER_PREFIX) == self._detector]
        number = next(n for n, other in enumerate(namesakes, 1) if other is comparison)
        self.name = f"{RIVER_PREFIX}{self._detector}" + (f"#{number}" if len(namesakes) > 1 else "")
        probe = _build(self._detector, self._options)
        scorer = probe.anomaly_detector if isinstance(probe, base.AnomalyFilter) else probe
        self._drifts = isinstance(probe, base.DriftDetector | base.BinaryDriftDetector)
        self._joint = isinstance(scorer, base.AnomalyDetector)
        self._scaler = _scaler_for(scorer) if self._joint else None
        self._watchers: dict[tuple[str, str], Any] = {}

    def watch(self, trace: Trace) -> list[Alert]:
        """Alarms in the order of their rows. None is ever confirmed, as no refit looks at it."""
        alerts = []
        for row, cells in enumerate(trace.values.tolist()):
            readings = {c: v for c, v in zip(trace.channels, cells, strict=True) if isfinite(v)}
            try:
                channels = tuple(self._alarmed(trace.stream, readings))
            except Exception as error:  # whatever a detector raises, on its options or the data
                place = f"row {trace.start + row} of {trace.stream!r}"
                raise SettingsError(f"compare: {self.name} failed at {place}: {error!r}") from None
            if channels:
                alerts.append(self._alert(trace, row, channels))
        return alerts

    def _alarmed(self, stream: str, readings: dict[str, float]) -> Iterator[str]:
        if self._joint:
            if readings and self._watcher(stream, "").is_alarm(readings):
                yield from readings
            return
        for channel, value in readings.items():
            watcher = self._watcher(stream, channel)
            if self._drifts:
                watcher.update(value)
            if watcher.drift_detected if self._drifts else watcher.is_alarm({}, value):
                yield channel

    def _watcher(self, stream: str, channel: str) -> Any:
        if (stream, channel) not in self._watchers:
            detector = _build(self._detector, self._options)
            watcher = detector if self._drifts else _Alarm(detector, self._scaler)
            self._watchers[stream, channel] = watcher
        return self._watchers[stream, channel]

    def _alert(self, trace: Trace, row: int, channels: tuple[str, ...]) -> Alert:
        index, t = trace.start + row, float(trace.t[row])
        named = channels if len(trace.channels) > 1 else ()
        return Alert(
            id=f"{self.name}/{trace.stream}/{index}",
            revision=1,
            stream=trace.stream,
            channels=channels,
            kind="change" if self._drifts else "outlier",
            status="provisional",
            severity="info",
            score=0.0,
            index=index,
            t=t,
            detected_index=index,
            detected_t=t,
            method=self.name,
            message=f"For comparison, {self.name} flagged {subject(trace.stream, named, None)}.",
        )


class _Alarm:
    """Turns an anomaly detector's scores into alarms, one for each run of high scores."""

    def __init__(self, detector: Any, scaler: type | None) -> None:
        from river import stats

        self._detector, self._record = detector, stats.RollingMax(RECORD_ROWS)
        self._scaler = scaler() if scaler else None
        self._rows, self._high = 0, False

    def is_alarm(self, *observation: Any) -> bool:
        if self._scaler:
            self._scaler.learn_one(*observation)
            observation = (self._scaler.transform_one(*observation),)
        score = self._detector.score_one(*observation)
        self._detector.learn_one(*observation)
        was_high, self._rows = self._high, self._rows + 1
        if hasattr(self._detector, "classify"):
            self._high = self._detector.classify(score)
        else:
            self._high = self._rows > WARM_UP_ROWS and score > self._record.get()
            if self._rows > WILD_ROWS:
                self._record.update(score)
        return self._high and not was_high


def _scaler_for(scorer: Any) -> type | None:
    """Half-space trees expect values from 0 to 1 unless given limits; the rest, standard ones."""
    from river import preprocessing

    if not hasattr(scorer, "limits"):
        return preprocessing.StandardScaler
    return None if scorer.limits else preprocessing.MinMaxScaler


def _build(name: str, options: dict[str, Any]) -> Any:
    kind = _find(name.removeprefix(RIVER_PREFIX))
    arguments = {key: _argument(value) for key, value in options.items()}
    if "seed" in inspect.signature(kind).parameters:
        arguments.setdefault("seed", 0)  # or no two replays would agree
    try:
        return kind(**arguments)
    except Exception as error:  # river checks options with any type of error, assertions too
        raise SettingsError(f"compare: {name}: {error or 'an option is out of range'}") from None


def _argument(option: Any) -> Any:
    """An option may itself be a `{detector, options}` table, as river's filters need."""
    nested = isinstance(option, dict) and "detector" in option
    if nested and isinstance(options := option.get("options", {}), dict):
        return _build(str(option["detector"]), options)
    return option


def _find(name: str) -> type:
    """Only a detector that one of `MODULES` exports, so that settings can run nothing else."""
    from river import base

    kinds = (base.DriftDetector, base.BinaryDriftDetector, base.AnomalyFilter)
    kinds += (base.AnomalyDetector, base.SupervisedAnomalyDetector)
    known: dict[str, type] = {}
    module = name.rpartition(".")[0]
    for path in [module] if module in MODULES else MODULES:
        package = importlib.import_module(f"river.{path}")
        for member in package.__all__:
            if inspect.isclass(kind := getattr(package, member)) and issubclass(kind, kinds):
                known[f"{path}.{member}"] = kind
    if name not in known:
        raise SettingsError(f"compare: there is no detector {name!r}, only {', '.join(known)}")
    return known[name]
