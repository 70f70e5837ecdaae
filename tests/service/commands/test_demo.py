import json
import os
import re
import signal
import subprocess
import urllib.request
from contextlib import contextmanager

import pytest

from shiftwatch.service.demo.daemon import temporary_daemon
from shiftwatch.stream.connection import DaemonError
from tests.daemons import COMMAND


@contextmanager
def demo(folder, *options):
    """Afterwards, the demo must have left no file and no process."""
    environment = os.environ | {"TMPDIR": str(folder), "COLUMNS": "80"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [*COMMAND, "demo", *options]
    with subprocess.Popen(command, cwd=folder, env=environment, process_group=0, **pipes) as child:
        try:
            yield child
            assert child.wait(60) == 0
        except BaseException:
            child.terminate()
            raise
    assert not list(folder.iterdir())
    with pytest.raises(ProcessLookupError):
        os.killpg(child.pid, 0)


def test_the_demo_tells_each_drop_of_the_pipeline_promptly_and_ends_by_itself(tmp_path):
    with demo(tmp_path, "--format", "jsonl") as child:
        alerts = [json.loads(line) for line in child.stdout]
    water = [alert for alert in alerts if alert["stream"] == "water-flow"]
    changes = [alert["detected_index"] for alert in water if alert["kind"] == "change"]
    for drop in 94, 212, 873:
        assert any(drop <= told <= drop + 8 for told in changes)
    confirmed = {alert["stream"] for alert in alerts if alert["status"] == "confirmed"}
    simulated = {f"simulated/{name}" for name in ("oven", "pump", "faults", "shared-bus")}
    assert confirmed == {"water-flow", *simulated}


def test_the_pipeline_raises_few_incidents(tmp_path):
    with demo(tmp_path, "--format", "jsonl") as child:
        alerts = [json.loads(line) for line in child.stdout]
    assert len({alert["id"] for alert in alerts if alert["stream"] == "water-flow"}) <= 16


def test_a_kept_demo_serves_its_page_until_ctrl_c(tmp_path):
    with demo(tmp_path, "--keep") as child:
        said = ""
        while "shiftwatch send" not in said:
            line = child.stdout.readline()
            assert line, child.stderr.read()
            said += line
        address = re.search(r"http://127\.0\.0\.1:\d+/", said)[0]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(address, timeout=30) as page:
            assert b"shiftwatch" in page.read()
        os.killpg(child.pid, signal.SIGINT)
        assert "Traceback" not in child.communicate(timeout=60)[1]
    assert "Tecnojest" in said
    assert said.count("Simulated:") == 4
    for model in "filtering", "rank", "significance", "exponential":
        assert re.search(rf"^ +{model} .*\n?.* \d+ runs?", said, re.MULTILINE)
    assert re.search(r"^ +range .*\n?.* \d+ provisional", said, re.MULTILINE)
    for grade in "info", "warning", "critical":
        assert re.search(rf"^ +row \d+ +{grade} ", said, re.MULTILINE)
    assert re.search(r"^ +row \d+ +\w+ +end +simulated/oven is back", said, re.MULTILINE)
    assert max(map(len, said.splitlines())) < 80


def test_a_daemon_that_cannot_start_gives_its_reason():
    with (
        pytest.raises(DaemonError, match=r"did not start.*unknown key 'misspelt'"),
        temporary_daemon("misspelt = 1", page=False, compiling=print),
    ):
        pass
