"""Alerts on standard output: a line of text for people, or a JSON object a line."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import msgspec
import typer

from ...stream.alerts import Alert
from ..text import inert, readable_time
from ._shared import Format, fail

COLOURS = {"provisional": "yellow", "confirmed": "red", "retracted": "cyan", "resolved": "green"}
SEVERITY_COLOURS = {"info": "cyan", "warning": "yellow", "critical": "red"}


class OutputClosed(typer.Exit):
    """Nobody reads standard output any more. Left uncaught, it ends the command quietly."""


def print_alerts(alerts: Iterable[Alert], format: Format) -> None:
    """Prints and flushes, so that a pipe sees each alert at once."""
    if format == Format.JSONL:
        print_records(alerts)
    else:
        coloured = wants_colour()
        print_lines(describe(alert, coloured=coloured) for alert in alerts)


def print_reply(reply: object, format: Format, said: str) -> None:
    if format == Format.JSONL:
        print_records([reply])
    else:
        print_lines([inert(said)])


def wants_colour() -> bool:
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR")


def print_records(records: Iterable[object]) -> None:
    _write(msgspec.json.Encoder().encode_lines(records))


def print_lines(lines: Iterable[str]) -> None:
    text = "".join(f"{line}\n" for line in lines)
    _write(text.encode(sys.stdout.encoding or "utf-8", "backslashreplace"))


def describe(alert: Alert, *, coloured: bool = False) -> str:
    """How grave, when and what. The alert's own sentence names the stream and channels."""
    state = f"{alert.status} {alert.kind}".ljust(len("provisional outlier"))
    severity = alert.severity.ljust(len("critical"))
    if coloured:
        colour = SEVERITY_COLOURS[alert.severity]
        severity, state = typer.style(severity, fg=colour, bold=True), typer.style(state, fg=colour)
    when = f"row {alert.index:<6}"
    if alert.t != alert.index:
        when = f"{readable_time(alert.t)}  {when}"
    return f"{severity}  {when} {state}  {inert(alert.message)}" + " (muted)" * alert.muted


@contextmanager
def writing_to(file: str) -> Iterator[None]:
    """Ends the command if that file, or `-`, cannot be written: quietly, if its reader left."""
    try:
        yield
    except OSError as error:
        if file == "-":  # Python flushes once more as it exits, and would complain again
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise OutputClosed from None
        fail(f"{'standard output' if file == '-' else file}: {error.strerror}")


def _write(output: bytes) -> None:
    if not output:
        return
    with writing_to("-"):
        sys.stdout.flush()
        sys.stdout.buffer.write(output)
        sys.stdout.buffer.flush()
