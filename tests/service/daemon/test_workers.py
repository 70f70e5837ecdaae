import os
import signal
import sys
from pathlib import Path

import pytest

from tests.daemons import DaemonProcess, stepped, wait_until
from tests.processes import children, is_running


@pytest.mark.skipif(sys.platform != "linux", reason="workers need Linux")
def test_workers_hold_nothing_of_the_daemons_are_replaced_and_end_with_it(tmp_path):
    with DaemonProcess(tmp_path, workers=2) as daemon:
        first = children(daemon.process.pid)
        assert len(first) == 2
        os.kill(min(first), signal.SIGKILL)
        assert daemon.ask("ingest", producer="p", seq=1, data=stepped("pump"))["ok"]
        confirmed = [a["index"] for a in daemon.log() if a["status"] == "confirmed"]
        assert {1000, 2000} <= set(confirmed)

        workers = children(daemon.process.pid)
        assert len(workers) == 2 and workers & first == {max(first)}
        for pid in workers:  # the three standard streams and its pipe: no port, and no lock
            assert len(list(Path(f"/proc/{pid}/fd").iterdir())) == 4
        assert daemon.stderr().count("a refit worker died") == 1
        daemon.kill()
        wait_until(lambda: not any(map(is_running, workers)))
