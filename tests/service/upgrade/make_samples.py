"""Makes the samples. It has to be run by a Python in which the first release is installed:

python -m tests.service.upgrade.make_samples
"""

import itertools
import os
import signal
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import msgspec

from shiftwatch.service.engine.snapshot import VERSION
from shiftwatch.service.settings import Settings
from shiftwatch.service.spark.turns import take_rows
from shiftwatch.stream.batch import Batch
from shiftwatch.stream.state.database import read_ledger
from tests.daemons import DaemonProcess, wait_until
from tests.service.upgrade import feeds

SAMPLES = Path(__file__).parent / "version-1"
SEQS = itertools.count(1)


def send(daemon, messages):
    seq = next(SEQS)
    reply = daemon.ask("ingest", producer=f"p{seq}", seq=1, data=list(messages))
    assert reply["ok"], reply


def keep(daemon, name):
    with closing(sqlite3.connect(daemon.state / "state.db")) as db:
        # What retention would remove in time, since the snapshots cover it.
        db.execute("DELETE FROM journal WHERE position <= ?", [read_ledger(db).checkpoint.position])
        db.commit()
        db.execute("VACUUM")
    (SAMPLES / name).write_bytes((daemon.state / "state.db").read_bytes())


def stopped(folder):
    with DaemonProcess(folder, toml=feeds.SETTINGS) as daemon:
        send(daemon, (one.message(0, one.taken) for one in feeds.STOPPED.values()))
        wait_until(lambda: any(r["stream"] == "silent" for r in daemon.log()))
    keep(daemon, "stopped.db")


def killed(folder):
    every = feeds.KILLED.values()
    saved = [one for one in every if one.name != "unsaved"]
    with DaemonProcess(folder, toml=feeds.SETTINGS) as daemon:
        send(daemon, (one.message(0, feeds.SNAPSHOTTED) for one in saved))
        daemon.stop()
        send(daemon.start(), [feeds.KILLED["unsaved"].message(0, feeds.SNAPSHOTTED)])
        send(daemon, (one.message(feeds.SNAPSHOTTED, feeds.RULED_ON) for one in every))
        daemon.log()
        lists = Path(f"/proc/{daemon.process.pid}/task").glob("*/children")
        workers = [int(pid) for children in lists for pid in children.read_text().split()]
        for worker in workers:
            os.kill(worker, signal.SIGSTOP)
        send(daemon, (one.message(feeds.RULED_ON, feeds.JOURNALLED) for one in every))
        daemon.process.send_signal(signal.SIGSTOP)
        for worker in workers:
            os.kill(worker, signal.SIGKILL)
        daemon.kill()
    keep(daemon, "killed.db")


def spark():
    """What Spark's state store holds for one stream, and the records told so far."""
    one = feeds.STOPPED["stepping"]
    batch = Batch.of(one.name, one.t[: one.taken], one.values[: one.taken])
    (SAMPLES / "spark.msgpack").write_bytes(
        msgspec.msgpack.encode(take_rows(Settings(), None, batch, feeds.START))
    )


if __name__ == "__main__":
    assert VERSION == 1
    SAMPLES.mkdir(exist_ok=True)
    for make in (stopped, killed):
        with tempfile.TemporaryDirectory() as scratch:
            make(scratch)
    spark()
