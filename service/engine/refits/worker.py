"""A forked process that runs refits, in the order in which it is sent them."""

import ctypes
import gc
import os
import pickle
import signal
import socket
import struct
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NoReturn

from .examination import refit
from .job import Job, Verdict

# A worker that keeps its owner waiting for this many seconds within a message is given up.
PATIENCE = 5

_PR_SET_PDEATHSIG = 1
_C_LIBRARY = ctypes.CDLL(None)


class Worker:
    """Forking shares the compiled kernels, which a new interpreter would have to load again.

    Linux kills the process when the thread that made it ends, so it outlives no owner.
    """

    def __init__(self, on_fork: Callable[[], None]) -> None:
        owner = os.getpid()
        ours, theirs = socket.socketpair()
        with ours, theirs:
            # So many bytes can be sent to a busy worker without waiting for it.
            self.capacity = ours.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF) // 2
            for limit in (socket.SO_SNDTIMEO, socket.SO_RCVTIMEO):
                ours.setsockopt(socket.SOL_SOCKET, limit, struct.pack("ll", PATIENCE, 0))
            # The child only computes, so it needs no lock that another thread might hold.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                self.pid = os.fork()
            if self.pid == 0:
                _serve(theirs.fileno(), owner, on_fork)
            self._pipe = Connection(ours.detach())

    def fileno(self) -> int:
        return self._pipe.fileno()

    def processor_seconds(self) -> float:
        """All that it has used. Asking needs no file, which a crowded daemon may not have."""
        try:
            return time.clock_gettime(~self.pid << 3 | 2)  # what clock_getcpuclockid gives
        except OSError:
            return 0.0

    def send(self, job: Job) -> None:
        try:
            self._pipe.send_bytes(pickle.dumps(job))
        except OSError:  # it has died or hangs, and `receive` will tell of its death
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def receive(self) -> Verdict | None:
        """The next verdict, or None if the process has died or hangs."""
        try:
            return pickle.loads(self._pipe.recv_bytes())
        except (EOFError, OSError):
            return None

    def close(self) -> None:
        self._pipe.close()
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(self.pid, signal.SIGKILL)
            os.waitpid(self.pid, 0)


def _serve(descriptor: int, owner: int, on_fork: Callable[[], None]) -> NoReturn:
    try:
        # A closed pipe would not do: a process that is stopped or spinning never looks at it.
        _C_LIBRARY.prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() != owner:
            os._exit(0)
        gc.freeze()  # the owner's objects are not ours to finalise
        for number in (signal.SIGINT, signal.SIGTERM):  # the owner decides when to stop
            signal.signal(number, signal.SIG_IGN)
        # Its ports and the lock on its state folder must be free as soon as it has died.
        os.closerange(3, descriptor)
        os.closerange(descriptor + 1, os.sysconf("SC_OPEN_MAX"))
        on_fork()
        # It gets a full share of a contested core, but never displaces the socket loop on waking.
        with suppress(OSError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        pipe = Connection(descriptor)
        while True:
            pipe.send(refit(pipe.recv()))
    finally:
        os._exit(0)
