"""The options that say how a file is read, for every command that reads one.

@reads_files
def send(files: FilesArgument, reading: ReadOptions) -> None:
    for batch in Recording(files, reading, note): ...
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args

import typer

from ...stream.files import FileError, ReadOptions
from ...stream.files.options import TimeUnit
from ._shared import fail, failing_on

FilesArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...", help="CSV, JSON, line protocol, Parquet or xlsx; - is standard input."
    ),
]

_SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_CHOICES = {"decimal": (".", ","), "time_unit": get_args(TimeUnit)}


def _option(
    field: str, kind: Any, flags: str, help: str, panel: str = "Reading files", **more: Any
) -> inspect.Parameter:
    flag, _, metavar = flags.partition(" ")
    option = typer.Option(flag, help=help, metavar=metavar or None, rich_help_panel=panel, **more)
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        field, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


_OPTIONS = [
    _option("name", str, "--name NAME", "The stream's name, in place of the file's."),
    _option(
        "time_columns",
        list[str],
        "--time-column COLUMN",
        "The time. Repeat it for a date and a time of day; 'none' numbers the rows.",
    ),
    _option(
        "stream_columns",
        list[str],
        "--stream-column COLUMN",
        "Make a stream for each value of this column. Repeatable; 'none' for one stream.",
    ),
    _option(
        "value_columns",
        list[str],
        "--value-column COLUMN",
        "Watch only this column: a name, a glob or a position from 1. Repeatable.",
    ),
    _option("ignore_columns", list[str], "--ignore-column COLUMN", "Leave it out. Repeatable."),
    _option("events", bool, "--events/--no-events", "Whether each row is an event."),
    _option(
        "missing",
        list[str],
        "--missing TEXT",
        "A word or number that stands for no reading; '*' is any word. Repeatable.",
    ),
    _option("separator", str, "--separator CHAR", "Between cells: a character, tab or space."),
    _option("decimal", str, "--decimal MARK", "The decimal mark: . or ,"),
    _option("encoding", str, "--encoding NAME", "The text's encoding, such as cp1251."),
    _option("header_line", int, "--header-line N", "The line of names; 0 for none.", min=0),
    _option("sheet", str, "--sheet NAME", "The sheet of a workbook, by name or number."),
    _option("day_first", bool, "--day-first/--month-first", "How to read 01/02/2024."),
    _option(
        "time_unit", str, "--time-unit UNIT", "Of times: s, ms, us, ns, min, h, d, year or excel."
    ),
    _option("timezone", str, "--timezone ZONE", "Of times that name none; otherwise UTC."),
    _option("newest_first", bool, "--newest-first/--oldest-first", "The order of the rows."),
]
_payload_option = functools.partial(_option, panel="Reading payloads")
_PAYLOAD_OPTIONS = [
    _payload_option(
        "stream_columns",
        list[str],
        "--stream-field FIELD",
        "Tells devices on one topic apart: each is the stream TOPIC/VALUE. Repeatable.",
    ),
    _payload_option("day_first", bool, "--day-first/--month-first", "How to read 01/02/2024."),
    _payload_option("timezone", str, "--timezone ZONE", "Of times that name none; otherwise UTC."),
]


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Turns a command's `reading` parameter into the options above, and bad files into exit 2."""
    return _with_reading(command, _OPTIONS)


def reads_payloads(command: Callable[..., None]) -> Callable[..., None]:
    return _with_reading(command, _PAYLOAD_OPTIONS)


def _with_reading(
    command: Callable[..., None], options: list[inspect.Parameter]
) -> Callable[..., None]:
    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        reading = _read_options({option.name: arguments.pop(option.name) for option in options})
        with failing_on(FileError):
            command(**arguments, reading=reading)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    signature = inspect.Signature([*own, *options])
    vars(with_options)["__signature__"] = signature
    with_options.__annotations__ = {p.name: p.annotation for p in signature.parameters.values()}
    return with_options


def _read_options(given: dict[str, Any]) -> ReadOptions:
    given = {field: tuple(v) if isinstance(v, list) else v for field, v in given.items()}
    if separator := given.get("separator"):
        given["separator"] = _SEPARATOR_WORDS.get(separator, separator)
    for field, choices in _CHOICES.items():
        if given.get(field) not in (None, *choices):
            fail(f"--{field.replace('_', '-')} is one of: {' '.join(choices)}")
    with failing_on(ValueError):
        return ReadOptions(**{field: value for field, value in given.items() if value is not None})
