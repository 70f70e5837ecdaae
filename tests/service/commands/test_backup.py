import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from shiftwatch.service.commands.backup import backup
from shiftwatch.service.commands.restore import restore
from shiftwatch.stream import LogReplaced, Subscriber
from shiftwatch.stream.state.database import StateError
from shiftwatch.stream.state.reader import StateReader
from shiftwatch.stream.state.store import Group
from tests import alert_logs, peers
from tests.daemons import DaemonThread, stepped, wait_until
from tests.service.daemon.state_fixture import SAMPLES
from tests.service.forwarding.test_forwarding import forwarding
from tests.service.forwarding.test_refusals import rows, to
from tests.service.replay.records import alert
from tests.stream.state.test_store import contents, noise, writing

STATE = Path("state")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command, file="saved.db", state=STATE, code=0):
    app = typer.Typer()
    app.command()(command)
    result = CliRunner().invoke(app, [file, "--state", str(state)], catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result.stderr


def log(*indices):
    alert_logs.append(STATE, map(alert, indices))


def logged(state=STATE):
    with StateReader(state) as reader:
        return [one.index for one in reader.alerts().alerts]


def test_a_backup_ends_while_commits_keep_coming_and_is_of_one_moment():
    def write(stop):
        deadline = time.monotonic() + 30
        while not stop.requested:
            assert time.monotonic() < deadline
            store.commit(Group([noise()], [alert(0)]))

    with writing(STATE) as store:
        store.commit(Group([noise(size=2_000_000)], [alert(0)]))
        with peers.running(write):
            wait_until(lambda: store.ledger.head.seq > 2)
            run(backup)
    assert sorted(path.name for path in Path().iterdir()) == ["saved.db", "state"]
    assert Path("saved.db").stat().st_mode & 0o077 == 0
    run(restore, state="other")
    with writing(Path("other")) as copy:
        assert len(list(copy.unswept())) == copy.ledger.head.seq > 2


def test_a_restored_daemon_has_its_streams_and_log(tmp_path):
    with DaemonThread(tmp_path) as daemon:
        daemon.ask("ingest", producer="p", seq=1, data=stepped("pump", 700, 500))
        before = daemon.log()
        run(backup)
        daemon.ask("ingest", producer="p", seq=2, data=stepped("fan", 700, 500))
        assert "another daemon" in run(restore, code=2)
        daemon.stop()
        run(restore)
        assert daemon.start().log() == before != []
        assert daemon.ask("status")["observations"] == 700


def test_the_log_of_a_killed_daemon_is_not_applied_to_the_restored_file():
    log(1)
    run(backup)
    with writing(STATE) as store:
        store.commit(Group(alerts=[alert(2)]))
        shutil.copytree(STATE, killed := Path("killed"))
    assert (killed / "state.db-wal").stat().st_size
    run(restore, state=killed)
    [aside] = killed.glob("replaced-*")
    assert (logged(killed), logged(aside)) == ([1], [1, 2])


def test_forwarders_and_subscribers_go_on_from_where_the_logs_part(tmp_path):
    log(1, 2)
    run(backup)
    daemon = DaemonThread(tmp_path)
    with peers.Receiver() as receiver, daemon, Subscriber(daemon.control) as subscriber:
        behind = {"since": 1, "state_id": subscriber.state_id}
        for later in (3, 4), (5, 6, 7), (8,):  # the last two follow a restore of the same backup
            daemon.stop()
            if later[0] > 3:
                run(restore)
            log(*later)
            with forwarding(daemon.start(), to(receiver)):
                wait_until(lambda last=later[-1]: last in rows(receiver))
            if later[0] > 3:
                with pytest.raises(LogReplaced, match="after seq 2"):
                    subscriber.receive(30)
            assert tuple(subscriber.receive(30).index for _ in later) == later
        with Subscriber(daemon.control, **behind) as other:
            assert [other.receive(30).index for _ in range(2)] == [2, 8]
    assert rows(receiver) == [1, 2, 3, 4, 5, 6, 7, 8]


@pytest.mark.parametrize("renames", [1, 2])
def test_no_daemon_starts_on_half_a_restore(monkeypatch, renames):
    def cut_short(path, target):
        done.append(move(path, target))
        if len(done) == renames:
            raise SystemExit(9)

    log(1)
    run(backup)
    log(2)
    done, move = [], Path.replace
    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", cut_short)
        patch.setattr(Path, "replace", cut_short)
        run(restore, code=9)
    with pytest.raises(StateError, match="run it again"):
        log()
    run(restore)
    log(3)
    assert logged() == [1, 3]


@pytest.mark.parametrize("kept", [0, 100, 20_000])
def test_a_backup_that_is_cut_short_replaces_nothing(kept):
    log(1)
    run(backup)
    Path("saved.db").write_bytes(Path("saved.db").read_bytes()[:kept])
    before = contents(STATE)
    assert "saved.db" in run(restore, code=2)
    assert contents(STATE) == before


def test_a_backup_overwrites_only_a_backup():
    log(1)
    Path("notes").write_text("shopping")
    assert "left alone" in run(backup, "notes", code=2)
    assert "outside the state folder" in run(backup, "state/state.db", code=2)
    assert "cannot write" in run(backup, "no/such/folder", code=2)
    assert "not a state folder" in run(backup, state="elsewhere", code=2)
    run(backup)
    log(2)
    assert "up to alert 2" in run(backup)


def test_a_folder_of_format_1_is_marked_by_whatever_writes_to_it_and_by_nothing_else():
    def format_of(file):
        with closing(sqlite3.connect(file)) as db:
            return db.execute("PRAGMA user_version").fetchone()[0]

    shutil.copytree(SAMPLES / "version-1", STATE)
    run(backup)
    with writing(STATE):
        assert (format_of("saved.db"), format_of("state/state.db")) == (1, 1)
    log()
    run(restore, state="other")
    assert (format_of("state/state.db"), format_of("other/state.db")) == (2, 2)
