"""Drives the engine through a recording, with the same output for any number of workers."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from math import inf

from msgspec.structs import replace

from ...stream.alerts import Alert, RefitSummary
from ...stream.entries import Reload, rows_of
from ...stream.files import FileError
from ...stream.files.reading import Recording
from ..controls import apply
from ..engine import Engine
from ..engine.views import Trace
from ..logs import LimitedLog
from ..settings import Settings, SettingsError
from .rivals import Rival

# Refits overlap freely within a round of this many values, and all end with it. A longer round
# keeps more workers busy; a shorter one needs less memory and reports sooner.
ROUND_VALUES = 1 << 18


class Replay:
    """Each of `tracers` is given every observation as the models saw it, a stream at a time."""

    engine: Engine  # from the first round on; it can still be read after the last

    def __init__(
        self, settings: Settings, workers: int, tracers: Sequence[Callable[[Trace], None]] = ()
    ) -> None:
        self._settings, self._workers, self._tracers = settings, workers, tracers
        self.rivals = [Rival(comparison, settings.compare) for comparison in settings.compare]
        self.streams: dict[str, int] = {}  # each with the position of the file it began in
        self._alerts: list[Alert] = []
        self._traces: list[Trace] = []
        self._refusals: list[str] = []
        self._seq = 0
        self._follows_reloads: bool | None = None
        self._log = LimitedLog()

    def rounds(self, recording: Recording) -> Iterator[list[Alert]]:
        """The alerts, numbered from 1, a round at a time."""
        self.engine = Engine(
            self._settings.detection_for,
            on_refit=self.log_refit,
            on_refused=lambda stream, why: self._refusals.append(f"stream {stream!r}: {why}"),
            on_trace=self._traces.append if self._tracers or self.rivals else None,
        )
        with self.engine as engine:
            try:
                yield from self._feed(engine, recording)
            except FileError:
                yield self._end_round(engine)  # what came before the bad line still counts
                raise
            self._alerts += engine.finish()
            yield self._end_round(engine)

    def _feed(self, engine: Engine, recording: Recording) -> Iterator[list[Alert]]:
        values = 0
        for entry in recording.entries():
            if isinstance(entry, Reload):
                self._alerts += self._reload(engine, entry, recording)
                continue
            if (batch := rows_of(entry)) is None:
                self._alerts += apply(engine, entry)
                continue
            new = set(batch.streams) - self.streams.keys()
            self.streams |= dict.fromkeys(new, recording.file)
            if len(self.streams) > 1:  # one stream's refits cannot overlap
                engine.start_workers(self._workers)
            self._alerts += apply(engine, entry)
            if self._refusals:
                raise FileError(self._refusals[0], name=recording.paths[recording.file])
            values += max(len(batch), len(batch.values))
            if values >= ROUND_VALUES or recording.total_bytes is None:  # a pipe may be live
                yield self._end_round(engine)
                values = 0

    def _reload(self, engine: Engine, reload: Reload, recording: Recording) -> list[Alert]:
        """Settings that the daemon never had are being tried out, and so stay in force."""
        try:
            recorded = list(map(Settings.from_tables, [reload.settings, *reload.later]))
        except SettingsError as error:
            name = recording.paths[recording.file]
            raise FileError(f"its settings cannot be used: {error}", name=name) from None
        if self._follows_reloads is None:
            self._follows_reloads = any(map(self._settings.detects_as, [Settings(), *recorded]))
            recording.note(
                "following the daemon's settings, which changed during the recording"
                if self._follows_reloads
                else "using the settings given, and not those that the daemon had"
            )
        return engine.reconfigure(recorded[0].detection_for) if self._follows_reloads else []

    def _end_round(self, engine: Engine) -> list[Alert]:
        self._alerts += engine.settle()
        traces = sorted(self._traces, key=lambda trace: (self.streams[trace.stream], trace.stream))
        self._traces.clear()
        for trace in traces:
            for tracer in self._tracers:
                tracer(trace)
        found = [self._alerts]
        found += [[a for trace in traces for a in rival.watch(trace)] for rival in self.rivals]
        ordered = self._in_order(found)
        self._alerts, first, self._seq = [], self._seq + 1, self._seq + len(ordered)
        return [replace(alert, seq=seq) for seq, alert in enumerate(ordered, first)]

    def _in_order(self, by_detector: list[list[Alert]]) -> list[Alert]:
        """By file and then by time, and never against the order of one stream's own alerts."""
        keyed = []
        for alerts in by_detector:
            latest: defaultdict[str, float] = defaultdict(lambda: -inf)
            for alert in alerts:
                t = latest[alert.stream] = max(latest[alert.stream], alert.detected_t)
                keyed.append(((self.streams[alert.stream], t, alert.stream), alert))
        return [alert for _, alert in sorted(keyed, key=lambda pair: pair[0])]

    def log_refit(self, refit: RefitSummary) -> None:
        place = {"stream": refit.stream, "start": refit.start, "end": refit.end}
        if refit.error:
            self._log.warning("refit failed", **place, error=refit.error)
        elif not refit.converged:
            self._log.warning("refit did not converge", **place)
