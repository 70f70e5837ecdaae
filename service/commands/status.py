from collections.abc import Iterator
from datetime import timedelta
from typing import Annotated, Any

import typer

from ...stream import protocol
from ...stream.connection import Reply
from ..text import aligned, inert, readable_time
from ._client import ControlOption, KeyOption, StreamOption, TimeoutOption, connected
from ._printing import print_lines, print_records
from ._shared import Format, FormatOption

_ABSENT_SHOWN = 5
# Shown only when they are not zero.
_MISHAPS = {
    "rejected": "messages rejected",
    "refused": "observations refused",
    "late": "observations late",
    "missing": "values missing",
    "backlog": "waiting for refits",
    "refits_failed": "refits failed",
    "refits_unconverged": "refits unconverged",
    "expired": "streams expired",
    "alerts_set_aside": "alerts that forwarders set aside",
    "alerts_damaged": "alerts damaged",
    "snapshots_damaged": "snapshots damaged",
    "denied": "clients denied",
    "subscriber_overflows": "subscriber overflows",
}


def status(
    stream: StreamOption = "*",
    limit: Annotated[
        int, typer.Option(metavar="N", min=0, max=10_000, help="List at most this many streams.")
    ] = 50,
    format: FormatOption = Format.TEXT,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
    timeout: TimeoutOption = 5,
) -> None:
    """Show a running daemon's counters and streams.

    Example: shiftwatch status --stream 'plant/*'
    """
    with connected(control, key, timeout) as daemon:
        totals = daemon.ask("status")
        listing = daemon.ask("streams", stream=stream, limit=limit) if "streams" in totals else {}
    streams = listing.get("streams", [])
    if format == Format.JSONL:
        print_records([totals | {"stream_list": streams}])
        return
    print_lines(_totals(totals))
    if streams:
        print_lines(["", *_table(streams)])
    if more := listing.get("matching", 0) - len(streams):
        print_lines([f"and {more:,} more streams; see --stream and --limit"])


def _totals(totals: Reply) -> Iterator[str]:
    lines = {
        "TROUBLE": totals["trouble"],
        "recovering": totals.get("recovering") and "observations wait until it is done",
        "running for": str(timedelta(seconds=round(totals["uptime"]))),
        **{name: f"{totals[name]:,}" for name in ("streams", "observations") if name in totals},
        "alerts": f"{totals['last_seq']:,}",
        "open episodes": totals.get("episodes") and f"{totals['episodes']:,}",
        "mutes": totals.get("mutes") and f"{totals['mutes']:,}",
        "still awaited": totals.get("absent") and _absent(totals),
        "refits": ", ".join(f"{n:,} {method}" for method, n in totals.get("refits", {}).items()),
        **{label: f"{totals[name]:,}" for name, label in _MISHAPS.items() if totals.get(name)},
    }
    shown = {label: text for label, text in lines.items() if text}
    width = max(map(len, shown))
    return (inert(f"{label:{width}}  {text}") for label, text in shown.items())


def _absent(totals: Reply) -> str:
    names = totals["absent_streams"][:_ABSENT_SHOWN]
    more = totals["absent"] - len(names)
    return ", ".join(names) + (f" and {more:,} more" if more else "")


def _table(streams: list[dict[str, Any]]) -> list[str]:
    rows = [("stream", "state", "observations", "incidents", "last reading")]
    for s in streams:
        last = "" if s["last_t"] is None else readable_time(s["last_t"])
        counts = f"{s['observations']:,}", f"{s['incidents']:,}"
        rows.append((inert(s["name"]), inert(s["state"]), *counts, last))
    return aligned(rows, "<<>>")
