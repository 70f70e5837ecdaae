"""Which records are news, and how news is bundled."""

import pytest
from msgspec.structs import replace

from shiftwatch.service.forwarding.episodes import Episodes
from shiftwatch.service.forwarding.forwarder import Filter
from shiftwatch.service.forwarding.notifications.outbox import Notice, Outbox
from shiftwatch.service.forwarding.progress import Place, Progress
from tests.service.forwarding.episode_records import (
    LIMIT_LEADS,
    ending,
    past_a_limit,
    record,
    silence,
)


@pytest.fixture
def progress(tmp_path):
    with Progress(tmp_path / "position.db") as progress:
        yield progress


def notices(progress, alerts, **wanted):
    """Each record is read twice, as it would be if a kill followed every one."""
    episodes, news = Episodes(progress, Filter(**{"min_severity": "warning"} | wanted)), []
    for seq, alert in enumerate(alerts, 1):
        for _ in range(2 * episodes.admits(alert)):
            with progress.saving():
                episode, event = episodes.note(replace(alert, seq=seq))
            news += [Notice(event, episode)] * bool(event)
    return news


WORSENING = [record(0), record(1, severity="info"), record(2), record(3, severity="critical")]
OVER = ending(9, worst="critical")
TAKEN_BACK = record(0, revision=2, status="retracted", ends_episode=True)
UNGRADED = [silence("pump", episode=""), silence("pump", episode="", status="resolved", revision=2)]


@pytest.mark.parametrize(
    ("alerts", "wanted", "told"),
    [
        ([*WORSENING, OVER], {}, "began warning, worsened critical, ended critical"),
        ([*WORSENING, OVER], {"min_severity": "critical"}, "began critical, ended critical"),
        ([record(0), ending(1)], {"min_severity": "critical"}, ""),
        ([record(0, severity="info")], {}, ""),
        ([record(0, severity="info")], {"min_severity": "info"}, "began info"),
        ([record(0, severity="info"), record(0, revision=2)], {}, "began warning"),
        ([record(0), TAKEN_BACK], {}, "began warning, ended warning"),
        ([TAKEN_BACK], {}, ""),
        ([record(0), record(1, status="retracted")], {}, "began warning"),
        ([OVER], {}, "ended critical"),
        ([record(0), ending(1), record(0, revision=2)], {}, "began warning, ended warning"),
        ([record(0), ending(1), record(0)], {}, "began warning, ended warning, began warning"),
        ([silence("pump"), ending(1)], {"kinds": ["silence"]}, "began warning, ended warning"),
        ([record(0), ending(1)], {"streams": ["fan"]}, ""),
        (UNGRADED, {}, "began warning, ended warning"),
        ([record(0, episode=""), record(1, episode="")], {}, "began warning, began warning"),
    ],
)
def test_an_episode_is_news_when_it_begins_worsens_and_ends(progress, alerts, wanted, told):
    news = notices(progress, alerts, **wanted)
    assert ", ".join(f"{one.event} {one.episode.severity}" for one in news) == told


def test_a_limit_describes_its_episode_for_as_long_as_it_is_passed(progress):
    episodes = Episodes(progress, Filter(min_severity="warning"))
    with progress.saving():
        assert [episodes.note(one)[0].lead.message for one in past_a_limit()] == LIMIT_LEADS


def test_bundles_are_few_and_keep_each_streams_news_in_order(progress):
    alerts = [record(0), ending(1), record(2, first=2), record(0, "fan"), ending(1, "fan")]
    outbox = Outbox(progress)
    for notice in notices(progress, alerts):
        with progress.saving():
            outbox.add(notice)
    outbox.bundle()
    assert [
        [f"{one.episode.id} {one.event}" for one in outbox.notices(message)]
        for message in outbox.messages()
    ] == [["pump-0 began", "fan-0 began"], ["pump-0 ended", "fan-0 ended"], ["pump-2 began"]]


def test_an_episode_that_a_restored_log_has_not_heard_of_is_dropped(progress):
    notices(progress, [record(0), record(0, "fan")])
    with progress.saving():
        progress.advance(Place("before", 2))
        progress.advance(Place("restored", 1))
    assert [one.stream for one in Episodes(progress, Filter()).recent(0)] == ["pump"]
