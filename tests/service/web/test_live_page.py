"""The live page in a real browser."""

import re
import time
from urllib.parse import urlencode

import pytest

from tests.alert_logs import append
from tests.daemons import pieces, wait_until
from tests.service.replay.records import alert
from tests.service.web.sites import HOSTILE, ingest, minutely, painted, site

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright").expect
expect.set_options(timeout=30_000)

FREEZER = '[streams."cold/*"]\nunit = "°C"\nhigh = 22'
RED, GREY = "rgb(217, 45, 51)", "rgb(138, 150, 168)"


def refresh(page):
    """As when a person comes back to the tab, which saves waiting for the timer."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def press(within, text):
    within.get_by_role("button", name=text, exact=True).click()


def test_a_change_appears_by_itself_and_a_hostile_name_stays_text(page, tmp_path):
    before, after = pieces(minutely(HOSTILE, 500, (300, 500, 1)), 250)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    with site(tmp_path) as running:
        ingest(running, before)
        page.goto(running.url)
        expect(page.locator("#streams bdi")).to_have_text(HOSTILE.split("/"))
        expect(page.locator("#headline")).to_have_text("Nothing needs attention")
        ingest(running, after)
        expect(page.locator("#episodes .name")).to_have_text(HOSTILE)
        expect(page.locator(".actions button:visible")).to_have_count(0)
        page.locator("#feed a", has_text=f"{HOSTILE} rose").click()
        expect(page.locator("#name")).to_have_text(HOSTILE)
        press(page, "All")
        grade = page.locator("#state").get_attribute("data-tone")
        assert min(painted(page, grade)) == pytest.approx(0.6, abs=0.02)
        assert len(painted(page, "reading")) > 500
        assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]
        assert all(url.startswith(running.url) for url in requests)
    refresh(page)
    expect(page.locator("#trouble")).to_contain_text("not answering")


def test_values_stay_in_line_when_an_episode_loses_a_button(page, tmp_path):
    page.set_viewport_size({"width": 1200, "height": 800})
    with site(tmp_path, FREEZER, http_controls=True) as running:
        ingest(running, *({"stream": f"cold/{name}", "value": 30} for name in "ab"))
        page.goto(running.url)
        cards = page.locator("#episodes li")
        press(cards.first, "Acknowledge")
        expect(cards.last).to_contain_text("Acknowledged")
        first, last = (card.locator(".value").bounding_box()["x"] for card in cards.all())
        assert first == last


def test_an_operator_deals_with_two_faults_on_a_phone(page, tmp_path):
    page.set_viewport_size({"width": 360, "height": 740})
    with site(tmp_path, FREEZER, http_controls=True) as running:
        faults = minutely("cold/freezer", 400, (340, 400, 5)), minutely("line[1]/pump", 400)
        faults[1]["value"][300:] = [None] * 100
        ingest(running, *faults, minutely("line1/pump", 400))
        page.goto(running.url)
        cards, dialog = page.locator("#episodes li"), page.locator("dialog")
        expect(cards.locator(".top")).to_have_text(["Criticalcold/freezer", "Warningline[1]/pump"])
        expect(cards.first.locator(".value")).to_have_text(re.compile(r"2[45]\.\d °C"))
        expect(cards.first).to_have_css("box-shadow", re.compile(re.escape(RED)))
        expect(page.locator("#lanes .lane")).to_have_text(["line[1]/pump", "cold/freezer"])
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        press(cards.first, "Acknowledge")
        expect(cards.last).to_contain_text("Acknowledgedcold/freezer")
        expect(cards.last).to_have_css("box-shadow", re.compile(re.escape(GREY)))
        assert [one["acknowledged"] for one in running.ask("episodes")["episodes"]] == [True, False]

        press(page.locator("#streams li", has_text="line[1]"), "Mute")
        dialog.get_by_label("Reason").fill(HOSTILE)
        press(dialog, "Mute")
        expect(page.locator("#mutes")).to_contain_text(HOSTILE)
        expect(page.locator("#headline")).to_have_text("Nothing needs attention")
        expect(page.locator("#streams .stream", has_text="Muted")).to_have_count(1)
        [mute] = running.ask("mutes")["mutes"]
        assert (mute["end"] - mute["start"], mute["reason"]) == (7200, HOSTILE)
        press(page, "Unmute")
        expect(page.locator("#headline")).to_have_text("1 episode needs attention")

        press(cards.last, "Expected")
        expect(dialog).to_contain_text("A limit is told again only if the readings come back")
        press(dialog, "Cancel")
        assert running.ask("episodes")["total"] == 2
        press(cards.last, "Expected")
        press(dialog, "Yes, it was expected")
        expect(cards).to_have_count(1)

        cards.first.locator("a").click()
        press(page, "Reset")
        press(dialog, "Reset")
        expect(page.locator("#stream-attention")).to_be_hidden()
        assert running.ask("episodes")["total"] == 0
        expect(page.locator("#state")).to_have_text("Learning")
        ingest(running, minutely("line[1]/pump", 20, end=time.time() + 1200))
        refresh(page)
        expect(page.locator("#facts")).to_contain_text("420 readings")
        press(page, "All")
        assert min(painted(page, "reading")) < 0.05  # the chart starts at the reset

        press(page, "Reset")
        assert running.ask("forget", stream="line[1]/pump")["ok"]
        press(dialog, "Reset")
        expect(page.locator("#refusal")).to_contain_text("That did not work")
        assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]


def test_a_chart_zooms_from_minutes_to_days_and_opens_an_incident_deep_in_the_log(page, tmp_path):
    end = 1_700_000_000  # 07:13 on 15 November in the viewer's Tokyo
    readings = minutely("cold/freezer", 5000, (1000, 1400, 1), end=end)
    with site(tmp_path, FREEZER) as running:
        ingest(running, readings)
        first = next(one for one in running.log() if one["severity"] != "info")
    later = {"stream": "cold/freezer", "severity": "info"}
    append(running.state, [alert(4990, id=f"later-{k}", t=end, **later) for k in range(300)])
    with site(tmp_path, FREEZER) as running:
        page.goto(f"{running.url}#{urlencode({'stream': 'cold/freezer', 'incident': first['id']})}")
        scope = page.locator("#scope")
        expect(page.locator("#incidents [aria-current=true]")).to_be_attached()
        expect(scope).to_contain_text(re.compile(r"^11 Nov 2023, .* to 13 Nov 2023"))
        press(page, "All")
        expect(scope).to_contain_text(re.compile(r"^11 Nov 2023, .* to 15 Nov 2023, 07:13"))
        assert len(painted(page, "reading")) > 700
        assert len(painted(page, "critical")) > 300  # the limit, right across
        expect(page.locator("figure")).to_have_count(1)
        press(page, "15 min")
        expect(scope).to_have_text("15 Nov 2023, 06:58 to 15 Nov 2023, 07:13")
        press(page, "Zoom out")
        press(page, "Earlier")
        expect(scope).to_contain_text("06:28 to 15 Nov 2023, 06:58. Paused")

        page.click("#back")
        page.click("text=Everything")
        expect(page.locator("#feed li")).to_have_count(20)
        newest = page.locator("#feed a").first.get_attribute("href")
        press(page, "Older")
        expect(page.locator("#feed a").first).to_have_attribute("href", re.compile("later-279$"))
        press(page, "Newer")
        expect(page.locator("#feed a").first).to_have_attribute("href", newest)


def test_many_streams_that_go_wrong_together_are_one_lane_of_the_map(page, tmp_path):
    hot = [f"cold/room/{k}" for k in range(30)] + ["cold/van"]
    with site(tmp_path, FREEZER, http_controls=True) as running:
        t = [time.time() - 600 + k for k in range(9)]
        ingest(running, *({"stream": name, "t": t, "value": [30] * 9} for name in hot))
        page.goto(running.url)
        expect(page.locator("#headline")).to_have_text("31 episodes need attention")
        expect(page.locator("#lanes .lane")).to_have_text(["cold/room/ · 30", "cold/van"])
        press(page, "Show 26 more")
        expect(page.locator("#episodes li")).to_have_count(31)
        press(page, "Acknowledge these 31")
        press(page.locator("dialog"), "Acknowledge")
        expect(page.locator("#counts")).to_have_text("31 acknowledged")
        page.locator(".bar").last.click()
        expect(page.locator("#name")).to_have_text("cold/van")


def test_a_silent_stream_is_drawn_up_to_now_and_one_that_never_came_is_listed(page, tmp_path):
    with site(
        tmp_path, "[streams.pump]\nsilence_after = 0.5\n[streams.fan]\nsilence_after = 0.1"
    ) as running:
        t = [time.time() - 20 + k / 10 for k in range(100)]
        ingest(running, minutely("pump", 100) | {"t": t})
        wait_until(lambda: [e["stream"] for e in running.ask("episodes")["episodes"]].count("pump"))
        page.goto(running.url)
        page.locator("#episodes a", has_text="pump").click()
        press(page, "All")
        assert 0.1 < max(painted(page, "reading")) < 0.5
        page.go_back()
        page.locator("#episodes a", has_text="fan").click()
        expect(page.locator("#stream-episodes")).to_contain_text("has not appeared")


def test_ten_thousand_streams_are_paged_and_searched_behind_a_token(page, tmp_path, monkeypatch):
    monkeypatch.setenv("SHIFTWATCH_HTTP_TOKEN", "sixteen-or-more-letters")
    with site(tmp_path, http_controls=True) as running:
        ingest(running, *({"stream": f"{k % 2}/pump-{k}", "value": k} for k in range(10_000)))
        page.goto(running.url.replace("//", "//anyone:sixteen-or-more-letters@"))
        names = page.locator("#streams .stream bdi")
        page.locator(".branch .row").first.click()
        expect(page.locator("#streams .pages small")).to_have_text("1 to 50 of 5,000")
        press(page, "Next")
        expect(names).to_have_text([f"pump-{k}" for k in range(100, 200, 2)])
        page.fill("#search", "PUMP 9876")
        expect(names).to_have_text(["0/pump-9876"])
        expect(page.locator("#streams .value")).to_have_text("9,876")
        page.click("#streams a")
        expect(page.locator("#facts")).to_contain_text("1 reading")
        press(page, "Mute")
        press(page.locator("dialog"), "Mute")
        expect(page.locator("#stream-mutes")).to_contain_text("0/pump-9876")
        page.go_back()
        expect(names).to_have_text(["0/pump-9876"])
