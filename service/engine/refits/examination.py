"""A refit: the offline models' reading of one stream's buffered windows."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

from ....offline_models.structure.changes import SHORTEST, Place, jitter
from ....offline_models.structure.cleaning import PULL_IN, clean
from ....offline_models.structure.dependence import detrended, middle, whitened
from ....offline_models.structure.shifts import NEARLY_INDEPENDENT
from ....online_models import predictor, ranges
from ....online_models.alarms import LATEST_LOOK
from ....online_models.lane import WARM_UP, WINDOW
from ....online_models.predictor import SD_PER_SIZE
from . import lessons, moves, search
from .job import Anomaly, Baseline, Change, Inquiry, Job, Level, Move, Verdict
from .window import Series, Window

# Of an alarm's lanes, all that left their range are examined, and at least so many.
EXAMINED = 8
# Evidence above this share of the bar earns another look, in a lane that fits its model.
PROMISING, FITTING = 0.4, 1.25
# A lane is still out of its range if its last values are this share as far as the furthest.
STILL_OUT, LAST_VALUES = 0.3, 8
# Noise is new if the differences between readings are this many times what they were.
NOISIER = 2.0
# An outlier that the online step could not tell of must be this many times beyond all other rows.
STRAY = 3.0


def refit(job: Job) -> Verdict:
    """Never raises: a failure is part of the verdict, and the same in every run."""
    window = Window(job)
    verdict, judges = Verdict(start=window.start), window.judges
    try:
        with np.errstate(all="ignore"):
            _examine(window, verdict)
    except Exception as error:
        return Verdict(methods=judges.methods, sure=False, error=f"{type(error).__name__}: {error}")
    verdict.methods, verdict.converged, verdict.sure = judges.methods, judges.converged, judges.sure
    return verdict


def _examine(window: Window, verdict: Verdict) -> None:
    job, survey = window.job, window.job.trigger != "alarm"
    asked = {
        k: inquiry
        for inquiry in reversed(job.inquiries)
        for k in inquiry.lanes[: max(len(inquiry.loud), EXAMINED)]
    }
    lanes = sorted({*asked, *(range(len(job.lanes)) if survey else _companions(window))})
    verdict.clock_changes = [c for k in lanes if (c := lessons.find_clock_change(window, k))]
    if job.trigger == "schedule" and not verdict.clock_changes:
        verdict.lessons = [found for k in lanes if (found := lessons.find_lesson(window, k))]
    # What looked like changes there may be the habit, which is now allowed for.
    explained = {found.lane for found in (*verdict.clock_changes, *verdict.lessons)}

    examined: dict[int, Series] = {}
    for lane in (lane for lane in lanes if lane not in explained):
        if inquiry := asked.get(lane):
            slow = (
                inquiry.loud or job.lanes[lane].predictor.memory.weights.sum() > NEARLY_INDEPENDENT
            )
            gradual = slow and window.end - inquiry.start > WINDOW // 2
            since = min(search.earliest(inquiry), window.start - 1) if gradual else window.start
            series = window.series(lane, since, survey or bool(inquiry.loud), inquiry.raised)
        else:
            since = job.surveyed if job.trigger == "schedule" else window.start
            series = window.series(lane, since, survey and len(job.lanes) <= EXAMINED)
        if len(series.stretch):
            examined[lane] = series
            verdict.start = min(verdict.start, int(series.stretch.rows[0]))
            verdict.outliers += int(np.count_nonzero(series.cleaned.anomaly > 0.5))

    places = _places(window, examined, verdict)
    found = [c for k, one in examined.items() for c in search.lane_changes(window, one, places[k])]
    if window.unsettled and job.inquiries and all(inquiry.may_wait for inquiry in job.inquiries):
        verdict.undecided = {inquiry.id for inquiry in job.inquiries}
        return
    verdict.changes = search.joined(found)
    for inquiry in sorted(job.inquiries, key=lambda inquiry: not inquiry.loud):
        if not explained.issuperset(inquiry.lanes):
            _answer(window, inquiry, examined, places, verdict)
    verdict.changes.sort(key=lambda change: change.index)
    latest = {move.lane: change for change in verdict.changes for move in change.moves}
    verdict.baselines = [b for k, change in latest.items() if (b := _baseline(window, k, change))]
    if job.trigger == "schedule":
        _look_back(window, [lane for lane in job.cuts if lane not in explained], verdict)
    if job.trigger == "schedule" and not verdict.lessons:
        verdict.relations = lessons.new_relations(window)
    if survey and not job.surveyed and not window.start:
        own = (series for lane, series in examined.items() if lane < job.channels)
        verdict.strays = [stray for series in own if (stray := _stray(window, series))][:1]


def _look_back(window: Window, lanes: list[int], verdict: Verdict) -> None:
    """Searches the rows since the last periodic refit that lie before a lane's latest change."""
    job, found = window.job, []
    for lane in lanes:
        if not job.lanes[lane].habits.switching:
            for first, end in pairwise(job.cuts[lane]):
                # As on an unbroken stretch, the rows before give the new ones a baseline.
                series = window.between(lane, max(first, 2 * job.surveyed - end), end)
                if len(series.stretch) >= search.SETTLED:
                    (places,) = search.proposals(window, [series], Verdict())
                    found += search.lane_changes(window, series, places)
            verdict.start = min(verdict.start, max(job.cuts[lane][0], job.surveyed))
    verdict.overlooked = search.joined(found)


def _companions(window: Window) -> list[int]:
    """Lanes that raised no alarm, but have begun to gather evidence."""
    evidence = window.job.lanes["evidence"]
    order = np.argsort(-evidence)[:EXAMINED]
    return order[evidence[order] >= window.monitor.threshold].tolist()


def _places(
    window: Window, examined: dict[int, Series], verdict: Verdict
) -> dict[int, list[Place]]:
    places: dict[int, list[Place]] = defaultdict(list)
    for inquiry in window.job.inquiries:
        for lane, series in examined.items():
            if lane in inquiry.lanes or (window.job.lanes[lane].held and not places[lane]):
                places[lane].append(search.suspected(window, series, inquiry))
    groups: dict[int, list[Series]] = defaultdict(list)
    for series in examined.values():
        if window.job.trigger != "alarm" or 1 < len(examined) <= EXAMINED:
            groups[series.stretch.width].append(series)
    for group in groups.values():
        for series, proposed in zip(group, search.proposals(window, group, verdict), strict=True):
            own = places[series.lane]
            own += [p for p in proposed if all(not p.low <= other.row <= p.high for other in own)]
    return places


def _answer(
    window: Window,
    inquiry: Inquiry,
    examined: dict[int, Series],
    places: dict[int, list[Place]],
    verdict: Verdict,
) -> None:
    """Names the change that an alarm was of, or else its outliers."""
    lanes = [examined[lane] for lane in inquiry.loud or inquiry.lanes if lane in examined]
    last = inquiry.raised + search.LEEWAY if inquiry.loud else window.end
    candidates = [
        change
        for change in verdict.changes
        if change.answers is None
        and search.earliest(inquiry) <= change.interval[1]
        and change.interval[0] <= last
        and any(_accounts_for(window, inquiry, move) for move in change.moves)
    ]
    if candidates:
        min(candidates, key=lambda change: abs(change.index - inquiry.start)).answers = inquiry.id
    elif inquiry.may_wait and window.end - inquiry.raised < search.SETTLED // 2:
        verdict.undecided.add(inquiry.id)
    elif inquiry.loud:
        # A lane that is out of range after a later change says nothing of this alarm.
        later = {m.lane for c in verdict.changes if c.index >= inquiry.start for m in c.moves}
        unexplained = (series for series in lanes if series.lane not in later)
        lasting = (change for one in unexplained if (change := _still_out(window, one, inquiry)))
        first = max(inquiry.start - 1, inquiry.raised - LATEST_LOOK)
        if change := next(lasting, None):
            verdict.changes.append(change)
        elif anomaly := _furthest(window, inquiry.loud[0], first, inquiry.raised + search.LEEWAY):
            series = examined.get(anomaly.lane)
            chances = (
                series.cleaned.anomaly[series.stretch.place(inquiry.start) :] if series else []
            )
            verdict.anomalies[inquiry.id] = anomaly._replace(probability=max(chances, default=0.0))
    elif inquiry.may_wait:
        fitting = (series for series in lanes if series.noise.level_misfit < FITTING)
        if any(place.strength >= PROMISING for one in fitting for place in places[one.lane]):
            verdict.undecided.add(inquiry.id)


def _accounts_for(window: Window, inquiry: Inquiry, move: Move) -> bool:
    """A small change that happens to lie beside a spike is not what took the lane out of range."""
    if not inquiry.loud or move.lane not in inquiry.lanes:
        return move.lane in inquiry.lanes
    anomaly = _furthest(window, move.lane, inquiry.raised - search.LEEWAY, inquiry.raised + 1)
    size = max(abs(move.moved), 3 * (move.after.spread - move.before.spread))
    return not anomaly or size >= STILL_OUT * abs(anomaly.reading - anomaly.expected.level)


def _still_out(window: Window, series: Series, inquiry: Inquiry) -> Change | None:
    """A lane that left its range and has stayed out has changed, even if no model can say where."""
    one, stretch = window.job.lanes[series.lane], series.stretch
    if (
        not SHORTEST <= stretch.place(inquiry.start) <= len(stretch) - SHORTEST
    ):  # too few rows were kept
        stretch = window.recent(series.lane)
    place = stretch.place(inquiry.start)
    if len(stretch) - place < SHORTEST:
        return None
    before, after = np.split(stretch.values, [place])
    gradual = inquiry.raised - inquiry.start > search.SETTLED
    gaps = after - (middle(before[-moves.NEARBY :]) if place else one.predictor.level)
    usual = max(jitter(before), SD_PER_SIZE * one.predictor.scale)
    limits = one.ranges.gauges[[ranges.ABOVE, ranges.BELOW]]
    reach, adrift = limits["limit"].min(), limits["heat"].any()
    out = abs(middle(gaps[-LAST_VALUES:]))
    noise = min(jitter(after), jitter(after[len(after) // 2 :]))  # a burst is over by then
    crept = abs(middle(stretch.values[-search.LASTING :]) - one.ranges.anchor)
    if not gradual and len(after) >= LAST_VALUES and noise > max(NOISIER * usual, out):
        aspect = "spread"
    elif out > max(STILL_OUT * np.abs(gaps).max(), one.ranges.least * 0.75):
        aspect = "slope" if gradual else "level"
    elif adrift and crept > max(reach / 2, STILL_OUT * np.abs(gaps).max()):
        aspect, gradual = "slope", True  # it crept so far that its noise took it over the limit
    else:
        return None
    row, t = int(stretch.rows[place]), float(stretch.times[place])
    move = moves.measure(series.lane, one, stretch, place, aspect)
    interval = (max(search.earliest(inquiry), 0) if gradual else row, max(inquiry.raised, row))
    lasting = gradual or search.lasts(window, move, row, len(after))
    return Change(row, t, interval, [move], "range", {}, inquiry.id) if lasting else None


def _furthest(window: Window, lane: int, first: int, end: int) -> Anomaly | None:
    """The reading between two rows that lies furthest from those before them."""
    one, stretch = window.job.lanes[lane], window.recent(lane)
    start, end = stretch.place(first), stretch.place(end)
    if start == end:
        return None
    level = middle(stretch.values[max(start - LAST_VALUES, 0) : start] if start else stretch.values)
    sizes = np.abs(stretch.values[start:end] - level)
    place, count = start + int(sizes.argmax()), int(np.count_nonzero(sizes > sizes.max() / 2))
    row, spread = int(stretch.rows[place]), SD_PER_SIZE * float(one.predictor.spread)
    expected = Level(moves.expected(one, level + stretch.offsets[place]), spread)
    reading = float(one.readings[row % len(one.readings)])
    return Anomaly(row, float(stretch.times[place]), lane, reading, expected, 1.0, max(count, 1))


def _stray(window: Window, series: Series) -> Anomaly | None:
    """A gross outlier that fell in the warm-up."""
    sizes = np.abs(series.cleaned.raw - middle(series.cleaned.raw))
    place = int(sizes.argmax())
    row = int(series.stretch.rows[place])
    if series.cleaned.anomaly[place] <= 0.5 or row >= WARM_UP:
        return None
    gross = sizes[place] > STRAY * np.partition(sizes, -2)[-2]
    return _furthest(window, series.lane, row, row + 1) if gross else None


def _baseline(window: Window, lane: int, change: Change) -> Baseline | None:
    """What a lane has done since a change, filtered on its own since its noise may be new."""
    one, stretch, state = window.job.lanes[lane], window.recent(lane).since(change.index), None
    aspect = next(move.aspect for move in change.moves if move.lane == lane)
    if window.has_states(lane) and len(stretch) and aspect != "spread":
        states = window.states(lane, stretch)
        state = int(states[(states >= 0).argmax()])
        stretch = stretch.only(states == state)
    sharp = stretch.weights < moves.BLURRED
    stretch = stretch.only(sharp) if np.count_nonzero(sharp) >= SHORTEST else stretch
    if len(stretch) < SHORTEST:
        return None
    after, model = clean(stretch.values, window.judges, False), one.predictor
    # Among so few rows the filter may let a short burst through, which would pass for new noise.
    sizes = np.sort(np.abs(after.values - middle(after.values)))
    reach = 2 * PULL_IN * sizes[len(sizes) // 2] or min(sizes[-1], one.ranges.extent / after.unit)
    after = after._replace(
        values=after.values.clip(*(middle(after.values) + np.array([-reach, reach])))
    )
    rho = min(max(float(model.memory.weights.sum()), 0.0), 1.0)
    size = after.unit * float(
        np.abs(whitened(detrended(after.values), rho) / stretch.weights).mean()
    )
    # Three standard errors of a mean absolute deviation. A repeat tells little about the spread.
    doubt = math.exp(2.3 / math.sqrt(max(len(stretch) * (1 - float(one.repeating)), 1.0)))
    respread = aspect in ("spread", "rate")
    rescale = size > model.floor and (respread or not 1 / doubt < size / model.scale < doubt)
    values = after.centre + after.unit * after.values
    clocks = window.past(lane).clocks(stretch)
    # Under new noise a few rows place the level far worse than all those before them did.
    astray = float(values.mean() - predictor.baseline(model, clocks.mean()))
    if aspect == "spread" and abs(astray) < 3 * SD_PER_SIZE * size / math.sqrt(len(values)):
        values -= astray
    return Baseline(lane, change.index, clocks, values, bool(rescale), aspect == "slope", state)
