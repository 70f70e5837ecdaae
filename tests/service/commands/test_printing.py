import json
import os

import pytest

from shiftwatch.service.commands._printing import OutputClosed, describe, print_alerts
from shiftwatch.service.commands._shared import Format
from shiftwatch.service.text import readable_time
from tests.service.replay.records import alert


def test_text_gives_the_severity_the_time_the_row_and_the_sentence(capsys):
    print_alerts([alert(7, t=1706709900.0), alert(8, severity="critical")], Format.TEXT)
    assert capsys.readouterr().out.splitlines() == [
        "warning   2024-01-31 14:05:00Z  row 7      confirmed change     pump rose.",
        "critical  row 8      confirmed change     pump rose.",
    ]


@pytest.mark.parametrize(("severity", "code"), [("info", 36), ("warning", 33), ("critical", 31)])
def test_the_colour_follows_the_severity(severity, code):
    assert describe(alert(1, severity=severity), coloured=True).startswith(f"\x1b[{code}m")


@pytest.mark.parametrize(
    ("t", "shown"), [(1891.25, "t=1891.25"), (1e19, "t=1e+19"), (-1e9, "1938-04-24 22:13:20Z")]
)
def test_only_times_that_can_be_dates_are_shown_as_dates(t, shown):
    assert readable_time(t) == shown


def test_names_cannot_steer_a_terminal_and_stay_exact_in_json(capsys):
    name = "Süd\x1b[2J\u202e\n"
    hostile = [alert(1, stream=name, message=f"{name} rose.")]
    print_alerts(hostile, Format.TEXT)
    assert capsys.readouterr().out.endswith("Süd\\x1b[2J\\u202e\\n rose.\n")
    print_alerts(hostile, Format.JSONL)
    assert json.loads(capsys.readouterr().out)["stream"] == name


def test_a_closed_pipe_ends_the_command_quietly(monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as output:
        monkeypatch.setattr("sys.stdout", output)
        with pytest.raises(OutputClosed) as closed:
            print_alerts([alert(1)], Format.TEXT)
    assert closed.value.exit_code == 0
