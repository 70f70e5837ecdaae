"""A refit: the offline models' reading of one stream's buffered window."""

import numpy as np

from ....offline_models.structure.dependence import middle
from ....online_models.lane import WARM_UP
from . import links, seasons, survey
from .job import Anomaly, Change, Job, Verdict
from .judge import judge
from .models import Models
from .outline import outline
from .shifts import fresh_starts, new_baseline
from .window import Window

# An outlier that the online step could not tell of must be this many times beyond all other rows.
STRAY = 3.0


def refit(job: Job) -> Verdict:
    """Never raises: a failure is part of the verdict, and the same in every run."""
    verdict = Verdict()
    try:
        with np.errstate(all="ignore"):
            _examine(Window(job, Models(job, verdict)), verdict)
    except Exception as error:
        return Verdict(
            methods=verdict.methods, sure=False, error=f"{type(error).__name__}: {error}"
        )
    return verdict


def _examine(window: Window, verdict: Verdict) -> None:
    job = window.job
    start = window.origin
    if job.inquiry:
        lead = job.inquiry.lanes[0]
        if not window.is_well_known(lead):
            _learn_cycles(window, [lead], verdict)
        verdict.ruling = judge(window, job.inquiry, verdict)
        if verdict.change:
            start = verdict.change.ended or verdict.change.index
    changes = [verdict.change] if verdict.change else []
    if job.trigger != "alarm":
        known = job.changes + [row for c in changes for row in (c.index, c.ended) if row]
        turns = outline(window, known) if window.final and not job.events else None
        verdict.found = survey.discover(window, start, verdict) if turns is None else turns
        changes += verdict.found
    if job.trigger == "schedule":
        _learn_cycles(window, list(range(len(job.lanes))), verdict)
        if verdict.lessons:  # what looked like changes may be the cycle, which is now allowed for
            verdict.found, changes = [], []
        elif not changes:
            verdict.relations = links.new_relations(window)
    _add_baselines(window, changes, verdict)
    if job.trigger == "schedule" and not (changes or verdict.lessons):
        verdict.baselines = fresh_starts(window)
    _add_strays(window, verdict)


def _learn_cycles(window: Window, lanes: list[int], verdict: Verdict) -> None:
    for lane in lanes:
        if lesson := seasons.find_lesson(window, lane):
            verdict.lessons.append(lesson)


def _add_baselines(window: Window, changes: list[Change], verdict: Verdict) -> None:
    latest = {
        move.lane: (move, change.index)
        for change in changes
        for move in change.moves
        if change.ended is None and not window.job.lanes[move.lane].repeats.stuck
    }
    baselines = (new_baseline(window, move, start) for move, start in latest.values())
    verdict.baselines = [baseline for baseline in baselines if baseline]


def _add_strays(window: Window, verdict: Verdict) -> None:
    """Counts the outliers, and picks out a gross one that fell in the warm-up."""
    for series in window.examined():
        flagged = series.anomaly > 0.5
        verdict.outliers += int(np.count_nonzero(flagged))
        own = series.lane < window.job.channels
        if not (window.job.first and own and flagged.any()) or verdict.strays:
            continue
        sizes = np.abs(series.raw - middle(series.raw))
        place = int(sizes.argmax())
        row = int(series.rows[place])
        if row < WARM_UP and sizes[place] > STRAY * np.partition(sizes, -2)[-2]:
            verdict.strays.append(Anomaly(row, series.lane, float(series.anomaly[place]), 1))
