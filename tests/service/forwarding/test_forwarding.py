import base64
import os
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager

import pytest
import typer
from typer.testing import CliRunner

from shiftwatch.service.commands.forward import forward
from shiftwatch.service.forwarding.alertmanager import Alertmanager
from shiftwatch.service.forwarding.forwarder import Filter, Forwarder, Undelivered
from shiftwatch.service.forwarding.posting import Poster
from shiftwatch.service.forwarding.progress import Incident, Place, Progress, ProgressError
from shiftwatch.service.forwarding.webhook import Webhook
from shiftwatch.stream.alerts import Alert
from shiftwatch.stream.publisher import Publisher
from tests import peers
from tests.daemons import COMMAND, DaemonThread, free_endpoint, stepped, wait_until

ODD_NAME = 'hall "3" {{ .x }} <b>\\ é'


@pytest.fixture
def daemon(tmp_path):
    with DaemonThread(tmp_path, toml='[streams."quiet"]\nsilence_after = 0.5') as daemon:
        yield daemon


@pytest.fixture
def receiver():
    with peers.Receiver() as receiver:
        yield receiver


def send(daemon, message):
    with Publisher(daemon.control) as publisher:
        publisher.send(message)
    return daemon.log()


def step(daemon, stream):
    """Gives the stream a change, and returns the whole alert log."""
    return send(daemon, stepped(stream, 500, 400))


@contextmanager
def forwarding(daemon, destination, **wanted):
    with Progress(daemon.folder / "position.db") as progress:

        def job(stop):
            Forwarder(destination, progress, Filter(**wanted), stop).run(daemon.control, since=0)

        with peers.running(job):
            yield progress


def record(kind, status, id="a1"):
    place = {"index": 7, "t": 7.0, "detected_index": 9, "detected_t": 9.0}
    said = {"method": "rank", "message": f"{status} {kind}"}
    return Alert(
        id=id, revision=1, stream=ODD_NAME, channels=(), kind=kind, status=status, **place, **said
    )


def test_a_webhook_gets_each_alert_once_through_outages_of_all_three(daemon, receiver):
    webhook = Webhook(Poster(receiver.url))
    with forwarding(daemon, webhook):
        log = step(daemon, "first")
        assert log
        wait_until(lambda: receiver.records == log)
        receiver.stop()
        step(daemon, "receiver down")
        daemon.stop()
        daemon.start()
        log = step(daemon, "daemon restarted")
        receiver.start()
        wait_until(lambda: receiver.records == log)
        receiver.answer = lambda record: 503
        asked = len(receiver.requests)
        step(daemon, "stopped while retrying")
        wait_until(lambda: len(receiver.requests) > asked)
    log, receiver.answer = step(daemon, "forwarder down"), lambda record: 200
    with forwarding(daemon, webhook):
        wait_until(lambda: len(receiver.records) >= len(log))
    assert receiver.records == log
    assert len({headers["Idempotency-Key"] for _, headers in receiver.requests}) == len(log)


def test_an_incident_that_passed_the_filter_is_followed_to_its_end(daemon, receiver):
    webhook = Webhook(Poster(receiver.url))
    wanted = {"streams": ["q*", "pump"], "kinds": ["silence"], "statuses": ["confirmed"]}
    step(daemon, "pump")
    with forwarding(daemon, webhook, **wanted):
        send(daemon, {"stream": "quiet", "t": [0, 0.1, 0.2], "value": [1, 2, 3]})
        wait_until(lambda: receiver.records)
    send(daemon, {"stream": "quiet", "t": 0.3, "value": 2})
    with forwarding(daemon, webhook, **wanted):
        wait_until(lambda: len(receiver.records) >= 2)
    told = [(one["stream"], one["status"]) for one in receiver.records[:2]]
    assert told == [("quiet", "confirmed"), ("quiet", "resolved")]


def test_each_filter_narrows_what_is_forwarded():
    alert = record("change", "confirmed")
    assert Filter().admits(alert)
    assert Filter(["x", "hall*"], ["outlier", "change"], ["confirmed"]).admits(alert)
    for narrower in Filter(["hall"]), Filter(kinds=["outlier"]), Filter(statuses=["retracted"]):
        assert not narrower.admits(alert)


def test_an_alert_that_the_receiver_rejects_does_not_block_the_rest(daemon, receiver):
    receiver.answer = lambda record: 422 if record["seq"] == 1 else 200
    log = step(daemon, "pump")
    with forwarding(daemon, Webhook(Poster(receiver.url))):
        wait_until(lambda: receiver.records)
        wait_until(lambda: receiver.records == log[1:])
        receiver.answer = lambda record: 200
        wait_until(lambda: receiver.records == log[1:] + log[:1])


def test_a_new_alert_log_is_forwarded_from_its_start(daemon, receiver):
    with Progress(daemon.folder / "position.db") as progress, progress.saving():
        progress.advance(Place("an earlier state folder", 1))
    log = step(daemon, "pump")
    with forwarding(daemon, Webhook(Poster(receiver.url))):
        wait_until(lambda: log and receiver.records == log)


def test_a_redirect_is_no_delivery(receiver):
    receiver.answer = lambda record: 302
    with pytest.raises(Undelivered, match="302"):
        Poster(receiver.url).post({})


def test_pages_outlast_an_alertmanager_restart_and_a_silence_ends_its_own(daemon, tmp_path):
    def pages():
        return {page["labels"]["stream"]: page for page in server.firing()}

    with peers.Alertmanager(tmp_path) as server:
        destination = Alertmanager(Poster(server.url), {"severity": "page"}, 600, resend=0.1)
        with forwarding(daemon, destination):
            last = step(daemon, ODD_NAME)[-1]
            send(daemon, {"stream": "quiet", "t": [0, 0.1, 0.2], "value": [1, 2, 3]})
            wait_until(lambda: len(pages()) == 2)
            server.stop()
            step(daemon, "during the outage")
        with forwarding(daemon, destination):
            server.start()
            wait_until(lambda: pages().keys() == {ODD_NAME, "quiet", "during the outage"})
            page, silence = pages()[ODD_NAME], pages()["quiet"]["labels"]
            assert page["labels"]["severity"] == "page"
            assert page["annotations"]["summary"] == last["message"]
            send(daemon, {"stream": "quiet", "t": 0.3, "value": 2})
            wait_until(lambda: silence not in [page["labels"] for page in server.firing()])


def test_an_incident_is_one_page_until_it_is_retracted_or_its_hold_is_over(tmp_path):
    def shown():
        return sorted(page["annotations"]["summary"] for page in server.firing())

    def tell(alert, age=0):
        incident = Incident(alert, opened, time.time() - age)
        destination.deliver(incident)
        with progress.saving():
            progress.delivered(incident, 3600)

    opened = time.time() - 1000
    with peers.Alertmanager(tmp_path) as server, Progress(tmp_path / "position.db") as progress:
        destination = Alertmanager(Poster(f"{server.url}/api/v2/alerts/"), {}, 600, resend=0)
        tell(record("outlier", "provisional"))
        assert shown() == ["provisional outlier"]
        tell(record("change", "provisional"))
        assert shown() == ["provisional change"]
        tell(record("change", "retracted"))
        assert shown() == []
        tell(record("change", "confirmed", "old"), age=700)
        tell(record("silence", "confirmed", "older"), age=950)
        server.stop()
        server.start()
        destination.tend(progress)
        assert shown() == ["confirmed silence"]


def test_the_command_sends_secrets_and_never_logs_them(daemon, receiver, tmp_path):
    step(daemon, "before it started")
    wait_until(lambda: any(one["stream"] == "quiet" for one in daemon.log()))
    answers = iter([500])
    receiver.answer = lambda record: next(answers, 200)
    url = f"http://ann:hush%40one@127.0.0.1:{receiver.port}/hush-two?key=hush-three"
    command = [*COMMAND, "forward", "--control", daemon.control]
    environment = os.environ | {"SHIFTWATCH_WEBHOOK": url}
    with subprocess.Popen(command, env=environment, cwd=tmp_path, stderr=subprocess.PIPE) as child:
        try:
            logs = child.stderr.readline()
            log = [one for one in step(daemon, "pump") if one["stream"] == "pump"]
            wait_until(lambda: receiver.records == log)
        finally:
            child.terminate()
        logs += child.stderr.read()
    assert child.returncode == 0
    assert b"status 500" in logs
    assert b"hush" not in logs + (tmp_path / "shiftwatch-webhook.db").read_bytes()
    path, headers = receiver.requests[0]
    assert path == "/hush-two?key=hush-three"
    assert headers["Authorization"] == f"Basic {base64.b64encode(b'ann:hush@one').decode()}"


def test_a_token_is_sent_as_a_bearer(receiver):
    Poster(receiver.url, "abc").post({})
    assert receiver.requests[0][1]["Authorization"] == "Bearer abc"


@pytest.mark.parametrize(
    ("arguments", "token", "cause"),
    [
        ("", "", "either --webhook"),
        ("--webhook URL --alertmanager URL", "", "either --webhook"),
        ("--webhook 127.0.0.1/hush", "", "must be like http://"),
        ("--webhook http://127.0.0.1:hush/", "", "must be like http://"),
        ("--webhook URL/hushé", "", "percent-encoded"),
        ("--webhook URL", "hush\nhush", "printable ASCII"),
        ("--webhook URL --kind chnage", "", "change outlier"),
        ("--alertmanager URL --label stream=x", "", "cannot name a label"),
        ("--alertmanager URL --label severity", "", "severity=page"),
        ("--alertmanager URL --hold nan", "", "--hold"),
        ("--webhook URL --position no/such/folder", "", "position file"),
    ],
)
def test_bad_usage_names_the_cause_and_no_secret(
    arguments, token, cause, receiver, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(forward)
    words = [*arguments.replace("URL", receiver.url).split(), "--control", free_endpoint()]
    result = CliRunner().invoke(app, words, env={"SHIFTWATCH_FORWARD_TOKEN": token})
    assert result.exit_code == 2
    assert cause in result.stderr
    assert "hush" not in result.output


def test_a_position_file_serves_one_process(tmp_path):
    for _ in "new", "existing":
        with Progress(tmp_path / "p.db"), pytest.raises(ProgressError, match="another process"):
            Progress(tmp_path / "p.db")


def test_a_file_of_another_kind_is_refused_and_left_alone(tmp_path):
    (tmp_path / "notes").write_text("shopping list\n" * 100)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE things (name)")
    for path in tmp_path / "notes", tmp_path / "other.db":
        before = path.read_bytes()
        with pytest.raises(ProgressError, match="is not a"):
            Progress(path)
        assert path.read_bytes() == before
