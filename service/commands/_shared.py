"""Options and conventions that several commands have in common."""

import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from ...stream.alerts import Severity
from ..text import inert


class Format(StrEnum):
    TEXT = "text"
    JSONL = "jsonl"


FormatOption = Annotated[
    Format, typer.Option("--format", help="Text for people, or one JSON object a line.")
]
ConfigOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Settings, in TOML.")]
FalseAlarmOption = Annotated[
    float | None,
    typer.Option(
        metavar="N", help="Mean number of observations between false alerts on one stream."
    ),
]
MinSeverityOption = Annotated[
    Severity,
    typer.Option(help="Only alerts this grave or worse, and the ends of their episodes."),
]


def note(remark: str) -> None:
    """Tells the user something on standard error. It may quote text from anywhere."""
    print(inert(remark), file=sys.stderr)


def fail(cause: object) -> NoReturn:
    """Ends the command on bad input or usage."""
    note(f"error: {cause}")
    raise typer.Exit(2)


@contextmanager
def failing_on(*kinds: type[Exception]) -> Iterator[None]:
    """For errors whose messages are written for the user."""
    try:
        yield
    except kinds as error:
        fail(error)


def require(module: str, extra: str) -> None:
    """Ends the command, with the remedy, unless an optional dependency is installed."""
    if importlib.util.find_spec(module) is None:
        fail(f"this needs the '{extra}' extra: pip install 'shiftwatch[{extra}]'")
