import csv
import json
from pathlib import Path

import numpy as np
import pytest
import typer
from river import drift
from typer.testing import CliRunner

from shiftwatch.service.commands.replay import replay
from shiftwatch.service.replay.run import Replay
from shiftwatch.service.settings import Settings
from shiftwatch.stream.alerts import RefitSummary

STEP = 400


@pytest.fixture(autouse=True)
def pump(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The command warms up once a process, and these tests share theirs.
    monkeypatch.setattr("shiftwatch.service.engine.warm_up", lambda notify: None)
    return save("pump.csv", stepped(0))


def stepped(seed):
    return (np.random.default_rng(seed).normal(size=600) + 6 * (np.arange(600) >= STEP)).tolist()


def save(name, values, first=0):
    rows = "".join(f"{t},{value}\n" for t, value in enumerate(values, first))
    Path(name).write_text(f"t,value\n{rows}")
    return values


def run(*arguments, code=0, input=None):
    app = typer.Typer()
    app.command()(replay)
    result = CliRunner().invoke(app, list(map(str, arguments)), input, catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def records(*arguments, **more):
    lines = run(*arguments, "--format", "jsonl", **more).stdout.splitlines()
    return list(map(json.loads, lines))


def changes(alerts):
    return [
        (a["stream"], a["index"])
        for a in alerts
        if (a["kind"], a["status"]) == ("change", "confirmed")
    ]


def test_a_step_is_told_in_words_with_the_rest_on_standard_error():
    result = run("pump.csv")
    assert f"row {STEP}    confirmed change     pump rose" in result.stdout
    assert "pump.csv: commas; time from 't'" in result.stderr
    assert "600 observations in 1 stream: " in result.stderr


def test_output_and_trace_are_the_same_for_any_number_of_workers(monkeypatch):
    monkeypatch.setattr("shiftwatch.service.replay.run.ROUND_VALUES", 900)
    monkeypatch.setattr("shiftwatch.stream.files.source.CHUNK_BYTES", 1 << 13)
    series = {f"s{seed}": stepped(seed) for seed in range(4)}
    rows = (f"{name},{t},{values[t]}\n" for t in range(600) for name, values in series.items())
    Path("all.csv").write_text("stream,t,value\n" + "".join(rows))
    runs = [
        (records("all.csv", "--workers", workers, "--trace", "t.csv"), Path("t.csv").read_text())
        for workers in (0, 1, 3)
    ]
    assert runs[0] == runs[1] == runs[2]
    alerts = runs[0][0]
    assert [alert["seq"] for alert in alerts] == list(range(1, len(alerts) + 1))
    assert set(changes(alerts)) >= {(name, STEP) for name in series}


def test_a_stream_continues_over_files_and_standard_input(pump):
    save("monday.csv", pump[:390])
    save("tuesday.csv", pump[390:], first=390)
    rest = Path("tuesday.csv").read_text()
    assert records("monday.csv", "-", "--name", "pump", input=rest) == records("pump.csv")


def test_settings_reach_the_engine():
    Path("deaf.toml").write_text('[streams."pu*"]\nmin_change = 1000\n')
    assert changes(records("pump.csv", "--config", "deaf.toml")) == []
    thresholds = []
    for every in (1e3, 1e8):
        run("pump.csv", "--false-alarm-every", every, "--trace", "t.jsonl")
        thresholds.append(json.loads(Path("t.jsonl").read_text().splitlines()[300])["threshold"])
    assert thresholds[0] < thresholds[1]


def test_the_trace_has_every_observation_in_either_format(pump):
    run("pump.csv", "--trace", "trace.jsonl")
    run("pump.csv", "--trace", "trace.csv", "--name", "=pump")
    objects = list(map(json.loads, Path("trace.jsonl").read_text().splitlines()))
    table = list(csv.DictReader(Path("trace.csv").read_text().splitlines()))
    assert [(row["index"], row["values"]["value"]) for row in objects] == list(enumerate(pump))
    assert [float(row["statistic"]) for row in table] == [row["statistic"] for row in objects]
    assert objects[300]["assignment"] != objects[-1]["assignment"]
    assert table[0]["stream"] == "'=pump"


def test_a_saved_run_is_a_regression_test(pump):
    Path("saved.jsonl").write_text(run("pump.csv", "--format", "jsonl").stdout, "utf-16")
    assert "match" in run("pump.csv", "--expect", "saved.jsonl").stderr
    save("pump.csv", pump[:STEP] + [0.0] * 2 + pump[STEP:])
    told = run("pump.csv", "--expect", "saved.jsonl", code=1).stderr
    assert f"missing  pump (value): confirmed change at row {STEP}," in told
    assert f"new      pump (value): confirmed change at row {STEP + 2}," in told
    run("pump.csv", "--expect", "saved.jsonl", "--tolerance", 10)


def test_labels_give_a_score_that_does_not_spoil_a_saved_run():
    Path("labels.csv").write_text(f"stream,index\npump,{STEP}\npump,100\nfan,5\n")
    result = run("pump.csv", "--labels", "labels.csv")
    assert "shiftwatch  1 of 2" in result.stdout
    assert "missed: pump at row 100" in result.stdout
    assert "left out: 'fan'" in result.stderr
    saved = run("pump.csv", "--labels", "labels.csv", "--format", "jsonl").stdout
    assert json.loads(saved.splitlines()[-1])["score"]["recall"] == 0.5
    Path("saved.jsonl").write_text(saved)
    run("pump.csv", "--expect", "saved.jsonl")


def compare(*entries):
    tables = (
        f'[[compare]]\ndetector = "{name}"\noptions = {{{options}}}\n' for name, options in entries
    )
    Path("compare.toml").write_text("".join(tables))
    return "--config", "compare.toml"


def test_a_river_detector_alarms_where_it_would_alone(pump):
    alone, alarms = drift.PageHinkley(threshold=20), []
    for index, value in enumerate(pump):
        alone.update(value)
        alarms += [index] * alone.drift_detected
    alerts = records("pump.csv", *compare(("drift.PageHinkley", "threshold = 20")))
    assert alarms
    assert [a["index"] for a in alerts if a["method"] == "river.drift.PageHinkley"] == alarms
    assert changes(alerts) == changes(records("pump.csv"))


def test_anomaly_detectors_are_scored_beside_the_built_in_ones():
    Path("labels.csv").write_text(f"stream,index\npump,{STEP}\n")
    inner = 'anomaly_detector = {detector = "anomaly.GaussianScorer"}'
    options = compare(
        ("anomaly.GaussianScorer", ""),
        ("anomaly.ThresholdFilter", f"threshold = 0.99999, {inner}"),
        ("anomaly.LODA", "n_random_cuts = 2"),
        ("anomaly.LODA", "n_random_cuts = 3"),
    )
    lines = records("pump.csv", "--labels", "labels.csv", *options)
    recalls = {line["score"]["detector"]: line["score"]["recall"] for line in lines[-5:]}
    assert list(recalls)[-2:] == ["river.anomaly.LODA#1", "river.anomaly.LODA#2"]
    assert list(recalls.values())[:3] == [1, 1, 1]
    assert records("pump.csv", "--labels", "labels.csv", *options) == lines


@pytest.mark.parametrize(
    ("detector", "options", "message"),
    [
        ("os.system", "", "no detector 'os.system', only drift.ADWIN"),
        ("datasets.Phishing", "", "no detector"),
        ("drift.ADWIN.clone", "", "no detector"),
        (
            "anomaly.QuantileFilter",
            'q = 0.9, anomaly_detector = {detector = "pathlib.Path"}',
            "no detector",
        ),
        ("drift.DriftRetrainingClassifier", "model = 1", "no detector"),
        ("drift.ADWIN", "delt = 1", "'delt'"),
        ("drift.PageHinkley", 'delta = "x"', "failed at row 0 of 'pump'"),
    ],
)
def test_only_rivers_detectors_can_be_named(detector, options, message):
    assert message in run("pump.csv", *compare((detector, options)), code=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("gone.csv", "error: gone.csv: No such file"),
        ("--trace pump.csv", "would be overwritten"),
        ("--trace no/such/folder.csv", "folder.csv: No such file"),
        ("--expect pump.csv", "pump.csv, line 1: not an alert"),
        ("--labels labels.csv", "the labels are for 'fan', but the streams are 'pump'"),
        ("--false-alarm-every 1", "false_alarm_every"),
        ("events.csv --name pump", "events.csv: stream 'pump': events and values"),
        ("--encoding runes", "unknown encoding 'runes'"),
        ("--timezone ../Mars", "unknown time zone"),
        ("--separator ab", "one character"),
        ("--time-unit weeks", "--time-unit is one of"),
    ],
)
def test_bad_input_exits_2_with_its_cause(arguments, message):
    Path("events.csv").write_text("t\n1\n2\n")
    Path("labels.csv").write_text("stream,index\nfan,1\n")
    assert message in run("pump.csv", *arguments.split(), code=2).stderr


def test_alerts_from_before_a_bad_file_are_not_lost():
    Path("bad.csv").write_text("t,value\n0,1\n1,1..2\n")
    result = run("pump.csv", "bad.csv", code=2)
    assert "error: bad.csv, line 3: '1..2'" in result.stderr
    assert "pump rose" in result.stdout


@pytest.mark.parametrize(
    "values", [[], [1, 2, 3], [5] * 300, ["NA"] * 300, [1, 2] * 100 + [1e300, -1e300] * 50]
)
def test_odd_streams_give_no_crash_and_no_nan(values):
    save("odd.csv", values)
    result = run("odd.csv", "--format", "jsonl", "--trace", "t.jsonl")
    assert "NaN" not in result.stdout + Path("t.jsonl").read_text()
    assert "refit" not in result.stderr
    assert f"{len(values)} observations" in result.stderr


def test_a_failed_refit_is_logged(capsys):
    run("pump.csv")  # sets up the log
    place = {"stream": "pump", "trigger": "alarm", "start": 0, "end": 9}
    refit = RefitSummary(**place, methods=(), changes=(), outliers=0, converged=False, error="why")
    Replay(Settings(), 0).log_refit(refit)
    logged = json.loads(capsys.readouterr().err)
    assert (logged["event"], logged["stream"], logged["error"]) == ("refit failed", "pump", "why")


@pytest.mark.parametrize(("title", "cell"), [("flow [l/s]", "{}"), ("flow", "{} l/s")])
def test_a_files_unit_is_in_the_messages_unless_the_settings_give_one(title, cell):
    rows = "".join(f"{t},{cell.format(value)}\n" for t, value in enumerate(stepped(0)))
    Path("pump.csv").write_text(f"t,{title}\n{rows}")
    Path("own.toml").write_text('[streams.pump]\nunit = "gpm"\n')
    found, given = records("pump.csv")[-1], records("pump.csv", "--config", "own.toml")[-1]
    assert found["channels"] == [title]
    assert " gpm" in given["message"]
    assert found["message"] == given["message"].replace(" gpm", " l/s")
