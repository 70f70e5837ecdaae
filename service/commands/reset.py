from ...stream import protocol
from ._client import ControlOption, KeyOption, NameArgument, TimeoutOption, ask_for_change
from ._printing import print_reply
from ._shared import Format, FormatOption


def reset(
    stream: NameArgument,
    format: FormatOption = Format.TEXT,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
    timeout: TimeoutOption = 30,
) -> None:
    """Have a stream learn afresh, as after its sensor was replaced. Its open episodes end.

    Example: shiftwatch reset plant/pump-1
    """
    reply = ask_for_change(control, key, timeout, "reset", stream=stream)
    print_reply(reply, format, f"{stream} learns afresh from its next reading")
