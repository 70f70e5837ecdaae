"""No alert is given up: not for a refusal, a damaged neighbour, a restore or an upgrade."""

import shutil
import sqlite3
import time
from contextlib import closing
from email.utils import formatdate
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from shiftwatch.service.forwarding.alertmanager import Alertmanager
from shiftwatch.service.forwarding.forwarder import Undelivered
from shiftwatch.service.forwarding.posting import Poster
from shiftwatch.service.forwarding.webhook import Webhook
from shiftwatch.service.logs import configure_logs
from tests import alert_logs, peers
from tests.daemons import DaemonThread, wait_until
from tests.service.daemon.state_fixture import SAMPLES
from tests.service.forwarding.test_forwarding import forwarding
from tests.service.replay.records import alert


@pytest.fixture
def receiver():
    with peers.Receiver() as receiver:
        yield receiver


def serving(folder, alerts):
    alert_logs.append(folder / "state", alerts)
    return DaemonThread(folder)


def to(receiver):
    return Webhook(Poster(receiver.url))


def rows(receiver):
    return [record["index"] for record in receiver.records]


def test_refused_alerts_are_counted_kept_through_a_restart_and_delivered(tmp_path, receiver):
    receiver.answer = lambda record: 400 if record["seq"] < 3 else 403
    configure_logs()
    with serving(tmp_path, map(alert, range(5))) as daemon:
        with capture_logs() as logs, forwarding(daemon, to(receiver)):
            wait_until(lambda: daemon.ask("status")["alerts_set_aside"] == 5)
        counts = [one["set_aside"] for one in logs if one["event"] == "alert set aside"]
        assert counts == [1, 2, 3, 4, 5]
        asked = len(receiver.requests)
        with forwarding(daemon, to(receiver)):
            wait_until(lambda: len(receiver.requests) >= asked + 5)
            receiver.answer = lambda record: 200
            wait_until(lambda: daemon.ask("status")["alerts_set_aside"] == 0)
    assert sorted(rows(receiver)) == [0, 1, 2, 3, 4]


def test_a_backlog_longer_than_a_round_gets_past_those_that_stay_refused(tmp_path, receiver):
    receiver.answer = lambda record: 400
    with (
        serving(tmp_path, map(alert, range(110))) as daemon,
        forwarding(daemon, to(receiver)) as saved,
    ):
        wait_until(lambda: saved.waiting == 110)
        receiver.answer = lambda record: 400 if record["index"] < 105 else 200
        wait_until(lambda: saved.waiting == 105)
    assert sorted(rows(receiver)) == [105, 106, 107, 108, 109]


def test_a_page_that_was_refused_does_not_fire_after_its_retraction(tmp_path, receiver):
    receiver.answer = lambda pages: 400 if pages[0]["annotations"]["status"] != "retracted" else 200
    told = [alert(1, status="provisional"), alert(1, status="retracted", revision=2)]
    destination = Alertmanager(Poster(receiver.url), {}, 600, resend=60)
    with (
        serving(tmp_path, told) as daemon,
        forwarding(daemon, destination, statuses=["provisional"]) as saved,
    ):
        wait_until(lambda: receiver.records)
    assert saved.waiting == 0


@pytest.mark.parametrize("status", [429, 400])
def test_retry_after_is_honoured(tmp_path, receiver, status):
    def answer(record):
        moments.append(time.monotonic())
        return status if len(moments) == 1 else 200

    moments, receiver.answer, receiver.headers = [], answer, {"Retry-After": "1"}
    with serving(tmp_path, map(alert, range(2))) as daemon, forwarding(daemon, to(receiver)):
        wait_until(lambda: sorted(rows(receiver)) == [0, 1])
    assert moments[1] - moments[0] >= 1


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        (lambda: formatdate(time.time() + 90, usegmt=True), 90),
        (lambda: "9" * 400, 3600),
        (lambda: "soon", 0),
        (lambda: "-5", 0),
    ],
)
def test_retry_after_may_be_a_date_and_nonsense_does_no_harm(receiver, header, seconds):
    receiver.answer, receiver.headers = lambda record: 503, {"Retry-After": header()}
    with pytest.raises(Undelivered, match="503") as refusal:
        Poster(receiver.url).post({})
    assert refusal.value.wait == pytest.approx(seconds, abs=5)


def test_a_damaged_alert_costs_only_itself(tmp_path, receiver):
    daemon = serving(tmp_path, map(alert, range(1, 1101)))
    with closing(sqlite3.connect(daemon.state / "state.db")) as db, db:
        db.execute("UPDATE alerts SET record = x'ff00' WHERE seq BETWEEN 2 AND 1098 OR seq = 1100")
    configure_logs()
    with capture_logs() as logs, daemon, forwarding(daemon, to(receiver)) as saved:
        wait_until(lambda: rows(receiver) == [1, 1099] and saved.place.seq == 1100)
        assert daemon.ask("status")["alerts_damaged"] == 1098
    assert any("damaged alerts, at seq 2, 3" in one.get("reason", "") for one in logs)


def test_a_folder_that_was_put_back_by_hand_is_noticed(tmp_path, receiver):
    daemon = serving(tmp_path, [alert(1)])
    shutil.copytree(daemon.state, tmp_path / "copy")
    with serving(tmp_path, [alert(2)]) as daemon, forwarding(daemon, to(receiver)) as saved:
        wait_until(lambda: rows(receiver) == [1, 2])
    assert saved.place.seq == 2
    shutil.copytree(tmp_path / "copy", daemon.state, dirs_exist_ok=True)
    with serving(tmp_path, [alert(3), alert(4)]) as daemon, forwarding(daemon, to(receiver)):
        wait_until(lambda: 4 in rows(receiver))
    assert 3 in rows(receiver)


def test_a_position_of_version_0_1_carries_on(tmp_path, receiver):
    """That version's forwarder left it, having delivered the sample's first alert."""
    daemon = DaemonThread(tmp_path)
    shutil.copytree(SAMPLES / "version-1", daemon.state)
    shutil.copy(Path(__file__).with_name("position-version-1.db"), tmp_path / "position.db")
    with daemon, forwarding(daemon, to(receiver)):
        log = daemon.log()
        wait_until(lambda: len(receiver.records) >= len(log) - 1)
    assert receiver.records == log[1:] != []
