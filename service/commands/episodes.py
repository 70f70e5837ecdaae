from typing import Annotated

import typer

from ...stream import protocol
from ..text import aligned, inert, readable_time
from ._client import ControlOption, KeyOption, StreamOption, TimeoutOption, connected
from ._printing import print_lines, print_records
from ._shared import Format, FormatOption, note


def episodes(
    stream: StreamOption = "*",
    limit: Annotated[
        int, typer.Option(metavar="N", min=0, max=10_000, help="List at most this many.")
    ] = 50,
    format: FormatOption = Format.TEXT,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
    timeout: TimeoutOption = 30,
) -> None:
    """List what needs attention: the open episodes at warning or above, worst first.

    Example: shiftwatch episodes --stream 'plant/*'
    """
    with connected(control, key, timeout) as daemon:
        reply = daemon.ask("episodes", stream=stream, limit=limit)
    listed = reply["episodes"]
    if format == Format.JSONL:
        print_records(listed)
    elif listed:
        rows = [("episode", "severity", "since", "state", "what")]
        for one in listed:
            state = ", ".join(flag for flag in ("acknowledged", "muted") if one[flag]) or "new"
            since = readable_time(one["t"])
            rows.append((one["episode"], one["severity"], since, state, inert(one["message"])))
        print_lines(aligned(rows))
    elif not reply["total"]:
        print_lines(["no episode is open"])
    if more := reply["total"] - len(listed):
        note(f"and {more:,} more; see --stream and --limit")
