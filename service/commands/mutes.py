from ...stream import protocol
from ..text import aligned, inert, local_time
from ._client import ControlOption, KeyOption, TimeoutOption, connected
from ._printing import print_lines, print_records
from ._shared import Format, FormatOption


def mutes(
    format: FormatOption = Format.TEXT,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
    timeout: TimeoutOption = 30,
) -> None:
    """List the mutes that are in force or planned.

    Example: shiftwatch mutes --format jsonl
    """
    with connected(control, key, timeout) as daemon:
        listed = daemon.ask("mutes")["mutes"]
    if format == Format.JSONL:
        print_records(listed)
        return
    rows = [("mute", "streams", "from", "until", "reason")]
    for one in listed:
        span = local_time(one["start"]), local_time(one["end"])
        rows.append((one["mute"], inert(one["stream"]), *span, inert(one["reason"])))
    print_lines(aligned(rows) if listed else ["nothing is muted"])
