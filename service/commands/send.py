from typing import Annotated

import typer

from ...stream import protocol
from ...stream.files import FileError, ReadOptions
from ...stream.files.reading import Recording
from ._client import ControlOption, KeyOption, TimeoutOption, talking_to_daemon
from ._shared import fail, note
from ._tables import FilesArgument, reads_files


@reads_files
def send(
    files: FilesArgument,
    reading: ReadOptions,
    speed: Annotated[
        float | None,
        typer.Option(metavar="N", help="Send at N times real time, and not at full rate."),
    ] = None,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
    timeout: TimeoutOption = 30,
) -> None:
    """Feed files to a running daemon, one after another, and wait until they are on its disk.

    Example: shiftwatch send pump.csv --speed 60
    """
    from ...stream.clocks import ArrivalClock
    from ...stream.connection import Unreachable
    from ...stream.pacing import Pace, in_small_pieces
    from ...stream.publisher import Publisher

    if speed is not None and not speed > 0:
        fail("--speed is a number above 0")
    recording = Recording(files, reading, note, ArrivalClock())
    paces = [Pace(speed) for _ in files] if speed else []
    with talking_to_daemon():
        publisher = Publisher(control, key=key, timeout=timeout)
        totals = {0: 0}  # observations up to each batch, from the last that was acknowledged
        try:
            with publisher:
                for batch in recording:
                    for due in paces[recording.file].release(batch) if paces else [batch]:
                        for piece in in_small_pieces(due):
                            number = publisher.send(piece)
                            totals[number] = totals[number - 1] + len(piece)
                        if paces or recording.total_bytes is None:
                            publisher.flush()  # the next rows may be long in coming
                    totals = {n: totals[n] for n in totals if n >= publisher.acknowledged}
        except (FileError, Unreachable, KeyboardInterrupt):
            if safe := totals[publisher.acknowledged]:
                note(f"stopped early; at least the first {safe:,} observations reached the daemon")
            raise
    note(f"sent {totals[publisher.acknowledged]:,} observations")
