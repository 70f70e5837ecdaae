"""When a stream is refitted, what goes into the job, and what is published about it afterwards."""

from ....offline_models.structure.periods import CALENDAR_TURNS
from ....online_models import history
from ....online_models.lane import WINDOW
from ....stream.alerts import RefitSummary
from ..state.stream import Stream
from ..state.troubles import Trigger
from .job import Inquiry, Job, Verdict

# An alarm that stays undecided is looked into at most this many times.
MOST_LOOKS = 3
# The first periodic refit comes at this age, and each later one this many times as late.
FIRST_REFIT, BACK_OFF = 128, 2.5
# Each stream's pauses are shorter by up to this share, so that streams do not refit together.
STAGGER = 0.2
# No pause is longer than a ring, so that every row lies in some periodic refit's window.
LONGEST_PAUSE = (history.CELLS - 16) * max(history.WIDTHS)
# A day and a week, if they hold at least so many rows.
LIKELY_CYCLES, FEWEST_PHASES = (86_400.0, 604_800.0), 6


def schedule_survey(stream: Stream, changed: int) -> None:
    """The longer since the stream `changed`, the later its next periodic refit.

    One also falls due as soon as a likely cycle has been seen twice.
    """
    count, (feeds, monitors, _, _) = stream.count, stream.state
    least = min(max(FIRST_REFIT, count), WINDOW - FIRST_REFIT // 2)
    pause = min(max((BACK_OFF - 1) * (count - changed), least), LONGEST_PAUSE)
    pause *= 1 - STAGGER * stream.digest("stagger") / 2**64
    cadence = float(monitors[0].cadence)
    span = (
        max(float(monitors[0].clock), 0.0)
        if not stream.events
        else feeds[0].last_t - feeds[0].first_t
    )
    declared = () if isinstance(stream.settings.cycles, str) else stream.settings.cycles
    for period in declared or LIKELY_CYCLES:
        if cadence > 0 and period > FEWEST_PHASES * cadence and span < CALENDAR_TURNS * period:
            pause = min(pause, (2.05 * period - span) / cadence + 1)
    troubles = stream.troubles
    planned = troubles.next_survey if troubles.next_survey > troubles.surveyed else count + pause
    troubles.next_survey = int(min(count + pause, planned))


def job_for(stream: Stream) -> Job:
    """The refit that the stream is waiting for."""
    _, monitors, lanes, taps = stream.state
    troubles, channels = stream.troubles, len(stream.lane_names)
    trigger = troubles.refitting
    assert trigger is not None
    patient = trigger == "alarm"
    inquiries = [
        Inquiry(i.id, i.lanes, [*i.gauges], i.index, i.raised, patient and i.looks + 1 < MOST_LOOKS)
        for i in troubles.open
    ]
    halted = {lane for incident in troubles.lasting for lane in incident.lanes}
    homes = (pair for episode in troubles.episodes for pair in episode.homes.items())
    return Job(
        trigger=trigger,
        seed=stream.digest(stream.count) >> 1,
        settings=stream.settings,
        monitor_bytes=monitors.tobytes(),
        lane_bytes=lanes.tobytes(),
        schedule_bytes=stream.schedules.tobytes(),
        channels=channels,
        led=set(taps["channels"][channels:, 0].tolist()),
        events=stream.events,
        surveyed=troubles.surveyed,
        cuts=troubles.cuts,
        halted=halted | {lane for lane, home in homes if "cycle" in home.faults},
        inquiries=inquiries,
    )


def summary(stream: Stream, trigger: Trigger, verdict: Verdict) -> RefitSummary:
    return RefitSummary(
        stream=stream.name,
        trigger=trigger,
        start=stream.public_row(verdict.start),
        end=stream.public_row(stream.count - 1) + 1,
        methods=tuple(sorted(verdict.methods)),
        changes=tuple(stream.public_row(change.index) for change in verdict.changes),
        outliers=verdict.outliers,
        converged=verdict.converged,
        error=verdict.error,
    )
