"""Starts Spark with the settings that the job needs."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .errors import JobError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_OLDEST_JAVA = 17
_OLDEST_SPARK = (4, 2)  # the first to tell a Python source where its micro-batch starts
_INSTALL_JAVA = "install one (apt install openjdk-17-jre-headless) or set JAVA_HOME"
_LOOPBACK = "127.0.0.1"
_STATE = "spark.sql.streaming.stateStore"
_DEFAULTS = {
    "spark.app.name": "shiftwatch",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "ERROR",
    # The default store keeps every stream on the Java heap; this one keeps them on local disk.
    f"{_STATE}.providerClass": (
        "org.apache.spark.sql.execution.streaming.state.RocksDBStateStoreProvider"
    ),
    f"{_STATE}.rocksdb.changelogCheckpointing.enabled": "true",
    # Every version holds every stream that sent, and only the last is ever needed.
    "spark.sql.streaming.minBatchesToRetain": "10",
    # A row here is a stream's whole state or thousands of observations.
    "spark.sql.execution.arrow.maxRecordsPerBatch": "256",
    # Executors have a process for each core already.
    "spark.executorEnv.OPENBLAS_NUM_THREADS": "1",
    "spark.executorEnv.PYTHONWARNINGS": "ignore:PySpark does not yet fully support pandas",
}


def is_local(master: str) -> bool:
    return master.startswith("local")


def spark_trouble() -> str | None:
    """Why the installed Spark cannot run the job, though it may do for `detect`."""
    from pyspark import __version__

    if tuple(map(int, __version__.split(".")[:2])) >= _OLDEST_SPARK:
        return None
    oldest = ".".join(map(str, _OLDEST_SPARK))
    return (
        f"this command needs Spark {oldest} or later, not {__version__}: "
        f"pip install 'pyspark>={oldest}', or call shiftwatch.service.spark.detect yourself"
    )


def java_trouble() -> str | None:
    """What is wrong with this machine's Java, and the remedy."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=f"{home}/bin" if home else None)
    if java is None and home:
        return f"JAVA_HOME is {home}, which has no bin/java: correct it or unset it"
    banner = java and subprocess.run([java, "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(?:1\.)?(\d+)', banner or "")
    if version is None or int(version[1]) < _OLDEST_JAVA:
        found = f", not {version[1]}" if version else ""
        return f"Spark needs Java {_OLDEST_JAVA} or later{found}: {_INSTALL_JAVA}"
    return None


@contextmanager
def start(master: str, options: dict[str, str]) -> Iterator["SparkSession"]:
    """A session whose failures become JobError. With a local master it listens on loopback."""
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession

    chosen = {"spark.master": master, **_DEFAULTS}
    os.environ.setdefault("PYSPARK_DRIVER_PYTHON", sys.executable)
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    if is_local(master):
        os.environ["SPARK_LOCAL_IP"] = os.environ["SPARK_LOCAL_HOSTNAME"] = _LOOPBACK
        chosen |= {"spark.driver.host": _LOOPBACK, "spark.driver.bindAddress": _LOOPBACK}
    try:
        with SparkSession.builder.config(map={**chosen, **options}).getOrCreate() as spark:
            yield spark
    except (Py4JError, PySparkException, ConnectionError) as error:
        raise JobError(f"Spark failed: {cause_of(error)}") from None


def cause_of(error: Exception) -> str:
    """The line of a Java or Python traceback that says what went wrong."""
    text = str(error)
    python = re.findall(r"^[\w.]*(?:Error|Exception): (.+)", text, re.MULTILINE)
    java = re.findall(r"^(?:: |Caused by: )[\w.$]+: (.+)", text, re.MULTILINE)
    return (python or java or text.strip().splitlines()[:1] or [repr(error)])[-1]
