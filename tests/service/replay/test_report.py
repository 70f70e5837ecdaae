import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from shiftwatch.service.engine.views import Trace
from shiftwatch.service.replay import report
from shiftwatch.service.replay.thinning import Thinner, first_rows, rounded
from shiftwatch.service.web import document
from shiftwatch.service.web.picture import Points
from tests.daemons import stepped
from tests.service.replay.reports import replayed, saved


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record({"stream": "pump", "value": [1, 2, 3]})


def record(*messages):
    Path("in.jsonl").write_text("\n".join(map(json.dumps, messages)))


def reported(*messages):
    record(*messages)
    replayed("in.jsonl", "--report", "out.html")
    return saved(Path("out.html"))


def points(values, start=0):
    rows = np.arange(start, start + len(values))
    by_row = rows // 100, np.ones(len(rows)), rows * 1.0
    return Points.of(Trace("s", (), start, rows * 2.0, values, values, values * 0, *by_row, 1.0))


@pytest.mark.parametrize("moments", [[], [0, 999_999], range(0, 1_000_000, 997)])
def test_thinning_keeps_to_its_points_and_keeps_the_first_moments_whole(moments):
    firsts = first_rows(1_000_000, moments, 500)
    assert firsts[0] == 0 and 490 <= len(firsts) <= 500
    assert np.diff(firsts, append=1_000_000).max() <= 4000
    for moment in moments[:5]:
        assert set(range(max(moment - 12, 0), min(moment + 13, 1_000_000))) <= set(firsts)


def test_thinned_points_hold_the_extremes_of_their_rows_however_those_arrive():
    random = np.random.default_rng(0)
    values = random.normal(size=(3000, 2))
    values[random.random(3000) < 0.1, 0] = values[:700, 1] = np.nan
    thinner = Thinner(firsts := first_rows(3000, [1500], 100), 2)
    cuts = [0, 1, 700, 701, 1499, 2950, 3000]
    for start, end in pairwise(cuts):
        thinner.add(points(values[start:end, : 1 if end <= 700 else 2], start))
    thinned, parts = thinner.points, np.split(values, firsts[1:])
    np.testing.assert_array_equal(thinned.least, [np.fmin.reduce(part) for part in parts])
    np.testing.assert_array_equal(thinned.most, [np.fmax.reduce(part) for part in parts])
    lasts = np.append(firsts[1:], 3000) - 1
    assert thinned.rows.tolist() == list(map(len, parts))
    assert (thinned.t == 2 * firsts).all() and (thinned.evidence == lasts).all()
    assert (thinned.assignment == lasts // 100).all()


@pytest.mark.parametrize(("level", "step"), [(0, 1e-200), (0, 1e300), (1e9, 1e-3), (-5, 1)])
def test_rounding_loses_nothing_that_a_chart_could_show(level, step):
    values = level + step * np.random.default_rng(0).normal(size=(300, 1))
    assert np.abs(rounded(points(values)).least - values).max() < step / 1000


def test_a_long_stream_keeps_its_extremes_and_every_row_around_its_change(monkeypatch):
    monkeypatch.setattr(report, "MOST_POINTS", 500)
    message = stepped("pump", 6000, 4000)
    [view] = reported(message)["views"]
    drawn, values = view["picture"], message["value"]
    assert len(drawn["index"]) <= 500 and sum(drawn["rows"]) == 6000
    extremes = min(drawn["least"][0]), max(drawn["most"][0])
    assert extremes == pytest.approx((min(values), max(values)), abs=1e-3)
    at = drawn["index"].index(3990)
    assert drawn["least"][0][at : at + 20] == pytest.approx(values[3990:4010], abs=1e-3)
    assert sorted(path.name for path in Path().iterdir()) == ["in.jsonl", "out.html"]


def test_with_too_many_streams_those_with_incidents_come_first_and_all_are_counted(monkeypatch):
    for name, limit in {"MOST_CELLS": 2000, "MOST_STREAMS": 5, "MOST_INCIDENTS": 2}.items():
        monkeypatch.setattr(report, name, limit)
    quiet = [{"stream": f"a{k}", "value": [1.0] * 9} for k in range(9)]
    data = reported(*quiet, stepped("y", 600, 400), stepped("z", 1400, 400))
    assert [view["stream"]["name"] for view in data["views"]] == ["z", "y", "a0", "a1", "a2"]
    assert [bool(view["picture"]) for view in data["views"]] == [True, True, False, False, False]
    assert [len(view["incidents"]) for view in data["views"]] == [1, 1, 0, 0, 0]
    assert data["totals"]["streams"] == 11 and data["totals"]["incidents"] >= 4


def test_a_forgotten_stream_is_drawn_in_its_last_life():
    first_lives = [{"stream": name, "value": [1, 2, 3]} for name in "ab"]
    forgetting = [{"shiftwatch": "forget", "stream": name} for name in "ab"]
    views = reported(*first_lives, *forgetting, {"stream": "b", "value": [7, 8]})["views"]
    assert [view["picture"]["least"] for view in views] == [[[1, 2, 3]], [[7, 8]]]


def test_one_grave_fault_outranks_many_mild_ones():
    grave = stepped("z", 700, 600)
    grave["value"][600:] = [value + 100 for value in grave["value"][600:]]
    data = reported(stepped("a", 1500, 100), grave)
    [first, second] = [view["stream"] for view in data["views"]]
    assert first["name"] == data["spans"][0]["stream"] == "z"
    assert first["incidents"] < second["incidents"]


def test_a_stream_may_gain_a_channel():
    rows = [{"stream": "s", "values": values} for values in ({"a": 1}, {"b": 3, "a": 2})]
    drawn = reported(*rows)["views"][0]["picture"]
    assert (drawn["channels"], drawn["least"]) == (["a", "b"], [[1, 2], [None, 3]])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--report", "other.csv"], "ends in .html"),
        (["--report", "nowhere/out.html"], "No such file"),
        (["--report", "out.html", "--trace", "out.html"], "would be overwritten"),
    ],
)
def test_a_report_that_cannot_be_written_is_refused_before_the_replay(options, cause):
    [line] = replayed("in.jsonl", *options, code=2).stderr.splitlines()
    assert cause in line


def test_a_failed_replay_leaves_the_last_report_alone():
    Path("out.html").write_text("earlier")
    Path("in.jsonl").write_text('{"stream": "s", "value": 1}\n{"stream"')
    replayed("in.jsonl", "--report", "out.html", code=2)
    assert Path("out.html").read_text() == "earlier"


def test_without_the_chart_library_the_install_command_is_given(monkeypatch):
    monkeypatch.setattr(document, "CHART_PACKAGE", "absent-charts")
    assert "pip install absent" in replayed("in.jsonl", "--report", "out.html", code=2).stderr
