import time

from msgspec.structs import replace

from shiftwatch.service.daemon.episodes import Episodes
from tests.service.forwarding.episode_records import (
    LIMIT_LEADS,
    ending,
    past_a_limit,
    record,
    silence,
)


def noting(*alerts):
    episodes = Episodes({})
    for alert in alerts:
        episodes.note(alert)
    return episodes


def listed(episodes, pattern="*", limit=10):
    worst, total = episodes.worst(pattern, limit)
    return [one.lead.stream for one in worst], total


def test_the_worst_come_first_and_mild_or_ended_ones_not_at_all():
    episodes = noting(
        record(0, "a/low", score=45),
        record(0, "a/high", score=60),
        record(0, "b", severity="critical", score=80),
        record(0, "mild", severity="info"),
        silence("asleep", severity="info"),
        record(0, "over"),
        ending(1, "over"),
    )
    assert listed(episodes) == (["b", "a/high", "a/low"], 3)
    assert listed(episodes, "a/*", 1) == (["a/high"], 2)


def test_an_acknowledgement_is_saved_and_lasts_until_the_episode_worsens():
    episodes, notes = noting(record(0)), {}
    episodes.acknowledge(episodes.get("pump-0"))
    episodes.save(notes)
    episodes = Episodes({name: saved for (_, name), saved in notes.items()})
    episodes.note(record(1))
    assert episodes.get("pump-0").acknowledged
    episodes.note(record(2, severity="critical"))
    assert not episodes.get("pump-0").acknowledged


def test_a_limit_leads_for_as_long_as_it_is_passed_also_across_restarts():
    notes, leads = {}, []
    for alert in past_a_limit():
        episodes = Episodes({name: saved for (_, name), saved in notes.items()})
        episodes.note(alert)
        episodes.save(notes)
        leads.append(episodes.get("pump-0").lead.message)
    assert leads == LIMIT_LEADS


def test_of_the_first_release_only_a_silence_is_an_episode():
    quiet = silence("tank", episode="")
    episodes = noting(record(0, episode=""), quiet)
    assert listed(episodes) == (["tank"], 1)
    episodes.note(replace(quiet, status="resolved", revision=2))
    assert listed(episodes) == ([], 0)


def test_a_worsening_under_a_mute_is_withheld_and_mere_sequels_are_not():
    episodes = noting(record(0), record(1, muted=True))
    assert not episodes.get("pump-0").withheld
    episodes.note(record(2, severity="critical", muted=True))
    assert episodes.get("pump-0").withheld


def test_the_worst_of_a_hundred_thousand_are_found_in_a_moment():
    one = record(0)
    episodes = noting(
        *(replace(one, stream=f"s{k}", episode=f"{k}", score=k % 997) for k in range(100_000))
    )
    began = time.process_time()
    assert listed(episodes, limit=1) == (["s10966"], 100_000)
    assert time.process_time() - began < 0.2
