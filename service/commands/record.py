import gzip
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, BinaryIO, cast

import typer

from ...stream.batch import Batch
from ...stream.entries import Entry, rows_of
from ..text import counted
from ._client import StreamOption
from ._printing import writing_to
from ._shared import ConfigOption, fail, failing_on, note
from ._state import StateOption, state_folder


def record(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="JSON Lines, or CSV if named so; .gz compresses; - is the output."
        ),
    ] = "-",
    state: StateOption = None,
    stream: StreamOption = "*",
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="The earliest t, in seconds or ISO 8601."),
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Only what has a t before this.")
    ] = None,
    controls: Annotated[
        bool, typer.Option(help="Keep what was learned, expected, reset, forgotten or reloaded.")
    ] = True,
    config: ConfigOption = None,
) -> None:
    """Write what a daemon received to a file for `replay` or `send`. The daemon may be running.

    Example: shiftwatch record monday.jsonl --stream 'plant/*' --from 2024-06-10 --to 2024-06-11
    """
    from ...stream.files.writing import write_csv, write_jsonl
    from ...stream.state.database import StateError
    from ...stream.state.excerpt import excerpt
    from ...stream.state.reader import StateReader

    span = _time("--from", start, -math.inf), _time("--to", end, math.inf)
    with failing_on(StateError):
        folder = state_folder(state, config)
        if file != "-" and Path(file).resolve().parent == folder.resolve():
            fail("write the recording outside the state folder")
        with writing_to(file), StateReader(folder) as reader, ExitStack() as stack:
            output = sys.stdout.buffer
            if file != "-":
                opener = gzip.open if file.lower().endswith(".gz") else open
                output = cast(BinaryIO, stack.enter_context(opener(file, "wb")))
            entries = excerpt(reader, stream, *span, warn=note)
            if file.lower().removesuffix(".gz").endswith(".csv"):
                count = write_csv(_rows_alone(entries, warn=controls), output)
            else:
                count = write_jsonl(entries if controls else _rows_alone(entries), output)
            output.flush()
    note(f"recorded {counted(count, 'observation')}")


def _rows_alone(entries: Iterable[Entry], *, warn: bool = False) -> Iterator[Batch]:
    for entry in entries:
        if warn and not isinstance(entry, Batch):
            note("CSV cannot hold the controls, so a replay may give other alerts; use .jsonl")
            warn = False
        if (batch := rows_of(entry)) is not None:
            yield batch


def _time(option: str, text: str | None, default: float) -> float:
    from ...stream.messages import seconds

    if text is None:
        return default
    with suppress(ValueError):
        if not math.isnan(number := float(text)):
            return number
    try:
        return seconds(text)
    except ValueError:
        fail(f"{option} is a number of seconds or a time such as 2024-06-10T06:00Z, not {text!a}")
