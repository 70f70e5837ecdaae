"""What `shiftwatch spark` says when it cannot start. None of this gets as far as Spark."""

import fcntl
import os
import subprocess
import sys

import pytest

from shiftwatch.service.spark.session import cause_of, java_trouble
from tests.daemons import COMMAND
from tests.sparks import why_spark_cannot_run

needs_spark = pytest.mark.skipif(bool(why := why_spark_cannot_run()), reason=why or "")


def refusal(folder, *options, command=COMMAND, **environment):
    (folder / "in").mkdir()
    folders = ["--input", "in", "--output", "out", "--checkpoint", "state"]
    ended = subprocess.run(
        [*command, "spark", *folders, "--once", *options],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert (ended.returncode, ended.stdout) == (2, "")
    [line] = ended.stderr.splitlines()
    return line


def test_a_missing_extra_gets_its_remedy(tmp_path):
    hidden = (
        "import runpy, sys; sys.modules['pyspark'] = None; runpy.run_module('shiftwatch.service')"
    )
    line = refusal(tmp_path, command=[sys.executable, "-c", hidden])
    assert line.endswith("pip install 'shiftwatch[spark]'")


@needs_spark
def test_missing_java_gets_its_remedy(tmp_path):
    assert "needs Java 17 or later: install" in refusal(tmp_path, PATH=str(tmp_path), JAVA_HOME="")


def test_an_old_or_misplaced_java_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    assert "has no bin/java" in java_trouble()
    (java := tmp_path / "bin" / "java").parent.mkdir()
    java.write_text("#!/bin/sh\necho 'java version \"1.8.0_402\"' >&2\n")
    java.chmod(0o700)
    assert "Java 17 or later, not 8" in java_trouble()


@needs_spark
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--input", "absent"], "--input absent is not a folder"),
        (["--output", "in/alerts"], "--output has to lie outside --input"),
        (["--checkpoint", "hdfs:///state"], "--checkpoint takes a mounted folder"),
        (["--conf", "spark.driver.memory"], "--conf takes KEY=VALUE"),
    ],
)
def test_bad_options_are_refused_before_spark_starts(tmp_path, options, cause):
    assert cause in refusal(tmp_path, *options)


@needs_spark
def test_a_checkpoint_is_held_by_a_lock_that_a_network_disk_passes_on(tmp_path):
    (tmp_path / "state").mkdir()
    with (tmp_path / "state" / "lock").open("w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert "another job" in refusal(tmp_path, "--master", "local[1]")


@needs_spark
def test_a_spark_that_is_too_old_for_the_job_is_named(tmp_path):
    aged = "import runpy, pyspark; pyspark.__version__ = '4.1.4'; "
    command = [sys.executable, "-c", aged + "runpy.run_module('shiftwatch.service')"]
    assert "needs Spark 4.2 or later, not 4.1.4" in refusal(tmp_path, command=command)


def test_a_failure_is_told_by_its_innermost_cause():
    java = "An error occurred.\n: org.apache.spark.SparkException: Could not parse Master URL\n\tat"
    python = f"{java}\nTraceback (most recent call last):\n  File 'x'\nValueError: too new\n\tat"
    assert cause_of(Exception(java)) == "Could not parse Master URL"
    assert cause_of(Exception(python)) == "too new"
