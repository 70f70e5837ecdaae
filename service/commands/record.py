import gzip
import math
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, BinaryIO, cast

import typer

from ._client import StreamOption
from ._printing import writing_to
from ._shared import ConfigOption, fail, note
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
    write = write_csv if file.lower().removesuffix(".gz").endswith(".csv") else write_jsonl
    try:
        folder = state_folder(state, config)
        if file != "-" and Path(file).resolve().parent == folder.resolve():
            fail("write the recording outside the state folder")
        with writing_to(file), StateReader(folder) as reader, ExitStack() as stack:
            output = sys.stdout.buffer
            if file != "-":
                opener = gzip.open if file.lower().endswith(".gz") else open
                output = cast(BinaryIO, stack.enter_context(opener(file, "wb")))
            count = write(excerpt(reader, stream, *span, warn=note), output)
            output.flush()
    except StateError as error:
        fail(error)
    note(f"recorded {count:,} observations")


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
