"""Very many sensors, and a source that misbehaves."""

import resource
import sys
import urllib.error
import urllib.request

import pytest
import zmq

from tests.daemons import DaemonProcess, DaemonThread, free_port, wait_until

SENSORS = 5000


@pytest.mark.skipif(sys.platform != "linux", reason="changes another process's limits")
def test_5000_sensors_are_held_and_health_tells_when_the_hard_limit_is_near(tmp_path):
    def health():
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            answer = direct.open(f"http://{address}/healthz", timeout=30)
        except urllib.error.HTTPError as error:
            answer = error
        with answer:
            return answer.status, answer.read().decode()

    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < 1.2 * SENSORS:
        pytest.skip("the hard limit of open files is too low")
    address = f"127.0.0.1:{free_port()}"
    daemon = DaemonProcess(tmp_path, http=address, workers=1).start(wait=False)
    try:
        resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (1024, hard))
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
        wait_until(lambda: '"ready"' in daemon.stderr(), 200)
        sensors = daemon.socket(zmq.PUSH, linger=0)  # takes its connections in turn
        for _ in range(SENSORS):
            sensors.connect(daemon.ingest)
        for _ in range(SENSORS):
            sensors.send_json({"stream": "hall", "value": 1})
        assert daemon.settle(SENSORS)["trouble"] is None
        assert health()[0] == 200

        resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (SENSORS + 200,) * 2)
        assert "of 5,200 open files" in wait_until(lambda: daemon.ask("status")["trouble"])
        status, reason = health()
        assert status == 503 and "open files" in reason and "open files" in daemon.stderr()
        sensors.close()
        wait_until(lambda: health()[0] == 200)
    finally:
        daemon.__exit__()


def test_a_source_is_tried_again_after_a_bad_handshake(tmp_path):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with DaemonThread(tmp_path, sources=[endpoint]) as daemon:
        with zmq.Context() as context, context.socket(zmq.PUB) as guarded:
            guarded.plain_server = True  # the daemon has no password to give
            with guarded.get_monitor_socket(zmq.EVENT_DISCONNECTED) as events:
                guarded.bind(endpoint)
                assert events.poll(30_000)
                guarded.disable_monitor()
        feed = daemon.socket(zmq.XPUB, rcvtimeo=10_000)
        feed.bind(endpoint)
        assert feed.recv() == b"\1"
        feed.send_json({"stream": "pump", "value": 1})
        assert daemon.settle(1)["observations"] == 1
