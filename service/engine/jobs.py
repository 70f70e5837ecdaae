"""What goes into a stream's refit, and what is published about it afterwards."""

from ...online_models.lane import WINDOW
from ...stream.alerts import RefitSummary
from .refit.job import Inquiry, Job, Trigger, Verdict
from .watch import Watch

# An alarm that stays undecided is looked into at most this many times.
MOST_LOOKS = 3


def job_for(watch: Watch) -> Job:
    """The refit that the stream is waiting for."""
    _, monitors, lanes, taps = watch.state
    story, channels, inquiry = watch.story, len(watch.lane_names), None
    trigger = story.refitting
    assert trigger is not None
    if incident := story.open:
        patient = trigger == "alarm" and not monitors[0].hurried
        may_wait = patient and incident.looks + 1 < MOST_LOOKS
        inquiry = Inquiry(
            incident.cause,
            incident.lanes,
            incident.index,
            incident.raised,
            incident.leapt,
            may_wait,
        )
    return Job(
        trigger=trigger,
        seed=watch.digest(watch.count) >> 1,
        settings=watch.settings,
        monitor_bytes=monitors.tobytes(),
        lane_bytes=lanes.tobytes(),
        channels=channels,
        led=set(taps["channels"][channels:, 0].tolist()),
        events=watch.events,
        first=story.refits == 0,
        changes=list(story.changes),
        inquiry=inquiry,
    )


def summary(watch: Watch, trigger: Trigger, verdict: Verdict) -> RefitSummary:
    changes = (change for change in (verdict.change, *verdict.found) if change)
    return RefitSummary(
        stream=watch.name,
        trigger=trigger,
        start=watch.public_row(max(watch.count - WINDOW, 0)),
        end=watch.public_row(watch.count - 1) + 1,
        methods=tuple(sorted(verdict.methods)),
        changes=tuple(watch.public_row(change.index) for change in changes),
        outliers=verdict.outliers,
        converged=verdict.converged,
        error=verdict.error,
    )
