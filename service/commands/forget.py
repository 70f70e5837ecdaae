from ...stream import protocol
from ._client import ControlOption, KeyOption, NameArgument, TimeoutOption, ask_for_change
from ._printing import print_reply
from ._shared import Format, FormatOption


def forget(
    stream: NameArgument,
    format: FormatOption = Format.TEXT,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
    timeout: TimeoutOption = 30,
) -> None:
    """Remove a stream, as after its sensor was retired. Its open episodes end.

    Example: shiftwatch forget plant/pump-1
    """
    reply = ask_for_change(control, key, timeout, "forget", stream=stream)
    print_reply(reply, format, f"{stream} is forgotten; if it sends again, it is a new stream")
