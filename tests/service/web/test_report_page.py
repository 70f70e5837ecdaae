"""A replay's report in a real browser."""

import json
import re
from urllib.parse import urlencode

import numpy as np
import pytest

from tests.alert_logs import GRADED
from tests.daemons import stepped
from tests.service.replay.reports import replayed, saved
from tests.service.web.sites import HOSTILE, painted

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright").expect
expect.set_options(timeout=30_000)

NOISE = np.random.default_rng(1).normal(size=600)
AWKWARD = {
    "one row": {"value": [1.5]},
    "constant": {"value": [7] * 30},
    "all missing": {"value": [None] * 30},
    "huge": {"value": [1.7e308, -1.7e308] * 10},
    "tiny": {"value": [5e-324, 0] * 10},
    "meter": {"value": [1e15 + k / 8 for k in range(30)]},
    "backward": {"t": list(range(30, 0, -1)), "value": list(range(30))},
    "one instant": {"t": [1.7e9] * 30, "value": list(range(30))},
    "microseconds": {"t": [1.7e9 + k * 1e-6 for k in range(30)], "value": list(range(30))},
    "events": {"t": [1.7e9 + k * k for k in range(30)], "event": True},
    "mixed": {"value": (NOISE[:200] + 20 * (np.arange(200) % 2)).tolist()},
}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, step = tmp_path_factory.mktemp("report"), np.array(stepped("", 600, 400)["value"])
    channels = {HOSTILE: step.tolist(), "heat": (NOISE + 6 * (np.arange(600) >= 400)).tolist()}
    messages = [{"stream": HOSTILE, "t": [1.7e9 + 60 * k for k in range(600)], "values": channels}]
    messages += [{"stream": name, **fields} for name, fields in AWKWARD.items()]
    recording, settings = folder / "<b>.jsonl", folder / "settings.toml"
    recording.write_text("\n".join(map(json.dumps, messages)))
    settings.write_text("[streams.mixed]\ninterleaved = true")
    replayed(recording, "--config", settings, "--report", folder / "report.html")
    return folder / "report.html"


def visit(page, report, stream):
    page.goto(f"{report.as_uri()}#{urlencode({'stream': stream})}")
    expect(page.locator("#name")).to_have_text(stream)
    expect(page.locator("#charts canvas").first).to_be_visible()


def test_it_loads_nothing_and_hostile_names_stay_text(page, report):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    expect(page.locator("#totals")).to_contain_text("<b>.jsonl · 12 streams")
    page.fill("#search", "ONERROR")
    page.click("#streams a")
    expect(page.locator("#name")).to_have_text(HOSTILE)
    expect(page.locator("figure h3")).to_have_text([HOSTILE, "heat"])
    page.click("summary")
    titles = [HOSTILE, "heat", "Regime", "Evidence of a change"]
    expect(page.locator("figure h3")).to_have_text(titles)
    assert set(page.locator("#links bdi").all_text_contents()) == {HOSTILE, "heat"}
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]
    assert requests == [report.as_uri()]


def test_a_change_is_drawn_where_it_happened_and_can_be_looked_into(page, report):
    visit(page, report, HOSTILE)
    grade = page.locator("#state").get_attribute("data-tone")
    assert min(painted(page, grade)) == pytest.approx(400 / 600, abs=0.02)
    page.locator("#incidents button", has_text="95% sure").first.click()
    # From 80 rows before it, to the end of its episode.
    assert min(painted(page, grade)) == pytest.approx(80 / 280, abs=0.02)
    page.click("#periods >> text=All")

    plot = page.locator(".u-over").first
    plot.hover(position={"x": 1, "y": 20})
    expect(page.locator("figcaption").nth(1)).to_contain_text("15 Nov 2023, 07:1")
    box = plot.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 20, steps=3)
    page.mouse.up()
    expect(page.locator("#scope")).to_contain_text(re.compile(r"07:1[34] to 15 Nov 2023, 12:1[23]"))
    assert not painted(page, grade)
    page.locator("#channels button", has_text="heat").click()
    expect(page.locator("#charts figure")).to_have_count(1)


def test_it_fits_a_phone_and_follows_the_dark_scheme(page, report):
    visit(page, report, HOSTILE)
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(16, 20, 25)")
    assert len(painted(page, "reading")) > 150
    assert page.locator("canvas").first.bounding_box()["width"] < 340
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_overview_leads_with_the_worst(page, tmp_path, monkeypatch):
    monkeypatch.setattr("shiftwatch.service.engine.warm_up", lambda notify: None)
    monkeypatch.setattr("shiftwatch.service.engine.Engine.finish", lambda engine: GRADED)
    (recording := tmp_path / "in.csv").write_text("stream,t,value\npump,1,1\nfan,1,1\n")
    replayed(recording, "--workers", 0, "--report", tmp_path / "out.html")
    page.goto((tmp_path / "out.html").as_uri())
    expect(page.locator("#episodes .top")).to_have_text(["Criticalfan", "Warningpump"])
    expect(page.locator("#lanes .lane")).to_have_text(["pump", "fan"])
    expect(page.locator("#feed .tag")).to_have_text(["Critical", "Warning"])
    page.click("text=Everything")
    grades = ["Critical", "Warning", *["Info"] * 2, *["Back to normal"] * 2, "False alarm"]
    expect(page.locator("#feed .top > span > :first-child")).to_have_text(grades)
    expect(page.locator(".actions button:visible")).to_have_count(0)


def test_awkward_streams_are_drawn(page, report):
    for name in AWKWARD:
        visit(page, report, name)
        assert bool(painted(page, "reading")) == (name not in ("all missing", "mixed")), name
    page.click("summary")
    expect(page.locator("figure h3").nth(1)).to_have_text("Source")
    [mixed] = [view for view in saved(report)["views"] if view["stream"]["name"] == "mixed"]
    assert len(set(mixed["picture"]["assignment"][-20:])) == 2
