"""Finds the changes in a window's lanes, and joins those that happened together."""

import math
from collections.abc import Iterator

import numpy as np

from ....offline_models.structure import changes
from ....offline_models.structure.changes import Place
from ....offline_models.structure.dependence import detrended, middle
from ....offline_models.structure.shifts import SPREAD_FACTOR, Finding
from ....online_models import habits, ranges
from ....online_models.compiled import Record
from ....online_models.lane import WINDOW
from . import moves
from .job import Change, Inquiry, Move, Verdict
from .window import Series, Window

# A change may lie this many rows before the online guess, or as many again as the alarm took.
LEEWAY = 8
# A change that nothing pointed to was picked from a whole window, so it needs this much more,
# though in a stream's first rows only the second figure in all.
SEARCH_COST, YOUNGEST_BAR = 12.0, 14.0
# It needs this many values after it too, unless it was sudden or no more will come.
SETTLED = 24
# Each channel is searched for bends on its own, if there are no more than this many.
FEW_CHANNELS = 8
# What is over within half of this many rows is a burst of outliers.
LASTING = 20
# In a lane whose tails are this heavy, a level must move by so many times the noise around it, and
# a spread by this factor.
BURSTY, STANDING_OUT, NOISY = 1.2, 3.0, 4.0
# Changes this many rows apart are one change.
TOGETHER = 5
# A gradual change stands only if it is this many times the lane's typical shift over such a time.
UNUSUAL = 3.5
# A change shows on a chart from this share of the lane's usual leaps.
VISIBLE = 0.2


def bar(window: Window) -> float:
    """The chi-square that confirms an alarm."""
    return 2 * math.log(window.monitor.threshold * window.job.channels) + 2


def search_bar(window: Window) -> float:
    """The same for a change that raised none. A short life has had few chances to fake one."""
    return YOUNGEST_BAR + (bar(window) + SEARCH_COST - YOUNGEST_BAR) * min(
        window.end * window.job.channels / (4 * WINDOW), 1.0
    )


def earliest(inquiry: Inquiry) -> int:
    return inquiry.start - max(LEEWAY, 2 * (inquiry.raised - inquiry.start))


def suspected(window: Window, series: Series, inquiry: Inquiry) -> Place:
    place = series.stretch.place
    sudden = inquiry.raised - inquiry.start < LEEWAY and series.lane in inquiry.loud
    last = place(inquiry.raised + LEEWAY) if sudden else len(series.stretch)
    return Place(place(inquiry.start), place(earliest(inquiry)), last, bar(window))


def proposals(window: Window, group: list[Series], verdict: Verdict) -> list[list[Place]]:
    """The rank detector's places for lanes of one width, which it examines jointly."""
    width, first = group[0].stretch.width, min(int(s.stretch.rows[0]) for s in group)
    end = max(int(series.stretch.rows[-1]) for series in group) + width
    table = np.full(((end - first) // width, len(group)), np.nan)
    for column, series in enumerate(group):
        values = series.cleaned.values
        table[(series.stretch.rows - first) // width, column] = (
            detrended(values) if series.noise.trend else values
        )
    rho = sorted(series.noise.rho for series in group)[len(group) // 2]
    found, together = changes.ranked(table, rho, search_bar(window), window.judges)
    if any(found) and [s.lane for s in group[: window.job.channels]] == [
        *range(window.job.channels)
    ]:
        verdict.together = together[: window.job.channels, : window.job.channels]
    last = window.end - (0 if window.job.trigger == "end" else SETTLED * width)
    for series, places in zip(group, found, strict=True):
        places[:] = [place for place in places if first + place.row * width <= last]
        for place in places:
            own = (
                series.stretch.place(first + k * width) for k in (place.row, place.low, place.high)
            )
            place.row, place.low, place.high = own
    return found


def lane_changes(window: Window, series: Series, places: list[Place]) -> Iterator[Change]:
    one, stretch, cleaned = window.job.lanes[series.lane], series.stretch, series.cleaned
    if window.job.trigger != "alarm" and window.job.channels <= FEW_CHANNELS:
        bends = changes.bends(cleaned, search_bar(window), window.judges)
        places = [p for p in places if not p.proposer or not bends] + bends
    if window.job.events and stretch.width == 1 and changes.is_irregular(stretch.values):
        odds = min((place.bar for place in places), default=search_bar(window)) / 4
        findings = changes.find_rate_changes(stretch.values.clip(0), odds, window.judges)
    else:
        sudden = changes.jumps(cleaned, search_bar(window)) if stretch.width == 1 else []
        for jump in sudden:
            near = [place for place in places if abs(place.row - jump.row) <= TOGETHER]
            jump.bar = min(place.bar for place in (jump, *near))
        places = [p for p in places if all(abs(p.row - j.row) > changes.SHORTEST for j in sudden)]
        findings = changes.find_changes(cleaned, places + sudden, series.noise, window.judges)
    cuts = [0, *(found.index for found in findings), len(stretch)]
    for found, start, end in zip(findings, cuts, cuts[2:], strict=False):
        if not start < found.index < end:
            continue
        aspect = "rate" if window.job.events and found.aspect == "level" else found.aspect
        part = stretch.only(slice(start, end))
        move = moves.measure(series.lane, one, part, found.index - start, aspect)
        values = min(found.index - start, end - found.index)
        plain = _is_visible(one, move) and _is_unusual(window, series, found, move.moved, values)
        if plain and (
            stretch.width > 1 or lasts(window, move, int(stretch.rows[found.index]), values)
        ):
            low, high = (int(stretch.rows[min(k, len(stretch) - 1)]) for k in found.interval)
            row, t = int(stretch.rows[found.index]), float(stretch.times[found.index])
            interval = (min(low, row), max(high + stretch.width - 1, row))
            yield Change(row, t, interval, [move], found.method, found.evidence)


def joined(found: list[Change]) -> list[Change]:
    """Oldest first. The lane that moved most speaks for a change of several."""
    together: list[Change] = []
    for change in sorted(found, key=lambda change: -change.moves[0].weight):
        for other in together:
            low, high = change.interval
            near = low - TOGETHER <= other.index <= high + TOGETHER
            if near and all(move.lane != change.moves[0].lane for move in other.moves):
                other.moves += change.moves
                break
        else:
            together.append(change)
    return sorted(together, key=lambda change: change.index)


def lasts(window: Window, move: Move, row: int, values: int) -> bool:
    """Whether a change is more than the edge of a burst. `values` lie between it and the next.

    In a bursty lane it has to stand out from the noise around it too.
    """
    recent, one = window.recent(move.lane), window.job.lanes[move.lane]
    place = recent.place(row)
    bursty = window.heaviness(move.lane) >= BURSTY and window.start > 0
    noisy = changes.jitter(recent.values[place : place + LASTING]) > NOISY * one.predictor.scale
    bursty |= move.aspect != "spread" and bool(noisy) and window.start > 0
    if (
        move.aspect in ("rate", "cycle")
        or window.has_states(move.lane)
        or not place
        or (values >= LASTING and not bursty)
    ):
        return True
    # A sensor that repeats each reading holds every level, so there the move must be large too.
    spread = max(move.before.spread, move.after.spread, one.repeating * one.predictor.spread)
    held = abs(move.moved) > changes.JUMP * spread
    if held and move.aspect == "level" and values > changes.SHORTEST:
        return True  # one level, however briefly, is no burst
    before, after = (
        recent.values[max(place - LASTING, 0) : place],
        recent.values[place : place + LASTING],
    )
    if len(after) < LASTING - LEEWAY:
        window.unsettled = True
        return window.job.trigger == "end" and not bursty
    quiet, loud = sorted(map(changes.jitter, (before, after)))
    if move.aspect == "spread":
        return loud >= (NOISY if bursty else SPREAD_FACTOR) * quiet
    moved, noise = abs(middle(after) - middle(before)), changes.jitter(np.append(before, after))
    return moved >= max(
        abs(move.moved) / 2 * (move.aspect == "level"), STANDING_OUT * noise * bursty
    )


def _is_visible(one: Record, move: Move) -> bool:
    """However certain, a change that the lane's everyday spikes would dwarf is not worth a word."""
    smaller, larger = sorted((move.before.spread, move.after.spread))
    if move.aspect == "spread" and larger < SPREAD_FACTOR * smaller:
        return False
    size = 3 * (larger - smaller) if move.aspect == "spread" else abs(move.moved)
    if habits.is_sketchy(one.habits) and size < one.ranges.least:
        return False
    return move.aspect == "rate" or size >= VISIBLE * one.ranges.gauges[ranges.LEAP].usual


def _is_unusual(window: Window, series: Series, found: Finding, moved: float, values: int) -> bool:
    """One window shows little of a lane's slow wander, but its ladder has seen all of it."""
    lifelong = not window.start or (found.aspect == "level" and not series.stretch.rows[0])
    if found.aspect not in ("level", "slope") or found.method == "filtering" or lifelong:
        return True
    gauges = window.job.lanes[series.lane].ranges.gauges[ranges.SHIFT : ranges.STUCK]
    spans = ranges.BRANCHING ** np.arange(1, ranges.RUNGS + 1)
    rungs = np.log(values * series.stretch.width / spans) / math.log(ranges.BRANCHING)
    usable = (gauges["count"] >= ranges.RECENT / 2) & (rungs >= -0.5)
    if not usable.any():
        return True
    typical, rungs = gauges["typical"][usable], rungs[usable]
    # Beyond the last rung, shifts go on shrinking as they did, though no faster than noise would.
    shrinking = (typical[-1] / typical[-2:][0]).clip(0.5, 1.0) if rungs[-1] > 0 else 0.5
    # On a trend the longer rungs show the trend, and not the wander.
    usual = typical.min() if series.noise.trend else typical[-1] * shrinking ** rungs[-1]
    return bool(abs(moved) >= UNUSUAL * usual)
