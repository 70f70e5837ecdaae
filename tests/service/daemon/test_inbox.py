from concurrent.futures import ThreadPoolExecutor

from tests.daemons import DaemonThread


def test_other_threads_get_the_replies_that_the_socket_gives(tmp_path):
    with DaemonThread(tmp_path) as running, ThreadPoolExecutor(4) as threads:
        daemon = running.daemon
        requests = [
            {"op": "ingest", "producer": name, "seq": 1, "data": {"stream": name, "value": 1}}
            for name in "abcd"
        ]
        assert list(threads.map(daemon.request, requests)) == [{"ok": True, "seq": 1}] * 4
        for request in ({"op": "streams"}, {"op": "dance"}, {"op": "alerts", "since": "then"}):
            assert daemon.request(request) == running.ask(**request)
    assert daemon.request({"op": "status"})["error"] == "the daemon has stopped"
