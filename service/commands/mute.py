import time
from datetime import datetime, timedelta
from datetime import time as time_of_day
from typing import Annotated

import typer

from ...stream import protocol
from ..text import counted, local_time
from ._client import ControlOption, KeyOption, TimeoutOption, change, connected
from ._durations import duration
from ._printing import print_reply
from ._shared import Format, FormatOption, fail, note


def mute(
    stream: Annotated[str, typer.Argument(metavar="GLOB", help="The streams to mute.")],
    seconds: Annotated[
        float,
        typer.Option(
            "--for", "--seconds", metavar="DURATION", parser=duration(), help="Such as 15m or 2h."
        ),
    ],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the others.")] = "",
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Start later: at 22:00 or 2024-06-10T22:00, in this machine's zone unless it "
            "names one.",
        ),
    ] = None,
    delay: Annotated[
        float | None,
        typer.Option("--in", metavar="DURATION", parser=duration(0), help="Start this much later."),
    ] = None,
    format: FormatOption = Format.TEXT,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
    timeout: TimeoutOption = 30,
) -> None:
    """Keep some streams' alerts from being forwarded for a while. They are still logged.

    A fault that is still there when the mute ends is forwarded then.

    Example: shiftwatch mute 'plant/line-2/*' --for 2h --reason cleaning
    """
    if at is not None and delay is not None:
        fail("give --at or --in, and not both")
    start = _moment(at) if at is not None else time.time() + delay if delay else None
    with connected(control, key, timeout) as daemon:
        reply = change(daemon, "mute", stream=stream, seconds=seconds, reason=reason, start=start)
        matching = None
        if "streams" in daemon.ask("status"):  # a gateway does not know them
            matching = daemon.ask("streams", stream=stream, limit=0)["matching"]
    if matching == 0:
        note(f"warning: no stream matches {stream} at present")
    which = f"{stream} ({counted(matching, 'stream')})" if matching else stream
    span = f"from {local_time(reply['start'])} until {local_time(reply['end'])}"
    print_reply(reply, format, f"mute {reply['mute']}: {which} {span}")


def _moment(text: str) -> float:
    """A time of day alone is its next occurrence."""
    try:
        if ":" not in text[:3]:
            return datetime.fromisoformat(text).timestamp()
        clock = time_of_day.fromisoformat(text if text[2:3] == ":" else f"0{text}")
        today = datetime.combine(datetime.now(clock.tzinfo), clock)
        return (today if today.timestamp() > time.time() else today + timedelta(1)).timestamp()
    except (ValueError, OverflowError):
        fail(f"--at is a time such as 22:00 or 2024-06-10T22:00, not {text!a}")
