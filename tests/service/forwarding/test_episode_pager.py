import time
from datetime import datetime

from shiftwatch.service.forwarding.episode_pager import EpisodePager
from shiftwatch.service.forwarding.forwarder import Filter
from shiftwatch.service.forwarding.links import PageAddress
from shiftwatch.service.forwarding.posting import Poster
from shiftwatch.service.forwarding.progress import Incident, Progress
from tests import peers
from tests.daemons import free_endpoint
from tests.service.forwarding.episode_records import NOON, ending, record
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
