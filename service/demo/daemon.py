"""`shiftwatch serve` as a child process that leaves nothing behind."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ...stream.connection import DaemonError

_ANY_PORT = "tcp://127.0.0.1:*"
_STOP_SECONDS = 10


@contextmanager
def temporary_daemon(
    settings: str, *, page: bool, compiling: Callable[[], None]
) -> Iterator[dict[str, Any]]:
    """Yields the record that the daemon logs when it is ready, which has its addresses."""
    with tempfile.TemporaryDirectory(prefix="shiftwatch-demo-") as folder:
        config = Path(folder, "settings.toml")
        config.write_text(settings)
        command = [sys.executable, "-P", "-m", "shiftwatch.service", "serve"]
        command += ["--ingest", _ANY_PORT, "--alerts", _ANY_PORT, "--control", _ANY_PORT]
        command += ["--config", str(config), "--state", str(Path(folder, "state"))]
        command += ["--http", "127.0.0.1:0" if page else "off"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                assert process.stderr
                ready = _await_ready(process.stderr, compiling)
                process.stderr.close()  # the daemon drops its logs, where a full pipe would stop it
                yield ready
            finally:
                process.terminate()  # so that it sees its own workers out
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_STOP_SECONDS)
                process.kill()


def _await_ready(logs: IO[str], compiling: Callable[[], None]) -> dict[str, Any]:
    line = "it gave no reason"
    for line in logs:
        record = json.loads(line) if line.startswith("{") else {"event": ""}
        if record["event"] == "ready":
            return record
        if record["event"].startswith("compiling"):
            compiling()
    raise DaemonError(f"the daemon did not start: {line.strip().removeprefix('error: ')}")
