import gzip
import http.client
import json
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3 import Retry

from shiftwatch.service.daemon import inbox
from shiftwatch.service.daemon.loop import Daemon
from shiftwatch.service.settings import load_settings
from shiftwatch.service.web import body, server
from shiftwatch.stream.keys import add_clients
from shiftwatch.stream.state.excerpt import excerpt
from tests.daemons import DaemonThread, wait_until
from tests.service.web.sites import fetch, site
from tests.stream.files.helpers import observations

TOKEN = "sixteen-or-more-letters"


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    with site(tmp_path_factory.mktemp("plant"), max_message_megabytes=0.01) as running:
        yield running


def post(url, path, content, **headers):
    """The status, and the reason of a failure. A list is sent in chunks."""
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
        connection.request("POST", path, content, headers)
        response = connection.getresponse()
        return response.status, json.loads(response.read() or "{}").get("error")


def on_disk(running, stream):
    batches = excerpt(running.daemon.reader, stream, -math.inf, math.inf, warn=pytest.fail)
    return observations(batches).get(stream, [])


def test_json_is_on_disk_when_it_is_answered(plant):
    messages = [{"stream": "tank", "t": [1, 2], "value": [3, None]}, {"stream": "tank", "value": 4}]
    assert post(plant.url, "/ingest", json.dumps(messages)) == (204, None)
    now = pytest.approx(time.time(), abs=30)
    assert on_disk(plant, "tank") == [(1, {"value": 3}), (2, {"value": None}), (now, {"value": 4})]


def test_json_is_taken_whole_or_not_at_all(plant):
    status, reason = post(plant.url, "/ingest", '[{"stream": "half", "value": 1}, {"value": 2}]')
    assert (status, on_disk(plant, "half")) == (400, [])
    assert "names no stream" in reason


@pytest.mark.parametrize("precision", ["s", "ms", "us", "ns"])
def test_the_official_client_writes_with_any_precision(plant, precision):
    ticks = 1718000000 * 1000 ** ["s", "ms", "us", "ns"].index(precision)
    point = (
        Point("pump").tag("z", precision).tag("hall", "a b").field("flow", 1.5).field("on", True)
    )
    with InfluxDBClient(plant.url, "unused", org="any", enable_gzip=precision == "s") as client:
        assert client.ping()
        client.write_api(SYNCHRONOUS).write("any", record=point.time(ticks, precision))
    assert on_disk(plant, f"pump/a b/{precision}") == [(1718000000, {"flow": 1.5, "on": 1})]


def test_a_bad_line_is_named_and_counted_and_the_rest_is_taken(plant):
    before = plant.ask("status")["rejected"]
    with InfluxDBClient(plant.url, org="any") as client, pytest.raises(ApiException) as caught:
        client.write_api(SYNCHRONOUS).write("any", record=["mix v=1 1", "mix v=", "?", "mix v=2 2"])
    assert caught.value.status == 400
    assert caught.value.message.startswith("partial write: line 2: 'mix v='")
    assert [values["v"] for _, values in on_disk(plant, "mix")] == [1, 2]
    assert plant.ask("status")["rejected"] == before + 2


def test_the_older_api_takes_chunks_of_gzip_and_an_empty_test_of_the_connection(plant):
    packed = gzip.compress(b"old v=1 2\n") + gzip.compress(b"old v=2 3\n")
    chunks = [packed[:7], packed[7:]]
    assert post(plant.url, "/write?db=x&precision=m", chunks, Content_Encoding="gzip")[0] == 204
    assert on_disk(plant, "old") == [(120, {"v": 1}), (180, {"v": 2})]
    assert post(plant.url, "/write", b"") == (204, None)


LINE, GZIP = b"no v=1\n", {"Content_Encoding": "gzip"}
REFUSED = {
    "max_message_megabytes": ("/write", LINE * 500_000, {}, 413),
    "once unpacked": ("/write", gzip.compress(LINE * 2000), GZIP, 413),
    "damaged": ("/write", LINE, GZIP, 400),
    "cut short": ("/write", gzip.compress(LINE)[:-3], GZIP, 400),
    "Content-Encoding": ("/write", LINE, {"Content_Encoding": "br"}, 415),
    "Content-Length": ("/write", LINE, {"Content_Length": "-1"}, 400),
    "its size": ("/write", LINE, {"Transfer_Encoding": "chunked"}, 400),
    "precision": ("/api/v2/write?precision=days", LINE, {}, 400),
    "Origin": ("/api/v2/write", LINE, {"Origin": "http://other.example"}, 403),
    "another web site": ("/ingest", b'{"stream": "no", "value": 1}', {"Origin": "null"}, 403),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause_and_stores_nothing(plant, cause):
    path, content, headers, wanted = REFUSED[cause]
    status, reason = post(plant.url, path, content, **headers)
    assert (status, on_disk(plant, "no")) == (wanted, [])
    assert cause in reason


def test_the_servers_own_origin_is_not_foreign_and_only_post_writes(plant):
    assert post(plant.url, "/write", b"own v=1", Origin=plant.url.rstrip("/"))[0] == 204
    assert fetch(plant.url, Origin="http://127.0.0.1:1").status == 403
    answer = fetch(plant.url, "/ingest")
    assert (answer.status, answer.headers["Allow"]) == (405, "POST")


def test_a_busy_daemon_has_the_client_try_again_and_takes_each_line_once(plant, monkeypatch):
    monkeypatch.setattr(inbox, "PATIENCE_SECONDS", 0.05)
    held, free = threading.Event(), threading.Event()
    plant.daemon.call(lambda _: (held.set(), free.wait(30)))
    assert held.wait(30)

    class FreeingRetry(Retry):
        def sleep(self, response=None):
            answers.append((response.status, response.headers["Retry-After"]))
            free.set()

    answers, retries = [], FreeingRetry(total=50, allowed_methods=["POST"])
    with InfluxDBClient(plant.url, org="any", retries=retries) as client:
        client.write_api(SYNCHRONOUS).write("any", record="busy v=1 0")
    assert answers[0] == (503, "1")
    assert on_disk(plant, "busy") == [(0, {"v": 1})]


def test_bodies_that_wait_are_bounded_together(plant, monkeypatch):
    monkeypatch.setattr(body, "MOST_HELD_BYTES", 10)
    finish = threading.Event()

    def slowly():
        yield b"slow v=1 1\n"
        finish.wait(30)

    def overlaps():
        attempt = threads.submit(post, plant.url, "/write", slowly())
        time.sleep(0.1)
        return post(plant.url, "/write", b"\n") == (503, "the daemon is overloaded") and attempt

    with ThreadPoolExecutor() as threads:
        try:
            slow = wait_until(overlaps, 10)
        finally:
            finish.set()
    assert slow.result()[0] == post(plant.url, "/write", b"\n")[0] == 204


def test_the_token_is_taken_in_each_way_and_streams_are_limited(tmp_path, monkeypatch):
    monkeypatch.setenv("SHIFTWATCH_HTTP_TOKEN", TOKEN)
    with site(tmp_path, max_streams=1) as running:
        assert post(running.url, "/write?p=wrong", b"a v=0 0")[0] == 401
        assert post(running.url, f"/write?u=any&p={TOKEN}", b"a v=1 0")[0] == 204
        token = {"Authorization": f"Token {TOKEN}"}
        status, reason = post(running.url, "/api/v2/write", b"b v=1 0\na v=2 0", **token)
        assert status == 400 and "max_streams" in reason
        both = '[{"stream": "a", "value": 3}, {"stream": "b", "value": 3}]'
        assert post(running.url, "/ingest", both, **token)[0] == 400
        assert on_disk(running, "a") == [(0, {"v": 1}), (0, {"v": 2})]


@pytest.mark.parametrize(("keys", "status", "cause"), [(0, 503, "starting"), (1, 403, "--keys")])
def test_nothing_is_taken_before_the_start_or_around_the_keys(tmp_path, keys, status, cause):
    options = {"keys": tmp_path / "keys"} if keys else {}
    add_clients(tmp_path / "keys", [("gateway", "write")])
    settings = load_settings(DaemonThread(tmp_path, http="127.0.0.1:0", **options).write_settings())
    with Daemon(settings) as daemon, server.serving(daemon, settings):
        answer = post(daemon.endpoints["http"], "/write", LINE)
    assert answer[0] == status and cause in answer[1]
