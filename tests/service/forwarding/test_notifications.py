import os
import subprocess
import time
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit
from zoneinfo import ZoneInfo

import pytest
import typer
from typer.testing import CliRunner

from shiftwatch.service.commands.forward import forward
from shiftwatch.service.forwarding.forwarder import Filter
from shiftwatch.service.forwarding.links import PageAddress
from shiftwatch.service.forwarding.notifications.notifier import Notifier
from shiftwatch.service.forwarding.notifications.sender import Sender
from shiftwatch.service.forwarding.notifications.wording import compose
from shiftwatch.service.forwarding.progress import Incident, Progress
from tests import peers
from tests.daemons import COMMAND, free_endpoint, free_port, wait_until
from tests.service.forwarding.episode_records import ending, following, record, serving, silence
from tests.service.forwarding.mailbox import Mailbox
from tests.service.forwarding.test_episodes import notices

PAGE = PageAddress("https://plant.test/", free_endpoint())


@pytest.fixture
def mailbox():
    with Mailbox() as mailbox:
        yield mailbox


@pytest.fixture
def progress(tmp_path):
    with Progress(tmp_path / "position.db") as progress:
        yield progress


@pytest.fixture
def short_pauses(monkeypatch):
    monkeypatch.setattr("shiftwatch.service.stopping._FIRST_PAUSE", 0.001)


def notifier(url, group_wait=0):
    return Notifier(Sender(url), PAGE, ZoneInfo("Europe/Oslo"), group_wait)


def tell(url, progress, *alerts, group_wait=0):
    destination = notifier(url, group_wait)
    destination.follow(progress, Filter(min_severity="warning"))
    for alert in alerts:
        destination.deliver(Incident(alert, 0, 0))
        destination.tend(progress)
    return destination


def tend_until(destination, progress, condition):
    wait_until(lambda: destination.tend(progress) or condition())


def test_an_episode_is_three_mails_with_units_local_time_and_a_link(progress, mailbox):
    sequel, worse = record(1, severity="info"), record(2, severity="critical")
    tell(mailbox.url, progress, record(0), sequel, worse, record(3), ending(9, worst="critical"))
    assert mailbox.subjects() == [
        "Warning: pump changed level",
        "Critical: pump changed level",
        "Over: pump is back to normal",
    ]
    assert mailbox.lines(0) == [
        "pump rose from 3 to 4 bar.",
        "",
        "Stream: pump",
        "Severity: warning",
        "Began: 2024-06-10 14:00:00 CEST",
        "",
        "https://plant.test/#stream=pump&incident=pump-0",
    ]
    assert "Trouble: pump rose from 3 to 6 bar." in mailbox.lines(2)
    assert "Ended: 2024-06-10 14:09:05 CEST" in mailbox.lines(2)


def test_streams_that_go_silent_together_are_one_mail_and_their_return_another(tmp_path, mailbox):
    names = [f"plant/line-2/sensor-{number}" for number in range(152)]
    back = [ending(1, name, kind="silence", status="resolved") for name in names]
    with (
        serving(tmp_path, [*map(silence, names), *back]) as daemon,
        following(daemon, notifier(mailbox.url, group_wait=0.7)),
    ):
        assert mailbox.subjects(2) == [
            "Warning: 152 streams under plant/line-2/ went silent",
            "Over: 152 streams under plant/line-2/ are sending again",
        ]
    assert mailbox.lines(0)[25:] == ["And 127 more.", "", "https://plant.test/"]


def test_news_that_never_pauses_is_still_sent(progress, mailbox):
    destination = tell(mailbox.url, progress, group_wait=0.05)
    for number in range(60):
        destination.deliver(Incident(record(0, f"pump-{number}"), 0, 0))
        destination.tend(progress)
        if mailbox.mails:
            break
        time.sleep(0.01)
    assert mailbox.mails


@pytest.mark.parametrize(
    ("zone", "time"), [("Asia/Tokyo", "21:00:00 JST"), ("Mars/Olympus", "12:00:00 UTC")]
)
def test_times_are_in_the_streams_own_zone_if_it_is_known(progress, zone, time):
    alerts = [record(0, "b", timezone=zone)]
    assert time in compose(notices(progress, alerts), PAGE, ZoneInfo("UTC"), 1000).body


def test_a_list_has_the_worst_first_and_keeps_its_link_where_room_is_short(progress):
    alerts = [*(silence(f"a/{n}") for n in range(9)), record(0, "b", severity="critical")]
    subject, body, _ = compose(notices(progress, alerts), PAGE, ZoneInfo("UTC"), 160)
    assert subject == "Critical: 10 streams are in trouble"
    assert body.splitlines() == [
        "b rose from 3 to 4 bar. (critical, 2024-06-10 12:00:00 UTC)",
        "And 9 more.",
        "",
        "https://plant.test/",
    ]


@pytest.mark.parametrize(
    ("alerts", "subject"),
    [
        ([record(0), ending(1, recovery=False)], "Over: pump settled in a new state"),
        ([record(0), ending(0, status="retracted")], "Over: pump had a false alarm"),
        ([ending(0, worst="critical")], "Critical, now over: pump is back to normal"),
        ([record(0, episode="", evidence={}, t=7.0)], "Warning: pump changed"),
    ],
)
def test_a_subject_says_how_things_stand(progress, alerts, subject):
    assert compose(notices(progress, alerts)[-1:], PAGE, None, 1000).subject == subject


def test_mails_outlast_an_outage_and_a_restart_in_order(progress, mailbox):
    mailbox.stop()
    tell(mailbox.url + "&optional=yes", progress, record(0), ending(1))
    assert progress.held_up == 2
    mailbox.start()
    tend_until(tell(mailbox.url, progress), progress, lambda: len(mailbox.mails) == 2)
    assert mailbox.subjects() == ["Warning: pump changed level", "Over: pump is back to normal"]
    assert progress.held_up == 0


def test_a_refused_mail_is_kept_and_does_not_block_the_rest(progress, mailbox, short_pauses):
    mailbox.answer = lambda mail: "250 OK" if "fan" in mail["Subject"] else "554 No"
    destination = tell(mailbox.url, progress, record(0), record(0, "oven"), record(0, "fan"))
    tend_until(destination, progress, lambda: mailbox.mails)
    mailbox.answer = lambda mail: "250 OK"
    tend_until(destination, progress, lambda: len(mailbox.mails) == 3)
    assert [subject.split()[1] for subject in mailbox.subjects()] == ["fan", "pump", "oven"]


def test_a_mistyped_recipient_brings_the_others_no_repeats(progress, mailbox, short_pauses):
    mailbox.answer = lambda mail: "250 OK" if "ann" in mail["To"] else "550 Unknown"
    for count, stream in enumerate(["pump", "fan", "oven"], 1):  # each after a restart
        destination = tell(f"{mailbox.url},bbo@plant.test", progress, record(0, stream))
        tend_until(destination, progress, lambda count=count: len(mailbox.mails) >= count)
    assert [subject.split()[1] for subject in mailbox.subjects()] == ["pump", "fan", "oven"]
    assert progress.held_up == 3


@pytest.mark.parametrize(
    "name", ["=?utf-8?q?a=0D=0ABcc:_b?=", 'é <b>"3"</b> & {x} \\n', "a\r\nBcc: b\u2028.\r\n"]
)
def test_a_name_stays_text_in_a_mail(progress, mailbox, name):
    tell(mailbox.url, progress, record(0, name))
    (mail,) = mailbox.mails
    spelt = name.replace("\r\n", "\\r\\n").replace("\u2028", "\\u2028")
    assert mail["Subject"].replace("\u200b", "") == f"Warning: {spelt} changed level"
    assert (mail["Bcc"], mail.get_content_type()) == (None, "text/plain")
    assert mailbox.lines(0)[2].replace("\u200b", "") == f"Stream: {spelt}"
    assert parse_qs(urlsplit(mailbox.lines(0)[-1]).fragment)["stream"] == [name]


def test_a_name_stays_text_in_html_and_in_a_chat(progress, mailbox):
    tell(f"{mailbox.url}&format=html", progress, record(0, "<img src=x>"))
    html = mailbox.mails[0].get_body(["html"]).get_content()
    assert "<img" not in html
    assert "&lt;img" in html
    with peers.Receiver() as receiver:
        url = f"json://127.0.0.1:{receiver.port}/?format=markdown"
        tell(url, progress, record(0, "[a](b) @everyone"))
    (posted,) = receiver.records
    for active in "](", "@everyone":
        assert active not in posted["title"] + posted["message"]


def test_the_command_loses_nothing_to_a_kill_and_shows_no_password(tmp_path, mailbox):
    @contextmanager
    def running(*options):
        command = [*COMMAND, "forward", "--control", daemon.control, "--since", "0", *options]
        with (tmp_path / "log").open("ab") as log:
            child = subprocess.Popen(command, env=environment, cwd=tmp_path, stderr=log)
        try:
            yield
        finally:
            child.kill()
            child.wait()

    def logged(text):
        return text in (tmp_path / "log").read_text()

    url = mailbox.url.replace("//", "//ann:hush%40one@") + "&mode=insecure"
    environment = os.environ | {"SHIFTWATCH_NOTIFY": url, "TZ": "JST-9"}
    mailbox.answer = lambda mail: "451 Not now, ann with hush@one"
    with serving(tmp_path, [record(0, "mild", severity="info"), record(0)]) as daemon:
        daemon.daemon.endpoints["http"] = "http://127.0.0.1:8123/"
        with running("--group-wait", "600"):  # killed while the news waits for company
            wait_until(lambda: logged("delivered"))
        with running("--group-wait", "0"):  # and while the server will not take it
            wait_until(lambda: daemon.ask("status")["alerts_set_aside"] == 1)
        kept = b"".join(path.read_bytes() for path in tmp_path.glob("shiftwatch-notify.db*"))
        mailbox.answer = lambda mail: "250 OK"
        with running():
            wait_until(lambda: logged('"sent"'))
    assert mailbox.subjects() == ["Warning: pump changed level"]
    assert "Began: 2024-06-10 21:00:00 JST" in mailbox.lines(0)
    assert mailbox.lines(0)[-1] == "http://127.0.0.1:8123/#stream=pump&incident=pump-0"
    assert set(mailbox.logins) == {(b"ann", b"hush@one")}
    assert b"pump" in kept
    assert b"hush" not in kept + (tmp_path / "log").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--notify hush://hush", "Apprise knows"),
        ("--notify hush", "Apprise knows"),
        ("--notify JSON,JSON", "one address"),
        ("--notify JSON --webhook HTTP", "either --webhook"),
        ("--notify JSON --timezone Mars/Olympus", "Europe/Oslo"),
        ("--notify JSON --timezone ../UTC", "Europe/Oslo"),
        ("--notify JSON --page plant.test", "--page must be like"),
        ("--notify JSON --page https://ann:hush@plant.test", "cannot hold a login"),
        ("--notify JSON --group-wait nan", "--group-wait"),
        ("--notify JSON --by-episode", "is for --alertmanager"),
        ("--webhook HTTP --timezone UTC", "is for --notify"),
        ("--alertmanager HTTP --by-episode --label severity=page", "cannot name a label"),
    ],
)
def test_bad_usage_names_the_cause_and_no_secret(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(forward)
    place = f"://ann:hush@127.0.0.1:{free_port()}/"
    words = arguments.replace("JSON", f"json{place}").replace("HTTP", f"http{place}").split()
    result = CliRunner().invoke(app, [*words, "--control", free_endpoint()])
    assert result.exit_code == 2
    assert cause in result.stderr
    assert "hush" not in result.output
    assert not list(tmp_path.iterdir())
