"""Filtering and ranking by severity, in each command that does it."""

import json
import subprocess
from contextlib import ExitStack
from pathlib import Path

import msgspec
import pytest

from shiftwatch.service.engine import Engine
from tests import alert_logs, peers
from tests.alert_logs import GRADED, SEQS_AT
from tests.daemons import COMMAND, DaemonThread, wait_until
from tests.service.replay.reports import replayed, saved


@pytest.fixture
def recording(tmp_path, monkeypatch):
    """A file whose replay ends with the graded records."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("shiftwatch.service.engine.warm_up", lambda notify: None)
    # Told in this order, whatever rows they are about.
    told = [msgspec.structs.replace(one, detected_t=k) for k, one in enumerate(GRADED)]
    monkeypatch.setattr(Engine, "finish", lambda engine: told)
    Path("in.csv").write_text("stream,t,value\npump,1,1\nfan,1,1\n")
    return "in.csv", "--workers", 0


def seqs(output):
    return [json.loads(line)["seq"] for line in output.splitlines()]


def rows(text):
    return [int(line.split()[2]) for line in text.splitlines()]


@pytest.mark.parametrize("level", SEQS_AT)
def test_a_filtered_replay_keeps_later_revisions_and_the_ends_of_episodes(recording, level):
    output = replayed(*recording, "--format", "jsonl", "--min-severity", level).stdout
    assert seqs(output) == SEQS_AT[level]


def test_text_and_summary_lead_with_the_worst_trouble_that_stands(recording):
    result = replayed(*recording)
    assert rows(result.stdout) == [40, 40, 60, 70, 30, 50, 10, 20, 20]
    worst, counts = result.stderr.splitlines()[-2:]
    assert worst.startswith("worst: critical at row 40")
    assert counts.endswith("7 incidents (1 critical, 1 warning, 4 info, 1 retracted)")


def test_text_from_a_pipe_is_not_held_back_to_be_ranked(recording):
    with subprocess.Popen(["cat", "in.csv"], stdout=subprocess.PIPE) as cat:
        result = replayed(f"/dev/fd/{cat.stdout.fileno()}", *recording[1:])
    assert rows(result.stdout) == [one.index for one in GRADED]


def test_the_report_leads_with_the_worst(recording):
    replayed(*recording, "--report", "out.html", "--min-severity", "warning")
    report = saved(Path("out.html"))
    listed = [[one["index"] for one in view["incidents"]] for view in report["views"]]
    assert listed == [[40, 70], [30, 50, 20]]
    assert report["totals"]["incidents"] == 5


def test_a_saved_run_is_held_to_its_severities_only_if_it_has_them(recording):
    def save(records):
        Path("saved.jsonl").write_text("\n".join(map(json.dumps, records)))
        return *recording, "--expect", "saved.jsonl"

    records = list(map(json.loads, replayed(*recording, "--format", "jsonl").stdout.splitlines()))
    replayed(*save(records), "--min-severity", "critical")
    records[0]["severity"] = "warning"
    assert "row 10 by rank, info" in replayed(*save(records), code=1).stderr
    added = {"severity", "score", "episode", "recovery", "ends_episode", "overdue_t"}
    ungraded = [{key: one[key] for key in one.keys() - added} for one in records]
    replayed(*save(ungraded))
    replayed(*save(ungraded), "--min-severity", "critical")


def test_an_unknown_level_is_bad_usage(recording):
    assert "critical" in replayed(*recording, "--min-severity", "grave", code=2).stderr


def test_subscribe_and_forward_filter_alike(tmp_path):
    alert_logs.append(tmp_path / "state", GRADED)
    with DaemonThread(tmp_path) as daemon, peers.Receiver() as receiver, ExitStack() as stack:
        options = "--control", daemon.control, "--min-severity", "warning", "--since", "0"
        forward = [*COMMAND, "forward", "--webhook", receiver.url, *options]
        stack.callback(stack.enter_context(subprocess.Popen(forward, cwd=tmp_path)).terminate)
        subscribe = [*COMMAND, "subscribe", "--no-follow", "--format", "jsonl", *options]
        assert seqs(subprocess.check_output(subscribe, timeout=60)) == SEQS_AT["warning"]
        wait_until(lambda: receiver.records and receiver.records[-1]["seq"] == len(GRADED))
    assert [record["seq"] for record in receiver.records] == SEQS_AT["warning"]
