"""State folders of the first release, opened by a daemon."""

import sqlite3
from contextlib import closing

import pytest
from msgspec.structs import replace

from shiftwatch.service.engine import Engine
from shiftwatch.stream.state import database
from shiftwatch.stream.state.reader import StateReader
from tests.daemons import START_SECONDS, DaemonProcess, DaemonThread, wait_until
from tests.service.daemon.test_detector import as_if_killed, story
from tests.service.upgrade.feeds import JOURNALLED, KILLED, SETTINGS, STOPPED
from tests.service.upgrade.samples import install


def upgraded(sample, folder):
    daemon = DaemonThread(folder, toml=SETTINGS)
    install(sample, daemon.state)
    return daemon


def counts(daemon):
    return {one["name"]: one["observations"] for one in daemon.ask("streams")["streams"]}


def carry_on(daemon):
    rows = [feed.message(JOURNALLED, JOURNALLED + 300) for feed in KILLED.values()]
    assert daemon.ask("ingest", producer="q", seq=1, data=rows)["ok"]
    return daemon.log()


def split(log):
    """The first release's records, and the others."""
    return [r for r in log if not r["episode"]], [r for r in log if r["episode"]]


def new_warnings(log):
    old, new = split(log)
    known = {record["id"] for record in old}
    return [r for r in new if r["severity"] != "info" and r["id"] not in known]


def test_a_stopped_folder_keeps_its_counts_and_log_and_is_saved_in_the_new_format(tmp_path):
    daemon = upgraded("stopped.db", tmp_path)
    with StateReader(daemon.state, alone=True) as reader:
        before = [(alert.seq, alert.id, alert.message) for alert in reader.alerts().alerts]
    with daemon:
        assert counts(daemon) == {name: feed.taken for name, feed in STOPPED.items()}
        assert daemon.ask("status")["snapshots_damaged"] == 0
        log = daemon.log()
    assert [(r["seq"], r["id"], r["message"]) for r in split(log)[0]] == before
    assert new_warnings(log) == []
    with StateReader(daemon.state, alone=True) as reader:
        assert [Engine.is_outdated(s.state) for s in reader.snapshots()] == [False] * len(STOPPED)


@pytest.fixture(scope="module")
def recovered(tmp_path_factory):
    """The log after the upgrade of a killed folder and some more rows, and a copy from between."""
    folder = tmp_path_factory.mktemp("killed")
    with upgraded("killed.db", folder) as daemon:
        assert counts(daemon) == dict.fromkeys(KILLED, JOURNALLED)
        daemon.log()
        heir = as_if_killed(daemon, folder / "heir", toml=SETTINGS)
        return carry_on(daemon), heir


def test_after_a_kill_only_what_was_never_told_is_a_new_warning(recovered):
    log, _ = recovered
    first, *graver = new_warnings(log)
    assert (first["stream"], first["index"]) == ("unruled", 1600)
    assert {(r["id"], r["severity"]) for r in graver} == {(first["id"], "critical")}


def test_after_a_kill_every_incident_gets_its_verdict_in_unbroken_revisions(recovered):
    log, _ = recovered
    told = {record["id"]: record for record in split(log)[0]}
    left = {r["stream"]: r["id"] for r in told.values() if r["status"] == "provisional"}
    assert left.keys() >= {"provisional", "unruled", "faint"}
    for identity in told:
        own = [record for record in log if record["id"] == identity]
        assert [record["revision"] for record in own] == list(range(1, len(own) + 1))
        assert own[-1]["status"] in ("confirmed", "resolved")


def test_a_kill_after_the_upgrade_s_first_commit_changes_nothing(recovered, tmp_path):
    log, heir = recovered
    with StateReader(install("killed.db", tmp_path), alone=True) as reader:
        checkpoint = reader.ledger().checkpoint
    # As if no sweep had ended yet, so that the first release's records are met again.
    with closing(sqlite3.connect(heir.state / "state.db")) as db, db:
        ledger = database.read_ledger(db)
        database.write_ledger(db, replace(ledger, checkpoint=checkpoint))
    with heir:
        assert story(carry_on(heir)) == story(log)


def test_a_real_kill_as_the_upgrade_begins_to_write_changes_nothing(recovered, tmp_path):
    first = DaemonProcess(tmp_path, toml=SETTINGS)
    install("killed.db", first.state)
    first.start(wait=False)
    try:
        wait_until(lambda: "taken over" in first.stderr(), START_SECONDS)
    finally:
        first.kill()
    with DaemonThread(tmp_path, toml=SETTINGS) as second:
        assert story(carry_on(second)) == story(recovered[0])
