"""The streaming query from a folder of recordings and segments to a folder of alerts."""

import fcntl
import os
import re
import time
import uuid
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
from pyspark.sql import DataFrame, SparkSession

from ..logs import log
from ..settings import Settings
from ..stopping import Stop
from . import session
from .atomic import write_atomically
from .errors import JobError
from .keyed import watch
from .output import REJECTED, Output
from .source import read_folder

# Input to a micro-batch, for each partition. More spreads the cost of loading and saving the
# streams more thinly; less shortens the work that a crash undoes.
_BYTES_A_PARTITION = 128 << 20
_STOP_WITHIN = 0.2  # seconds


@dataclass(frozen=True, kw_only=True)
class Job:
    input: Path
    output: Path
    checkpoint: Path
    settings: Settings
    master: str
    once: bool
    every: float
    partitions: int
    spark_options: dict[str, str]
    totals: Counter[str] = field(default_factory=Counter)

    def run(self) -> None:
        """Goes on until a signal, or with `once` until all is read. Raises JobError."""
        warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
        with self._claimed_output() as output:
            if session.is_local(self.master):  # or else each executor would compile for itself
                from ..engine import warm_up

                warm_up(lambda: log.info("compiling the kernels, which happens only once"))
            log.info("starting Spark", master=self.master)
            with session.start(self.master, self._options()) as spark:
                self._stream(spark, output, Stop.on_signals())  # in place of Spark's own handler
        log.info("stopped", **{k: self.totals[k] for k in ("observations", "alerts", "rejected")})

    def _options(self) -> dict[str, str]:
        return {
            "spark.sql.shuffle.partitions": str(self.partitions),
            # A query with timers would otherwise never run out of micro-batches.
            "spark.sql.streaming.noDataMicroBatches.enabled": str(not self.once).lower(),
            **self.spark_options,
        }

    def _stream(self, spark: SparkSession, output: Output, stop: Stop) -> None:
        pieces = read_folder(spark, self.input.resolve(), _BYTES_A_PARTITION * self.partitions)
        writer = (
            watch(pieces, self.settings, every=self.every, timers=not self.once)
            .writeStream.option("checkpointLocation", f"file:{self.checkpoint.resolve() / 'spark'}")
            .foreachBatch(lambda records, batch: self._write(output, records, batch))
        )
        if self.once:
            writer.trigger(availableNow=True)
        else:
            writer.trigger(processingTime=f"{round(1000 * self.every)} milliseconds")
        query = writer.start()
        log.info("ready", input=str(self.input), output=str(self.output))
        while query.isActive and not stop.requested:
            time.sleep(_STOP_WITHIN)
        if failure := query.exception():
            raise failure
        spark.sparkContext.setLogLevel("OFF")  # Spark reports each task that it cancels as an error
        # Stopped in mid-batch, Spark overflows its stack on matching the error's message.
        while query.isActive and query.status["isTriggerActive"]:
            spark.sparkContext.cancelAllJobs()
            time.sleep(_STOP_WITHIN)
        query.stop()

    def _write(self, output: Output, records: DataFrame, batch: int) -> None:
        began = time.monotonic()
        bodies: dict[str, list[str]] = {"alert": [], "rejected": [], "read": [], "history": []}
        for record_type, body in records.collect():
            bodies[record_type].append(body)
        output.write(batch, bodies["alert"], bodies["rejected"])
        counts = {
            "observations": sum(map(int, bodies["read"])),
            "alerts": len(bodies["alert"]),
            "rejected": len(bodies["rejected"]),
        }
        self.totals.update(counts)
        if bodies["rejected"]:
            first = msgspec.json.decode(bodies["rejected"][0])["reason"]
            log.warning("records set aside", folder=str(self.output / REJECTED), first=first)
        if history := sum(map(int, bodies["history"])):
            log.warning("history is watched like other rows, and may raise alerts", lines=history)
        if any(counts.values()):
            log.info(
                "micro-batch", batch=batch, **counts, seconds=round(time.monotonic() - began, 2)
            )

    @contextmanager
    def _claimed_output(self) -> Iterator[Output]:
        """Checks the folders, before Spark's slow start, and keeps other jobs from them."""
        folders = {"--input": self.input, "--output": self.output, "--checkpoint": self.checkpoint}
        for option, path in folders.items():
            if re.match(r"\w+:/", str(path)):
                raise JobError(f"{option} takes a mounted folder, not a URL")
            if option != "--input" and path.resolve().is_relative_to(self.input.resolve()):
                raise JobError(f"{option} has to lie outside --input")
        if not self.input.is_dir():
            raise JobError(f"--input {self.input} is not a folder")
        with ExitStack() as locks:
            try:
                self.output.mkdir(parents=True, exist_ok=True)
                self.checkpoint.mkdir(parents=True, exist_ok=True)
                # Version 0.1 locks the folder. NFS shows other machines only the lock on a file.
                locks.enter_context(_locked(self.checkpoint, os.O_RDONLY))
                locks.enter_context(_locked(self.checkpoint / "lock", os.O_RDWR | os.O_CREAT))
                output = Output(self.output, _identity(self.checkpoint))
            except BlockingIOError:
                raise JobError(f"another job is using the checkpoint {self.checkpoint}") from None
            except OSError as error:
                place = error.filename or self.checkpoint
                raise JobError(f"cannot use {place}: {error.strerror}") from None
            yield output


@contextmanager
def _locked(path: Path, flags: int) -> Iterator[None]:
    descriptor = os.open(path, flags, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


def _identity(checkpoint: Path) -> str:
    path = checkpoint / "spark" / "shiftwatch-id"
    if not path.exists():
        write_atomically(path, uuid.uuid4().hex.encode())
    return path.read_text()
