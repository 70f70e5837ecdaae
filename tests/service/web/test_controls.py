"""Who may use the page's buttons."""

import json
from urllib.parse import urlsplit

import pytest

from shiftwatch.stream.keys import add_clients
from tests.service.web.sites import ask, fetch, site

MUTE = {"op": "mute", "stream": "*", "seconds": 60}
FROM_THE_PAGE = {"X-Shiftwatch-Page": "1"}
TOKEN = "sixteen-or-more-letters"


def post(running, request=MUTE, **headers):
    return fetch(running.url, "/page/control", "POST", json.dumps(request), **headers)


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    with site(folder, http_controls=True, http_hosts=["plant.example"]) as running:
        yield running


def test_the_page_only_reads_unless_the_setting_says_otherwise(tmp_path):
    with site(tmp_path) as running:
        refused = post(running, **FROM_THE_PAGE)
        assert refused.status == 403 and "--http-controls" in refused.text
        assert not ask(running.url, "home")["controls"] and not running.ask("mutes")["mutes"]


@pytest.mark.parametrize(
    "headers",
    [
        {},
        FROM_THE_PAGE | {"Origin": "http://other.example"},
        FROM_THE_PAGE | {"Origin": "null"},
        FROM_THE_PAGE | {"Sec-Fetch-Site": "same-site"},
        FROM_THE_PAGE | {"Host": "rebound.example", "Origin": "http://rebound.example"},
        FROM_THE_PAGE | {"Host": "plant.example"},  # through a proxy, with no token
    ],
)
def test_a_request_from_elsewhere_is_refused(plant, headers):
    assert post(plant, **headers).status == 403
    assert not plant.ask("mutes")["mutes"]


@pytest.mark.parametrize(
    "fields", [{"op": "forget", "stream": "a"}, {"op": "reload"}, MUTE | {"seconds": -1}, {}, []]
)
def test_only_the_sound_requests_of_the_buttons_are_taken(plant, fields):
    answer = post(plant, fields, **FROM_THE_PAGE)
    assert answer.status == 400 and json.loads(answer.text)["error"]


def test_deeply_nested_json_gets_an_answer(plant):
    nested = '{"x":' + "[" * 8000
    assert fetch(plant.url, "/page/control", "POST", nested, **FROM_THE_PAGE).status == 400
    assert fetch(plant.url, f"/page/home?query={nested}").status == 400


def test_a_browser_on_another_site_cannot_press_a_button(plant, page, tmp_path):
    attempts = """async ([url, body, headers]) => {
      const ways = [{ mode: "no-cors" }, { mode: "no-cors", headers }, { headers }];
      await Promise.allSettled(ways.map((way) => fetch(url, { method: "POST", body, ...way })));
    }"""
    with site(tmp_path) as other, page.context.browser.new_context(bypass_csp=True) as context:
        (tab := context.new_page()).goto(other.url)
        tab.evaluate(attempts, [f"{plant.url}page/control", json.dumps(MUTE), FROM_THE_PAGE])
        assert not plant.ask("mutes")["mutes"]
        tab.goto(plant.url)  # whereas the same script works from the page itself
        tab.evaluate(attempts, [f"{plant.url}page/control", json.dumps(MUTE), FROM_THE_PAGE])
    [mute] = plant.ask("mutes")["mutes"]
    assert post(plant, {"op": "unmute", "mute": mute["mute"]}, **FROM_THE_PAGE).status == 200


def test_beyond_loopback_the_token_opens_the_buttons(tmp_path, monkeypatch):
    monkeypatch.setenv("SHIFTWATCH_HTTP_TOKEN", TOKEN)
    with site(tmp_path, http_controls=True, http_hosts=["plant.example"]) as running:
        headers = FROM_THE_PAGE | {"Host": f"plant.example:{urlsplit(running.url).port}"}
        assert post(running, **headers).status == 401
        assert post(running, **headers, Authorization=f"Bearer {TOKEN}").status == 200
        assert len(running.ask("mutes")["mutes"]) == 1


def test_the_buttons_are_no_way_around_the_keys(tmp_path):
    add_clients(tmp_path / "keys", [("gateway", "write")])
    with site(tmp_path, http_controls=True, keys=tmp_path / "keys") as running:
        refused = post(running, **FROM_THE_PAGE)
        assert refused.status == 403 and "--keys" in refused.text
        assert not ask(running.url, "home")["controls"]
