"""What one stream does when its online step signals, and when its refit's verdict comes."""

from ....online_models import alarms
from ....stream.alerts import Alert
from ..incidents import endings, limits, raising, standstills, verdicts
from ..refits import planning
from ..refits.job import Verdict
from ..state.stream import Stream
from ..state.troubles import Trigger
from . import retraining

NEVER = 2**62


def alarm(stream: Stream) -> list[Alert]:
    alerts = limits.update(stream) + ([] if stream.interleaving else raising.sound(stream))
    return review(stream, alerts) if stream.troubles.episodes else alerts


def conclude(stream: Stream, trigger: Trigger, verdict: Verdict) -> list[Alert]:
    troubles, monitor = stream.troubles, stream.state.monitors[0]
    closed = [incident for incident in troubles.open if incident.id not in verdict.undecided]
    troubles.open = [incident for incident in troubles.open if incident.id in verdict.undecided]
    for incident in troubles.open:
        if incident.look <= stream.count:
            incident.look, incident.looks = (
                alarms.next_look(monitor, stream.count if incident.gauges else incident.index),
                incident.looks + 1,
            )
    del monitor  # a new lane may move the arrays
    alerts = verdicts.tell(
        stream, closed, verdict, retraining.take_baselines(stream, closed, verdict)
    )
    explained = retraining.learn(stream, verdict)
    troubles.lasting = [i for i in troubles.lasting if not explained.issuperset(i.lanes)]
    for episode in [episode for episode in troubles.episodes if explained >= episode.homes.keys()]:
        heights = stream.state.lanes["habits"]["height"]
        large = all(heights[lane] >= abs(home.away) / 2 for lane, home in episode.homes.items())
        if verdict.clock_changes or (episode.alarms > 1 and large):
            said = "keeps to a habit, which is now allowed for"
            endings.end(stream, episode, alerts, said, recovery=True)
    if trigger == "schedule":
        retraining.tighten(stream)
        troubles.surveyed = troubles.next_survey = stream.count
        troubles.cuts = {}
    if verdict.changes or verdict.lessons:
        troubles.changed = stream.count
    if trigger == "schedule" or troubles.changed == stream.count:
        planning.schedule_survey(stream, troubles.changed)
    alerts += standstills.update(stream) if explained else []
    raising.hold(stream)
    return review(stream, alerts)


def review(stream: Stream, alerts: list[Alert]) -> list[Alert]:
    """Adds the ends of any episodes to these alerts, and plans when next to stop and look."""
    for lane in endings.review(stream, alerts):
        retraining.start_afresh(stream, lane)
    retraining.follow_episodes(stream)
    plan(stream)
    return alerts


def plan(stream: Stream) -> None:
    troubles = stream.troubles
    if not troubles.next_survey:
        planning.schedule_survey(stream, 0)
    survey = NEVER if stream.interleaving else troubles.next_survey
    stream.store.feeds["due"][stream.slot] = min(survey, endings.next_review(stream) or NEVER)
