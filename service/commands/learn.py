from ...stream import protocol
from ...stream.files import ReadOptions
from ._client import ControlOption, KeyOption, TimeoutOption
from ._feeding import SkipOldOption, feed
from ._tables import FilesArgument, reads_files


@reads_files
def learn(
    files: FilesArgument,
    reading: ReadOptions,
    skip_old: SkipOldOption = False,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
    timeout: TimeoutOption = 120,
) -> None:
    """Teach a running daemon from files of history. No alert is raised for their rows.

    Example: shiftwatch learn last-month.csv
    """
    feed(files, reading, control, key, timeout, skip_old=skip_old, only_teach=True)
