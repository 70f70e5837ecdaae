"""Refits in processes of their own, and what happens when those fail."""

import os
import select
import signal
import sys

import numpy as np
import pytest

from shiftwatch.service.engine import Engine, warm_up
from shiftwatch.service.engine.refits import worker
from shiftwatch.service.engine.settings import Detection
from shiftwatch.stream.batch import Batch, Run
from tests.engines import noise
from tests.processes import children, is_running

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers need Linux")
STEP = 5 * (np.arange(600) >= 400)


def fleet(streams=12, channels=1):
    names, t = tuple(map(str, range(channels))), np.arange(600.0)
    tables = noise(streams * 600 * channels).reshape(streams, 600, channels) + STEP[:, None]
    return Batch.join([Run(f"s{k}", names, t, table) for k, table in enumerate(tables)])


def by_stream(alerts):
    assert alerts
    return sorted(alerts, key=lambda alert: alert.stream)


def without_workers(rows):
    with Engine() as engine:
        return by_stream(engine.feed(rows) + engine.finish())


def started(engine, count):
    warm_up()
    before = children(os.getpid())
    engine.start_workers(count)
    return children(os.getpid()) - before


def test_a_killed_worker_is_replaced_and_changes_no_alert():
    others = children(os.getpid())
    with Engine() as engine:
        first = started(engine, 2)
        for pid in first:
            os.kill(pid, signal.SIGSTOP)  # so that it dies holding jobs
        alerts = engine.feed(fleet())
        assert engine.pending == 12
        for pid in first:
            os.kill(pid, signal.SIGKILL)
        assert by_stream(alerts + engine.finish()) == without_workers(fleet())
        second = children(os.getpid()) - others
        assert (len(second), second & first, engine.counters.refits_failed) == (2, set(), 0)
    assert not any(map(is_running, second))


def test_a_refit_that_always_kills_its_worker_fails_and_leaves_the_alert_provisional(monkeypatch):
    monkeypatch.setattr(worker, "refit", lambda job: os.kill(os.getpid(), signal.SIGKILL))
    refits = []
    with Engine(on_refit=refits.append) as engine:
        started(engine, 1)
        alerts = engine.feed(fleet(1)) + engine.settle()
        assert engine.counters.observations == 600
    assert {refit.error for refit in refits} == {"its process died twice"}
    assert {alert.status for alert in alerts} == {"provisional"}


def test_with_no_room_for_a_process_the_engine_refits_by_itself(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    with Engine() as engine:
        assert not started(engine, 2)
        assert by_stream(engine.feed(fleet(2)) + engine.finish()) == without_workers(fleet(2))


def test_jobs_larger_than_a_pipe_holds_get_through():
    wide = fleet(3, channels=20)
    with Engine() as engine:
        started(engine, 1)
        assert by_stream(engine.feed(wide) + engine.finish()) == without_workers(wide)


def test_the_descriptor_tells_of_verdicts_and_a_short_collect_leaves_the_rest():
    with Engine() as engine:
        started(engine, 1)
        descriptor, alerts = engine.start_workers(1), engine.feed(fleet())
        while engine.pending:
            assert engine.collectable or select.select([descriptor], [], [], 60)[0]
            before = engine.counters.refits["filtering"]
            alerts += engine.collect(seconds=0)
            assert engine.counters.refits["filtering"] <= before + 1
        assert not select.select([descriptor], [], [], 0)[0]
        assert by_stream(alerts + engine.finish()) == without_workers(fleet())


def test_streams_dropped_while_they_wait_get_no_verdict():
    with Engine() as engine:
        started(engine, 1)
        engine.feed(fleet())
        for name in engine.names()[:-1]:
            engine.drop(name)
        assert {alert.stream for alert in engine.finish()} == {"s11"}
        assert (engine.pending, engine.backlog) == (0, 0)


def test_a_worker_that_hangs_on_a_large_job_is_replaced(monkeypatch):
    monkeypatch.setattr(worker, "PATIENCE", 1)
    wide = fleet(1, channels=20)
    with Engine() as engine:
        [pid] = started(engine, 1)
        os.kill(pid, signal.SIGSTOP)
        assert by_stream(engine.feed(wide) + engine.finish()) == without_workers(wide)
        assert not is_running(pid)


def test_rows_that_a_restored_stream_takes_from_its_backlog_leave_it_unsaved():
    unsaved = []
    with Engine(Detection(interleaved=True)) as before, Engine(on_unsaved=unsaved.extend) as after:
        started(before, 1)
        before.feed(fleet(1))
        assert before.pending and before.backlog
        after.restore(before.export("s0"))  # which gives up the source and its refit
        assert (after.backlog, unsaved) == (0, ["s0"])
