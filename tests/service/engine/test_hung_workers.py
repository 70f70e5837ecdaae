"""Workers that stop answering, and workers beside other busy programs."""

import os
import signal
import subprocess
import sys
import time

import pytest

from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.refits import pool, worker
from tests.daemons import DaemonProcess, wait_until
from tests.processes import children, is_running, processor_seconds
from tests.service.engine.test_workers import by_stream, fleet, started, without_workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers need Linux")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(pool, "LOOK_SECONDS", 0.05)


def spin(job):
    while True:
        pass


@pytest.mark.parametrize("waiting", [True, False], ids=["as replay waits", "as the daemon polls"])
def test_stopped_workers_are_replaced_and_change_no_alert(impatient, waiting):
    with Engine() as engine:
        stopped = started(engine, 3)
        for pid in stopped:
            os.kill(pid, signal.SIGSTOP)
        alerts = engine.feed(fleet(2))
        if not waiting:
            wait_until(lambda: alerts.extend(engine.collect()) or not engine.pending)
        assert by_stream(alerts + engine.finish()) == without_workers(fleet(2))
        assert engine.counters.refits_failed == 0
        assert sum(map(is_running, stopped)) <= 1


def test_a_worker_that_spins_is_replaced_and_changes_no_alert(impatient, monkeypatch):
    monkeypatch.setattr(pool, "LONGEST_REFIT", 0.3)
    with Engine() as engine:
        with monkeypatch.context() as patch:
            patch.setattr(worker, "refit", spin)
            [pid] = started(engine, 1)
        assert by_stream(engine.feed(fleet(1)) + engine.finish()) == without_workers(fleet(1))
        assert not is_running(pid)


def test_a_stopped_worker_does_not_outlive_a_killed_daemon(tmp_path):
    with DaemonProcess(tmp_path, workers=1) as daemon:
        [pid] = children(daemon.process.pid)
        os.kill(pid, signal.SIGSTOP)
        daemon.kill()
        try:
            assert wait_until(lambda: not is_running(pid), 5)
        finally:
            if is_running(pid):
                os.kill(pid, signal.SIGKILL)


def test_a_worker_gets_as_much_of_a_core_as_a_busy_program_does(monkeypatch):
    monkeypatch.setattr(worker, "refit", spin)
    with Engine() as engine:
        [pid] = started(engine, 1)
        engine.feed(fleet(1))
        with subprocess.Popen(["sh", "-c", "while :; do :; done"]) as rival:
            try:
                for one in pid, rival.pid:
                    os.sched_setaffinity(one, {min(os.sched_getaffinity(0))})
                before = processor_seconds(pid)
                deadline = time.monotonic() + 60
                while processor_seconds(rival.pid) < 0.3 and time.monotonic() < deadline:
                    time.sleep(0.02)
                assert processor_seconds(pid) - before > 0.5 * processor_seconds(rival.pid)
            finally:
                rival.kill()
