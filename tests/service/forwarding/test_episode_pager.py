import time
from datetime import datetime

from shiftwatch.service.forwarding.episode_pager import EpisodePager
from shiftwatch.service.forwarding.forwarder import Filter
from shiftwatch.service.forwarding.links import PageAddress
from shiftwatch.service.forwarding.posting import Poster
from shiftwatch.service.forwarding.progress import Incident, Progress
from tests import peers
from tests.daemons import DaemonThread, free_endpoint, wait_until
from tests.service.forwarding.episode_records import NOON, ending, following, record
from tests.service.forwarding.test_forwarding import ODD_NAME


def pager(url, progress, hold=600):
    address = PageAddress("https://plant.test/", free_endpoint())
    destination = EpisodePager(Poster(url), {"site": "oslo"}, hold, 0, address)
    destination.follow(progress, Filter(min_severity="warning"))
    return destination


def tell(destination, *alerts):
    for alert in alerts:
        destination.deliver(Incident(alert, time.time(), time.time()))


def moment(text):
    return datetime.fromisoformat(text).timestamp()


def test_an_episode_fires_with_its_severity_from_its_start_to_its_recovery(tmp_path):
    def shown():
        return sorted(page["labels"]["severity"] for page in server.firing())

    with peers.Alertmanager(tmp_path) as server:
        with Progress(tmp_path / "position.db") as progress:
            destination = pager(server.url, progress)
            tell(destination, record(0, ODD_NAME), record(1, ODD_NAME, severity="info"))
            (page,) = server.firing()
            assert page["labels"] == {
                "alertname": "Shiftwatch",
                "site": "oslo",
                "stream": ODD_NAME,
                "episode": f"{ODD_NAME}-0",
                "severity": "warning",
            }
            assert moment(page["startsAt"]) == NOON
            assert page["annotations"]["summary"] == f"{ODD_NAME} rose from 3 to 4 bar."
            assert page["generatorURL"].startswith("https://plant.test/#stream=hall")
            tell(destination, record(2, ODD_NAME, severity="critical"))
            assert shown() == ["critical", "warning"]
        server.stop()
        server.start()
        with Progress(tmp_path / "position.db") as progress:
            destination = pager(server.url, progress)
            destination.tend(progress)
            assert shown() == ["critical", "warning"]
            tell(destination, ending(3, ODD_NAME, worst="critical"))
            assert shown() == []
            destination.tend(progress)
            assert shown() == []

            started = time.time() - 1
            tell(destination, record(0, "rows", t=7.0), record(0, "fast", t=started + 86_400))
            starts = [moment(page["startsAt"]) for page in server.firing()]
            assert [started < start <= time.time() for start in starts] == [True, True]


def test_only_a_page_that_will_get_an_end_outlasts_the_hold(tmp_path):
    with peers.Receiver() as receiver, Progress(tmp_path / "position.db") as progress:
        destination = pager(receiver.url, progress, hold=0.01)
        tell(destination, record(0), record(0, "old", episode=""), record(0, "fan"))
        tell(destination, ending(1, "fan"))
        time.sleep(0.02)
        resent = time.time()
        destination.tend(progress)
    ends = {page["labels"]["stream"]: moment(page["endsAt"]) for page in receiver.records[-1]}
    assert ends.keys() == {"pump", "fan"}
    assert ends["pump"] > resent
    assert ends["fan"] == NOON + 65


def test_a_muted_fault_pages_from_its_own_start_once_unmuted_and_until_it_recovers(tmp_path):
    def send(seq, t, value):
        data = {"stream": "freezer", "t": t, "value": value}
        assert daemon.ask("ingest", producer="p", seq=seq, data=data)["ok"]

    with (
        peers.Alertmanager(tmp_path) as server,
        DaemonThread(tmp_path, toml="detection.high = -15") as daemon,
    ):
        address = PageAddress("https://plant.test/", daemon.control)
        with following(daemon, EpisodePager(Poster(server.url), {}, 600, 30, address)) as progress:
            mute = daemon.ask("mute", stream="*", seconds=3600)["mute"]
            send(1, NOON, -5)
            wait_until(lambda: progress.place and progress.place.seq)
            assert server.firing() == []
            daemon.ask("unmute", mute=mute)
            (page,) = wait_until(server.firing)
            assert (page["labels"]["severity"], moment(page["startsAt"])) == ("critical", NOON)
            send(2, [NOON + k for k in range(1, 201)], [-20] * 200)
            wait_until(lambda: not server.firing())
