import time

import numpy as np
import pytest

from shiftwatch.service.engine.settings import Detection
from shiftwatch.service.engine.views import Legend, StreamSummary, Trace
from shiftwatch.service.web import allowance, roster
from shiftwatch.service.web.outline import Outline
from shiftwatch.service.web.picture import Points, incidents, picture, sparkline
from shiftwatch.service.web.spans import Spans
from shiftwatch.service.web.tree import Tree
from tests.alert_logs import GRADED
from tests.service.forwarding.episode_records import LIMIT_LEADS, past_a_limit
from tests.service.replay.records import alert


def test_however_often_pages_ask_they_get_only_their_share(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "sleep", lambda seconds: now.append(now.pop() + seconds))
    budget, spent = allowance.Allowance(lambda: now[0]), 0.0
    while now[0] < 1000:
        try:
            with budget.turn():
                budget.charge(0.1)
                spent += 0.1
        except allowance.Busy:
            now[0] += 0.5
    assert spent == pytest.approx(allowance.BURST + allowance.SHARE * now[0], abs=0.11)


def test_a_turn_is_charged_for_its_own_work(monkeypatch):
    monkeypatch.setattr(allowance, "BURST", 0.0)
    monkeypatch.setattr(allowance, "PATIENCE", 0.0)
    budget = allowance.Allowance(lambda: 0.0)
    with budget.turn():
        sum(range(100_000))
    with pytest.raises(allowance.Busy), budget.turn():
        pass


def test_the_list_puts_trouble_first_and_then_counts_as_people_do():
    listed = roster.Roster()
    for name in listed.due(["pump-10", "Pump-2", "fan", "valve", "tank"], []):
        listed.note(name, {"valve": "alarm", "tank": "silent"}.get(name, "watching"))
    assert listed.find("", "") == ["valve", "tank", "fan", "Pump-2", "pump-10"]
    assert listed.find("2 PUMP", "") == ["Pump-2"]
    assert listed.find("", "silent") == ["tank"]
    listed.due(["fan", "tank", "new", "Pump-2", "pump-10"], ["valve"])
    assert listed.counts() == {"silent": 1, "watching": 3, "": 1}


def test_a_refresh_reads_few_streams_but_alerted_ones_at_once_and_all_in_the_end():
    listed, names = roster.Roster(), [f"s{k}" for k in range(6000)]

    def refresh(state, alerted=()):
        due = listed.due(names, alerted)
        assert len(due) <= roster.URGENT_A_REFRESH + roster.OTHERS_A_REFRESH
        for name in due:
            listed.note(name, state)
        return due

    assert "s5999" in refresh("learning", ["s5999"])
    for _ in range(len(names) // roster.OTHERS_A_REFRESH):
        refresh("watching")
    assert listed.counts() == {"watching": 6000}
    for _ in range(3):
        listed.doubt_all()
        refresh("silent")
    assert listed.counts() == {"silent": 6000}


def test_an_incident_appears_once_with_its_last_word():
    log = [alert(5, status="provisional"), alert(9), alert(5, revision=2, status="retracted")]
    assert [(one["index"], one["status"]) for one in incidents(log)] == [
        (9, "confirmed"),
        (5, "retracted"),
    ]


def test_a_picture_has_the_band_the_evidence_and_each_pair_of_channels_once():
    ones, channels = np.ones((2, 3)), ("a", "b", "c")
    by_row = np.array([0, -1]), np.ones(2), np.array([50.0, 200.0])
    trace = Trace("s", channels, 7, np.arange(2.0), 4 * ones, 5 * ones, 2 * ones, *by_row, 100.0)
    together = np.array([[1, 0.6, 0.1], [0.9, 1, 0.7], [0.2, 0.7, 1]])
    summary = StreamSummary("s", channels, "watching", 9, 1.0, 0)
    drawn = picture(summary, Points.of(trace), Legend.of(Detection(), channels, False), together)
    assert (drawn["index"], drawn["evidence"], drawn["outlier"]) == ([7, 8], [0.5, 2], [0, 1])
    assert (drawn["low"][2], drawn["least"][2], drawn["high"][2]) == ([-1, -1], [4, 4], [11, 11])
    assert [tuple(link.values()) for link in drawn["links"]] == [("a", "b", 0.9), ("b", "c", 0.7)]


def test_records_fold_into_episodes_without_the_mild_or_the_mistaken():
    mistaken = alert(20, status="retracted", revision=3, episode="incident-20", ends_episode=True)
    lasting = alert(80, episode="incident-80", status="provisional")
    placed = alert(78, 90, id="incident-80", episode="incident-80", revision=2)
    spans = Spans([*GRADED, mistaken, lasting, placed, alert(99)])
    assert [(one.stream, one.severity, one.t, one.last_t, one.open) for one in spans] == [
        ("pump", "warning", 30, 50, False),
        ("fan", "critical", 40, 70, False),
        ("pump", "warning", 78, 90, True),
        ("pump", "warning", 99, 99, False),  # as the first release logged it, with no episode
    ]


def test_an_episode_is_told_by_its_verdict_and_not_by_its_end():
    doubt = alert(5, episode="incident-5", status="provisional", message="may have risen")
    verdict = alert(5, episode="incident-5", message="rose")
    end = alert(5, episode="incident-5", ends_episode=True, message="is back")
    assert [one.message for one in Spans([doubt, verdict, end])] == ["rose"]
    assert [one.message for one in Spans([doubt, end])] == ["is back"]


def test_a_limit_describes_its_span_for_as_long_as_it_is_passed():
    records = past_a_limit()
    assert [one.message for k in range(5) for one in Spans(records[: k + 1])] == LIMIT_LEADS


def test_the_tree_follows_names_as_they_come_and_go():
    tree, names = Tree(), ["a/pump-10", "a/b/fan", "a", "/odd//", "a/Pump-2"]
    tree.update(names[:2])
    assert tree.branch("a/").streams == tree.find("PUMP").streams == ["a/pump-10"]
    tree.update(names)
    assert tree.branch("a/").streams == tree.find("PUMP").streams == ["a/Pump-2", "a/pump-10"]
    assert (tree.branch("").branches, tree.branch("").streams) == (["/", "a/"], ["a"])
    assert (tree.size("a/"), tree.branch("/odd//").streams) == (3, ["/odd//"])
    tree.update(names[2:])
    assert "a/b/" not in tree and tree.size("") == 3


def test_the_tree_first_opens_down_to_the_worst_trouble_that_fits():
    (tree := Tree()).update([f"site/{line}/{k}" for line in "abc" for k in range(15)])
    outline = Outline(tree, {"site/a/1": "warning", "site/c/1": "critical"})
    assert outline.first_opened() == ["", "site/", "site/c/"]
    troubles = [one["troubles"] for one in outline.page(tree.branch("site/"))["branches"]]
    assert troubles == [{"warning": 1}, {}, {"critical": 1}]


def test_a_sparkline_flattens_noise_and_shows_steps_and_gaps():
    noise = np.random.default_rng(0).normal(size=480)
    assert np.ptp(np.array(sparkline(noise))) < 35
    heights = sparkline(np.concatenate([noise[:230], [np.nan] * 10, noise[240:] + 50]))
    assert [None if h is None else round(h / 99) for h in heights] == [0] * 23 + [None] + [1] * 24
    assert sparkline(np.array([-1.7e308, 1.7e308])) == [0, 99]
