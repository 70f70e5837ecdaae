import shutil
import socket
import subprocess
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families

from shiftwatch.service.daemon.loop import Daemon
from shiftwatch.service.settings import load_settings
from shiftwatch.service.web import allowance, document, server
from tests.daemons import COMMAND, DaemonProcess, DaemonThread, free_port, stepped, wait_until
from tests.service.web.sites import HOSTILE, ask, fetch, ingest, minutely, site

PATHS = ["/", "/metrics", "/healthz", "/page/overview", "/page/stream?name=pump"]
PATHS += ["/page/home"]
TOKEN = "sixteen-or-more-letters"


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    with site(tmp_path_factory.mktemp("plant"), http_hosts=["plant.example"]) as running:
        ingest(running, stepped("pump", 700, 400), {"stream": HOSTILE, "value": [1, None]})
        running.request(b"not a request")
        wait_until(lambda: running.daemon.status()["rejected"])
        yield running


def test_metrics_have_the_counters_and_no_stream_names(plant):
    text = fetch(plant.url, "/metrics").text
    samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
    assert all(s.name.startswith("shiftwatch_") and set(s.labels) <= {"method"} for s in samples)
    values = {s.name.removeprefix("shiftwatch_"): s.value for s in samples}
    wanted = {"observations_total": 702, "streams": 2, "healthy": 1}
    wanted |= {"values_missing_total": 1, "messages_rejected_total": 1}
    assert {name: values[name] for name in wanted} == wanted
    assert values["alerts_total"] == len(plant.log()) > 0


def test_metrics_count_open_episodes_mutes_and_awaited_streams(tmp_path):
    awaited = "".join(f'[streams.tank-{k}]\nsilence_after = "1h"\n' for k in range(3))
    with site(tmp_path, f'{awaited}[streams."oven*"]\nhigh = 5') as running:
        ingest(running, {"stream": "oven", "value": 9})
        assert all(running.ask("mute", stream=name, seconds=60)["ok"] for name in "ab")
        wanted = {"shiftwatch_episodes 1.0", "shiftwatch_mutes 2.0"}
        wanted.add("shiftwatch_streams_absent 3.0")
        assert wait_until(lambda: wanted <= set(fetch(running.url, "/metrics").text.splitlines()))


def test_the_page_follows_a_reload(tmp_path):
    def scale():
        return ask(running.url, "stream", name="oven")["picture"]["scales"][0]

    with site(tmp_path, '[streams.oven]\nunit = "K"\nhigh = 500') as running:
        ingest(running, {"stream": "oven", "value": 200})
        assert (scale()["unit"], scale()["high"]) == ("K", 500)
        running.toml = running.toml.replace('"K"', '"°C"').replace("500", "250")
        running.write_settings()
        assert running.ask("reload")["ok"]
        assert (scale()["unit"], scale()["high"]) == ("°C", 250)


def test_a_freezer_that_drifts_past_its_limit_is_listed_by_the_limit(tmp_path):
    warming = minutely("freezer", 1200)
    for row in range(900, 1200):
        warming["value"][row] += (row - 900) ** 2 / 1500
    with site(tmp_path, "[streams.freezer]\nhigh = 21") as running:
        ingest(running, warming)
        newest = [one for one in running.log() if one["severity"] == "critical"][-1]
        [listed], [card] = running.ask("episodes")["episodes"], ask(running.url, "home")["episodes"]
    assert newest["method"] != "limit"
    assert (
        "above its high limit of 21" in listed["message"] and card["message"] == listed["message"]
    )


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool: apt install prometheus")
def test_promtool_accepts_the_metrics(plant):
    text, command = fetch(plant.url, "/metrics").text, ["promtool", "check", "metrics"]
    result = subprocess.run(command, input=text, capture_output=True, text=True)
    assert "shiftwatch_" in text
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_a_stream_comes_with_its_recent_readings_and_incidents(plant):
    view = ask(plant.url, "stream", name="pump")
    assert view["picture"]["index"][-1] == 699
    assert view["picture"]["least"][0][-9:] == stepped("pump", 700, 400)["value"][-9:]
    assert ("change", "confirmed") in [(one["kind"], one["status"]) for one in view["incidents"]]
    assert ask(plant.url, "stream", name=HOSTILE)["picture"]["least"] == [[1, None]]
    assert ask(plant.url, "stream", name="nothing")["stream"] is None


@pytest.mark.parametrize("path", PATHS)
def test_every_path_checks_the_host_and_forbids_embedding(plant, path):
    assert fetch(plant.url, path, Host="other.example").status == 403
    answer = fetch(plant.url, path, Host="plant.example")
    assert answer.status == 200
    policy = answer.headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'") and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


def test_only_known_paths_can_be_read_and_nothing_written(plant):
    assert fetch(plant.url, "/", "POST").status == 405
    assert fetch(plant.url, "/page/../../settings.toml").status == 404
    assert fetch(plant.url, "/page/overview?offset=-1").status == 400
    for query in ("{", '{"offset":-1}', '{"opened":[]}', "%ff"):
        assert fetch(plant.url, f"/page/home?query={query}").status == 400
    assert fetch(plant.url, "/page/stream?name=pump&records=0").status == 400
    assert fetch(plant.url, "/page/stream?name=%ff%00").status == 200
    assert fetch(plant.url, "/healthz", "HEAD")[:2] == (200, "")
    assert len(ask(plant.url, "overview", offset=999)["streams"]) == 2


def test_idle_connections_are_limited_and_hold_up_no_other(plant, monkeypatch):
    def healthy():
        with suppress(ConnectionError):
            return fetch(plant.url, "/healthz").status == 200

    monkeypatch.setattr(server, "MOST_CONNECTIONS", 6)
    address = ("127.0.0.1", urlsplit(plant.url).port)
    with ExitStack() as idle:
        idle.enter_context(socket.create_connection(address))
        assert healthy()
        for _ in range(6):
            idle.enter_context(socket.create_connection(address))
        assert not healthy()
    wait_until(healthy)


def test_a_page_out_of_time_is_turned_away_but_metrics_and_health_are_not(tmp_path, monkeypatch):
    monkeypatch.setattr(allowance, "BURST", -1.0)
    with site(tmp_path) as running:
        assert [fetch(running.url, path).status for path in PATHS] == [200] * 3 + [429] * 3
        running.daemon.stop()
        assert "cannot do its job: stopping" in fetch(running.url, "/page/overview").text


def test_a_token_guards_every_path(tmp_path, monkeypatch):
    monkeypatch.setenv("SHIFTWATCH_HTTP_TOKEN", TOKEN)
    with site(tmp_path) as running:
        for path in PATHS:
            assert fetch(running.url, path).status == 401
            assert fetch(running.url, path, Authorization=f"Bearer {TOKEN}x").status == 401
            assert fetch(running.url, path, Authorization=f"Bearer {TOKEN}").status == 200


def test_health_fails_before_the_start_and_after_the_stop_with_or_without_charts(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(document, "CHART_PACKAGE", "absent-charts")
    settings = load_settings(DaemonThread(tmp_path, http="127.0.0.1:0").write_settings())
    with Daemon(settings) as daemon, server.serving(daemon, settings):
        url = daemon.endpoints["http"]
        assert fetch(url, "/healthz")[:2] == (503, "starting\n")
        assert "shiftwatch_healthy 0" in fetch(url, "/metrics").text
        assert ask(url, "overview")["health"]["reason"] == "starting"
        assert "pip install absent-charts" in fetch(url).text
        daemon.stop()
        assert fetch(url, "/healthz")[:2] == (503, "stopping\n")


def test_serve_opens_the_page_and_says_in_a_line_when_its_port_is_taken(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    first, second = DaemonProcess(tmp_path / "first"), DaemonProcess(tmp_path / "second")
    try:
        url = first.start("--http", address).ask("status")["endpoints"]["http"]
        assert url == f"http://{address}/"
        wait_until(lambda: fetch(url, "/healthz")[:2] == (200, "watching\n"))
        command = [*COMMAND, "serve", "--config", second.write_settings(), "--http", address]
        result = subprocess.run(command, capture_output=True, text=True)
    finally:
        status = first.stop()
    [line] = result.stderr.splitlines()
    assert (status, result.returncode) == (0, 2)
    assert address in line and "in use" in line and "--http off" in line
    assert url in first.stderr()
