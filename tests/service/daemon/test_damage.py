"""One stream's snapshot is damaged."""

import sqlite3
from contextlib import closing

import pytest
import zstandard
from structlog.testing import capture_logs

from shiftwatch.service.logs import configure_logs
from tests.daemons import DaemonThread, stepped
from tests.service.daemon.test_detector import as_if_killed, ingest


def flip(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


def counts(daemon):
    return {one["name"]: one["observations"] for one in daemon.ask("streams")["streams"]}


@pytest.mark.parametrize(
    ("spoil", "journalled"),
    [
        (flip, 0),
        (flip, 7),
        (lambda stored: b"", 0),
        (lambda stored: zstandard.compress(flip(zstandard.decompress(stored))), 0),
    ],
)
def test_it_is_kept_and_named_once_and_only_its_stream_learns_afresh(tmp_path, spoil, journalled):
    with DaemonThread(tmp_path) as daemon:
        ingest(daemon, [stepped("pump", 50), stepped("fan", 50)])
        daemon.stop()
        ingest(daemon.start(), [stepped("pump", 7)] if journalled else [], first=3)
        heir = as_if_killed(daemon, tmp_path / "heir")
    with closing(sqlite3.connect(heir.state / "state.db")) as db, db:
        [(stored,)] = db.execute("SELECT state FROM snapshots WHERE stream = 'pump'")
        db.execute("UPDATE snapshots SET state = ? WHERE stream = 'pump'", [spoil(stored)])
    configure_logs()
    with capture_logs() as logs, heir:
        ingest(heir, [stepped("pump", 5)], first=4 if journalled else 3)
        with as_if_killed(heir, tmp_path / "next") as again:
            assert counts(heir) == counts(again) == {"fan": 50, "pump": journalled + 5}
            assert again.ask("status")["snapshots_damaged"] == 1
    [told] = [one for one in logs if "damaged" in one["event"]]
    [kept] = heir.state.glob("damaged-*")
    assert (told["stream"], told["kept_in"], kept.read_bytes()) == (
        "pump",
        str(kept),
        spoil(stored),
    )
