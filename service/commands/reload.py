from ...stream import protocol
from ..text import counted
from ._client import ControlOption, KeyOption, TimeoutOption, ask_for_change
from ._printing import print_reply
from ._shared import Format, FormatOption, note


def reload(
    format: FormatOption = Format.TEXT,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
    timeout: TimeoutOption = 30,
) -> None:
    """Have the daemon read its settings file again. A bad file changes nothing.

    Example: shiftwatch reload --control tcp://127.0.0.1:6557
    """
    reply = ask_for_change(control, key, timeout, "reload")
    changed = counted(reply["streams_changed"], "stream")
    print_reply(reply, format, f"the settings are in force, and changed for {changed}")
    if reply["need_restart"]:
        note(f"warning: these change only at a restart: {', '.join(reply['need_restart'])}")
