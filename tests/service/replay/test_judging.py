"""Saved runs, labels and progress."""

import pytest

from shiftwatch.service.replay.expectations import differences
from shiftwatch.service.replay.labels import Label, load_labels, score
from shiftwatch.service.replay.progress import Progress
from shiftwatch.stream.files import FileError
from tests.service.replay.records import alert


def test_an_alert_may_move_as_far_as_the_tolerance():
    saved, moved = [alert(100, 110), alert(103, 113)], [alert(103, 112), alert(106, 116)]
    assert differences(saved, moved, tolerance=3) == []
    assert differences(saved, moved, tolerance=2) == [("missing", saved[0]), ("new", moved[1])]


@pytest.mark.parametrize(
    "change",
    [{"told": 9}, {"stream": "b"}, {"kind": "outlier"}, {"status": "retracted"}, {"channels": ()}],
)
def test_what_a_person_would_be_told_has_to_agree(change):
    assert sorted(side for side, _ in differences([alert(5)], [alert(5, **change)])) == [
        "missing",
        "new",
    ]


def test_wording_and_numbering_may_differ_but_a_repeat_is_new():
    other = alert(5, seq=9, id="x", message="Reworded.")
    assert differences([alert(5)], [other]) == []
    assert differences([alert(5)], [other, other]) == [("new", other)]


def test_a_score_counts_incidents_from_when_they_were_first_told():
    alerts = [
        alert(99, 104, id="a", status="provisional"),
        alert(100, 130, id="a"),
        alert(250, id="b", status="provisional"),
        alert(250, 280, id="b", status="retracted"),
        alert(402, 700),  # told late, but placed well
        alert(800, kind="silence"),
        alert(895),  # told before anything had happened
        alert(900, method="river.drift.ADWIN"),
    ]
    found = score("shiftwatch", alerts, [Label("pump", i, i) for i in (100, 400, 900)], within=20)
    assert (found.found, found.false, found.false_retracted) == (2, 2, 1)
    assert (found.precision, found.recall) == (0.5, 2 / 3)
    assert (found.median_delay, found.max_delay, found.missed) == (152, 300, [("pump", 900)])


def test_a_second_incident_is_false_unless_the_label_lasts():
    alerts = [alert(100), alert(110)]
    assert score("shiftwatch", alerts, [Label("pump", 100, 100)], 20).false == 1
    assert score("shiftwatch", alerts, [Label("pump", 100, 110)], 20).false == 0


def test_a_silence_is_scored_only_against_a_silence():
    labels = [Label("pump", 100, 100, "silence")]
    assert score("shiftwatch", [alert(100, 99, kind="silence")], labels, 20).recall == 1
    assert score("shiftwatch", [alert(100)], labels, 20).recall == 0


def test_no_alerts_and_no_labels_give_no_ratios():
    found = score("shiftwatch", [], [], 20)
    assert (found.precision, found.recall, found.median_delay) == (None, None, None)


def test_labels_are_read_as_a_spreadsheet_saves_them(tmp_path):
    path = tmp_path / "labels.csv"
    path.write_text("Kind;Stream;Index;End\r\nChange;a;5;\r\n;b;7;9.0\r\n", "utf-16")
    assert load_labels(path) == [Label("a", 5, 5, "change"), Label("b", 7, 9)]


@pytest.mark.parametrize("top", ["sep=;", "Known faults\n"])
def test_labels_may_have_a_title(tmp_path, top):
    (tmp_path / "labels.csv").write_text(f"{top}\nstream;index\na;5\n")
    assert load_labels(tmp_path / "labels.csv") == [Label("a", 5, 5)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,value\n1,2\n", "labels.csv: labels need the columns"),
        ("stream,index\na,1\nb,soon\n", "labels.csv, line 3"),
        ("stream,index,end\na,5,2\n", "line 2: the label ends at row 2"),
    ],
)
def test_a_bad_label_gets_its_line(tmp_path, content, message):
    (tmp_path / "labels.csv").write_text(content)
    with pytest.raises(FileError, match=message):
        load_labels(tmp_path / "labels.csv")


def test_labels_in_an_unknown_code_page_get_a_remedy_that_works(tmp_path):
    (tmp_path / "labels.csv").write_text(
        "stream,index\n\u043d\u0430\u0441\u043e\u0441,5\n", "cp1251"
    )
    with pytest.raises(FileError, match="line 2: this is not utf-8 text; save it as UTF-8"):
        load_labels(tmp_path / "labels.csv")


def test_progress_appears_only_once_a_replay_is_long(capsys):
    progress = Progress(1000, iter([0, 1, 12, 13]).__next__)
    for done in (10, 250, 260):
        progress.show(done, done * 20)
    assert capsys.readouterr().err == "25% done, 5,000 observations, about 36 s to go\n"
