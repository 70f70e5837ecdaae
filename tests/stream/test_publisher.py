import shutil
import threading

import numpy as np
import pytest

from shiftwatch.stream.batch import Batch
from shiftwatch.stream.connection import DaemonError, Refused, Unreachable
from shiftwatch.stream.publisher import Publisher
from shiftwatch.stream.state.reader import StateReader
from tests.daemons import DaemonThread, free_endpoint
from tests.stream.batches import rows


@pytest.fixture
def daemon(tmp_path):
    with DaemonThread(tmp_path, max_message_megabytes=0.01) as running:
        yield running


def at(t):
    return {"stream": "a", "t": t, "value": 1}


def journalled(daemon):
    with StateReader(daemon.state) as reader:
        return [t for _, batch in reader.journal(0, 1000) for _, t, _ in rows(batch)]


def test_messages_arrays_and_batches_are_on_disk_once_flushed(daemon):
    with Publisher(daemon.control, in_flight=2) as publisher:
        publisher.send(at(np.float32(1)))
        publisher.send([at(2), at(np.datetime64(3, "s").astype("M8[ns]"))])
        publisher.send({"stream": "a", "t": np.array([4, 5]), "value": np.array([np.nan, 1])})
        assert publisher.send(Batch.of("a", [6], [1])) == 4
        assert publisher.acknowledged >= 2
    assert publisher.acknowledged == 4
    assert journalled(daemon) == [1, 2, 3, 4, 5, 6]


def test_a_refused_batch_is_reported_and_the_others_arrive(daemon):
    with Publisher(daemon.control) as publisher:
        with pytest.raises(Refused, match="the daemon takes 9,"):
            publisher.send([at(0)] * 1000)
        publisher.send(at(1))
        held, go_on = threading.Event(), threading.Event()
        daemon.daemon.call(lambda _: (held.set(), go_on.wait(30)))
        assert held.wait(30)  # so that all are in flight together
        publisher.send(at("noon"))
        publisher.send(at(3))
        go_on.set()
        with pytest.raises(Refused, match=r"batch 2 .*'noon'"):
            publisher.flush()
    assert journalled(daemon) == [1, 3]


@pytest.mark.parametrize(("state_is_lost", "expected"), [(False, [1, 2, 3]), (True, [2, 3])])
def test_an_outage_is_reported_and_its_batches_arrive_after_it(daemon, state_is_lost, expected):
    with Publisher(daemon.control, timeout=1) as publisher:
        publisher.send(at(1))
        publisher.flush()
        daemon.stop()
        publisher.send(at(2))
        publisher.send(at(3))
        with pytest.raises(Unreachable):
            publisher.flush()
        assert publisher.acknowledged == 1
        if state_is_lost:
            shutil.rmtree(daemon.state)
        daemon.start()
    assert journalled(daemon) == expected


def test_no_daemon_and_a_bad_endpoint_are_explained():
    with pytest.raises(Unreachable, match="serve"), Publisher(free_endpoint(), timeout=0.2) as p:
        p.send(at(1))
    with pytest.raises(DaemonError, match="not an endpoint"):
        Publisher("localhost:5557")
