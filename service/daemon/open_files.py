"""Every connection is an open file, and at the limit ZeroMQ stops accepting without a word."""

import errno
import os
import resource
from contextlib import suppress
from pathlib import Path

from ..logs import log

# Systems that claim to have no hard limit still refuse more than one of these.
_CEILINGS = (1 << 20, 10_240)
# Trouble is told from this share on, while the health check can still get a connection.
_NEARLY_ALL = 0.9
_LISTING = Path("/proc/self/fd" if Path("/proc/self/fd").exists() else "/dev/fd")


class OpenFiles:
    """Raises the process's limit as far as it may. `trouble` is as of the last `check`."""

    def __init__(self) -> None:
        self.trouble: str | None = None
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for wanted in _CEILINGS if hard == resource.RLIM_INFINITY else (hard,):
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
                break

    def check(self) -> None:
        limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        used, before = _count(limit), self.trouble
        self.trouble = None
        if used >= _NEARLY_ALL * limit > 0:
            self.trouble = (
                f"{used:,} of {limit:,} open files are in use, and at the limit no sensor can "
                "connect; raise it with `ulimit -Hn` or LimitNOFILE"
            )
        if self.trouble and not before:
            log.error("running out of open files", reason=self.trouble)
        elif before and not self.trouble:
            log.info("there are enough open files again")


def _count(limit: int) -> int:
    try:
        # Since 6.2, Linux gives their number as the folder's size, which spares a long listing.
        size = _LISTING.stat().st_size if _LISTING.is_relative_to("/proc") else 0
        return size or len(os.listdir(_LISTING))  # noqa: PTH208
    except OSError as error:
        return limit if error.errno in (errno.EMFILE, errno.ENFILE) else 0
