"""`shiftwatch replay`: the daemon's detection on recorded streams."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from ...stream.alerts import Alert, Severity
from ...stream.files import ReadOptions
from ...stream.files.reading import Recording
from ..severity import concerns
from ..text import inert
from ._printing import OutputClosed, print_alerts, print_lines, print_records
from ._shared import (
    ConfigOption,
    FalseAlarmOption,
    Format,
    FormatOption,
    MinSeverityOption,
    fail,
    note,
)
from ._tables import FilesArgument, reads_files

if TYPE_CHECKING:
    from ..engine.views import Trace
    from ..replay.expectations import SavedRun
    from ..replay.labels import Label
    from ..replay.report import Report
    from ..replay.run import Replay
    from ..settings import Settings


@reads_files
def replay(
    files: FilesArgument,
    reading: ReadOptions,
    format: FormatOption = Format.TEXT,
    min_severity: MinSeverityOption = "info",
    config: ConfigOption = None,
    false_alarm_every: FalseAlarmOption = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Draw the streams and incidents in one web page."),
    ] = None,
    trace: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write each observation's assignment and statistic, as .csv or JSON Lines.",
        ),
    ] = None,
    expect: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Exit 1 unless the alerts match this saved jsonl run."),
    ] = None,
    tolerance: Annotated[
        int, typer.Option(metavar="ROWS", min=0, help="How far an alert may move, for --expect.")
    ] = 0,
    labels: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Score against known incidents: stream,index,end,kind."),
    ] = None,
    within: Annotated[
        int, typer.Option(metavar="ROWS", min=0, help="How near an alert must be, for --labels.")
    ] = 50,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=256, help="Refit processes; one a core if unset."),
    ] = None,
) -> None:
    """Find changes in recorded files, as the daemon would have.

    Example: shiftwatch replay pump.csv --false-alarm-every 50000 --report pump.html
    """
    from ..logs import configure_logs
    from ..replay.expectations import load_run
    from ..replay.labels import load_labels
    from ..replay.run import Replay
    from ..replay.units import with_units
    from ..settings import DEFAULT_WORKERS, SettingsError, load_settings

    configure_logs()
    recording = Recording(files, reading, note)
    expected = load_run(expect) if expect else None
    known = load_labels(labels) if labels else []
    workers = DEFAULT_WORKERS if workers is None else workers
    inputs = [*map(Path, files), *filter(None, [config, expect, labels])]
    try:
        settings = load_settings(config, false_alarm_every)
        with ExitStack() as outputs:
            tracers: list[Callable[[Trace], None]] = []
            if trace:
                tracers.append(_trace_writer(trace, outputs.enter_context(_output(trace, inputs))))
                inputs.append(trace)
            run, listeners = Replay(with_units(settings, recording.units), workers, tracers), []
            if report:
                page = outputs.enter_context(_report(report, files, inputs, run, settings))
                tracers.append(page.add_trace)
                listeners.append(lambda found: page.add_alerts(_chosen(found, min_severity)))
            alerts: list[Alert] = []
            if expect or labels:
                listeners.append(alerts.extend)
            persist = bool(listeners or tracers)
            _play(run, recording, format, min_severity, listeners, persist=persist)
    except SettingsError as error:
        fail(error)
    if labels:
        with suppress(OutputClosed):
            _print_scores(run, alerts, known, within, format, min_severity)
    if expect and expected:
        _check(expected, alerts, tolerance, expect, min_severity)


def _chosen(alerts: list[Alert], least: Severity) -> list[Alert]:
    return [alert for alert in alerts if concerns(alert, least)]


def _play(
    run: "Replay",
    recording: Recording,
    format: Format,
    least: Severity,
    listeners: Sequence[Callable[[list[Alert]], None]],
    *,
    persist: bool,
) -> None:
    """Prints the alerts. To `persist` is to go on when nobody reads the output."""
    from ..engine import warm_up
    from ..replay.progress import Progress
    from ..replay.ranking import worst_first
    from ..replay.wording import Tally

    warm_up(lambda: note("Compiling the detectors for this machine. This happens only once."))
    progress, tally = Progress(recording.total_bytes), Tally(rival.name for rival in run.rivals)
    # Only files are sure to end. A pipe may be live, so its alerts cannot wait to be ranked.
    ranked = format == Format.TEXT and recording.total_bytes is not None
    held: list[Alert] = []

    def show(alerts: list[Alert]) -> None:
        progress.clear()
        with suppress(*[OutputClosed] if persist else []):
            print_alerts(alerts, format)

    try:
        for alerts in run.rounds(recording):
            (held.extend if ranked else show)(_chosen(alerts, least))
            for listener in (tally.add, *listeners):
                listener(alerts)
            progress.show(recording.bytes_read, run.engine.counters.observations)
    finally:  # what was found before a bad line or an interrupt still counts
        show(worst_first(held))
    for line in tally.summary(run.engine.counters, len(run.streams)):
        note(line)


@contextmanager
def _writing(path: Path, inputs: list[Path]) -> Iterator[None]:
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        fail(f"{path}: it is also an input, and would be overwritten")
    try:
        yield
    except OSError as error:
        fail(f"{path}: {error.strerror}")


@contextmanager
def _output(path: Path, inputs: list[Path]) -> Iterator[TextIO]:
    with _writing(path, inputs), path.open("w", encoding="utf-8", newline="") as file:
        yield file


@contextmanager
def _report(
    path: Path, files: Sequence[str], inputs: list[Path], run: "Replay", settings: "Settings"
) -> Iterator["Report"]:
    """Finds any obstacle before the replay, and writes only after one that reached its end."""
    from ..replay.report import Report
    from ..web.document import ChartsMissing, chart_library

    try:
        chart_library()
    except ChartsMissing as error:
        fail(error)
    # `--report *.csv` would otherwise overwrite the first recording.
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        fail(f"{path}: a report is a file whose name ends in .html")
    # Beside the report, since the system's temporary folder may be held in memory.
    with _writing(path, inputs), tempfile.TemporaryFile(dir=path.parent) as scratch:
        yield (report := Report(scratch, settings))
        first = "standard input" if files[0] == "-" else inert(Path(files[0]).name)
        title = first if len(files) == 1 else f"{first} and {len(files) - 1:,} more"
        path.write_text(report.html(title, run.engine), "utf-8", newline="")
    note(f"the report is in {path}")


def _trace_writer(path: Path, file: TextIO) -> Callable[["Trace"], None]:
    from ..replay.trace_file import CsvTraceWriter, JsonTraceWriter

    return CsvTraceWriter(file) if path.suffix.lower() == ".csv" else JsonTraceWriter(file)


def _print_scores(
    run: "Replay",
    alerts: list[Alert],
    labels: list["Label"],
    within: int,
    format: Format,
    least: Severity,
) -> None:
    from ...stream.files.errors import listed
    from ..replay.attribution import BUILT_IN
    from ..replay.labels import score
    from ..replay.wording import describe_scores

    usable = [label for label in labels if label.stream in run.streams]
    if absent := listed(sorted({label.stream for label in labels} - run.streams.keys())):
        if not usable:
            fail(f"the labels are for {absent}, but the streams are {listed(sorted(run.streams))}")
        note(f"not replayed, so their labels are left out: {absent}")
    scores = [score(BUILT_IN, [alert for alert in alerts if alert.reaches(least)], usable, within)]
    scores += [score(rival.name, alerts, usable, within) for rival in run.rivals]
    if format == Format.JSONL:
        print_records({"score": one} for one in scores)
    else:
        print_lines(map(inert, describe_scores(scores)))


def _check(
    expected: "SavedRun", alerts: list[Alert], tolerance: int, saved: Path, least: Severity
) -> None:
    from ..replay.expectations import differences
    from ..replay.wording import describe_differences

    least = least if expected.graded else "info"
    sides = _chosen(expected.alerts, least), _chosen(alerts, least)
    found = differences(*sides, tolerance, graded=expected.graded)
    note(f"the alerts differ from {saved}:" if found else f"the alerts match {saved}")
    for line in describe_differences(found, expected.graded):
        note(line)
    if found:
        raise typer.Exit(1)
