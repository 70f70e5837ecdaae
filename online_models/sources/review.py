"""The occasional look back over recent rows, in which sources are born, split, merged and retired.

Reviews fall on rows that the data alone decides, so how the rows are cut into calls is no matter.
"""

import math

import numpy as np

from ..compiled import Floats
from .association import open_track, vacate
from .evidence import gain_from_parting, own_scene
from .motion import replay
from .state import CANDIDATE, FREE, HISTORY, NONE, SOURCE, Rows, State
from .valleys import two_groups

FIRST_SURVEY = 6  # Rows from which the first source takes its scale.
SURVEY_EVERY = 512  # Rows; the feed's overall spread changes slowly.
REVIEW_EVERY = 96  # Readings of a settled source between its reviews.
REVIEW_ROWS = 256  # Readings that a review looks at.
BIRTH_SCORE = 20.0  # Chance gives a Bayes factor of e^20 to about one candidate in 500 million.
TRIAL = 12  # Readings in which a candidate must prove itself; a slow gain is a misfit tail.
VALLEY_STRENGTH = (7.0, 18.0)  # Asked of a split at first, and once thousands have been tried.
LEAST_DOUBT = 0.02  # Mean posterior of a rival at which it is worth trying a merger.
RIVALS = 3  # Sources tried for a merger; further ones hardly ever came second.
SPLIT_ALLOWANCE = 0.3  # Per reading. Parts that are still mixtures predict little better at first.
REPLACED = 6.0  # Turns that a source must miss, and its offshoot take, to be the same source.
MISSED = 2.0  # Turns missed, from which a source may be lost.
COINCIDENCE = 0.005  # Share of the feed's whole extent that counts as the same place.
SILENCE = 10_000  # Rows after which a silent source is retired, unless it is always that rare.
OVERDUE = 20.0  # Usual intervals after which a silent source gives its place to a new one.


def survey(state: State) -> None:
    """Updates the picture of the whole feed, and retires what has long been silent."""
    now = _now(state)
    if now >= FIRST_SURVEY:
        rows = _kept(state)
        _measure_scene(state, state.values[rows % HISTORY])
        if not len(state.sources()):
            _rebuild(state, open_track(state, 0), rows[-REVIEW_ROWS:])
    tracks = state.tracks
    silent = (now - tracks["last_row"] > SILENCE) & (_lateness(state) > OVERDUE)
    for slot in np.flatnonzero(silent & (tracks["stage"] != FREE)).tolist():
        vacate(state, slot)
    state.totals["survey_at"] = max(FIRST_SURVEY, now + min(1 + now // 4, SURVEY_EVERY))


def review(state: State, slot: int) -> None:
    if state.tracks["stage"][slot] == CANDIDATE:
        _judge(state, slot)
    else:
        _schedule(state, slot)
        if not _split(state, slot):
            _merge_with_rival(state, slot)
    if _now(state) < HISTORY:
        _measure_noise(state)


def _now(state: State) -> int:
    return int(state.totals["rows"][0])


def _kept(state: State) -> Rows:
    return np.arange(max(0, _now(state) - HISTORY), _now(state))


def _rows_of(state: State, slot: int) -> Rows:
    now = _now(state)
    places = (state.past["owner"][:now] == slot).nonzero()[0]
    return np.sort(now - 1 - (now - 1 - places) % HISTORY)[-REVIEW_ROWS:]


def _lateness(state: State) -> Floats:
    """How many of its usual intervals each track has been silent for."""
    return (_now(state) - state.tracks["last_row"]) * state.tracks["share"]


def _schedule(state: State, slot: int) -> None:
    count = int(state.banks.motion["count"][slot])
    state.tracks["review_at"][slot] = count + min(1 + count // 6, REVIEW_EVERY)


def _measure_scene(state: State, values: Floats) -> None:
    for k, column in enumerate(values.T):
        ordered = np.sort(column[~np.isnan(column)])
        if len(ordered):
            trim = (len(ordered) + 14) // 20  # A twentieth of each end, and one of six.
            if (spread := ordered[-1 - trim] - ordered[trim]) ** 2 > 0:
                state.scene.centre[k], state.scene.spread[k] = ordered[len(ordered) // 2], spread
    _measure_noise(state)


def _measure_noise(state: State) -> None:
    """Expects of a new source the median noise of the known ones, each by its best filter."""
    slots = state.sources()
    best = state.banks.motion["weight"][slots].argmax(axis=1)
    noise = state.banks.filters["noise"][slots, :, best]
    channels = state.banks.channels
    measured = (channels["count"][slots] > 1) & (channels["grain"][slots] > 0)
    ordered = np.sort(np.where(measured, noise, np.inf), axis=0)
    for k, count in enumerate(measured.sum(axis=0).tolist()):
        if count:
            state.scene.noise[k] = ordered[(count - 1) // 2, k]


def _rebuild(state: State, slot: int, rows: Rows) -> None:
    """Makes the slot a source that has seen just these rows."""
    t, values = state.readings(rows)
    replay(state.banks, slot, own_scene(state, values), t, values)
    owner, track = state.past["owner"], state.tracks[slot]
    owner[owner == slot] = NONE
    owner[rows % HISTORY] = slot
    track["stage"], track["parent"], track["last_row"] = SOURCE, NONE, rows[-1]
    track["share"] = len(rows) / (_now(state) - rows[0])
    track["spoke"] = track["waited"] = 0.0
    _schedule(state, slot)


def _make_room(state: State) -> bool:
    """Says whether there is a place for one more source, retiring an overdue one if need be."""
    slots = state.sources()
    if len(slots) < state.max_sources:
        return True
    lateness = _lateness(state)[slots]
    if lateness.max() > OVERDUE:
        vacate(state, slots[lateness.argmax()])
    return bool(lateness.max() > OVERDUE)


def _judge(state: State, slot: int) -> None:
    """Makes a candidate a source, or its parent's continuation, or drops it, or waits."""
    track, count = state.tracks[slot], state.banks.motion["count"][slot]
    proven = track["score"] > BIRTH_SCORE
    if proven and track["parent"] == NONE:
        track["parent"] = _lost_nearby(state, slot)
    parent = int(track["parent"])
    if count >= TRIAL and parent != NONE and _replaces(state, slot, parent):
        _succeed(state, parent, slot)
    elif proven and (parent == NONE or count >= 2 * TRIAL or _coexist(state, slot, parent)):
        _establish(state, slot)
    elif count >= TRIAL and not proven:
        vacate(state, slot)


def _establish(state: State, slot: int) -> None:
    if _merge_with_rival(state, slot):
        return
    if _make_room(state):
        state.tracks["stage"][slot], state.tracks["parent"][slot] = SOURCE, NONE
        _schedule(state, slot)
    else:
        vacate(state, slot)


def _lost_nearby(state: State, slot: int) -> int:
    """A source that fell silent too close to where a candidate began for chance, or NONE.

    It may have turned more sharply than its filters allow, or rested while it was silent.
    """
    tracks, slots = state.tracks, state.sources()
    before = tracks["last_row"][slots] < tracks["first_row"][slot]
    slots = slots[before & (_lateness(state)[slots] > MISSED)]
    _, (first,) = state.readings(_rows_of(state, slot)[:1])
    known = ~np.isnan(first) & (state.scene.spread > 0)
    if not len(slots) or not known.any():
        return NONE
    offsets = state.banks.channels["last"][slots][:, known] - first[known]
    distances = np.abs(offsets / state.scene.spread[known]).max(axis=1)
    near = 2 * distances.min() < COINCIDENCE ** (1 / known.sum())
    return int(slots[distances.argmin()]) if near else NONE


def _coexist(state: State, slot: int, parent: int) -> bool:
    """Whether a parent has gone on apart from its offshoot. If not, it may just have stepped."""
    theirs = _rows_of(state, parent)
    theirs = theirs[theirs > state.tracks["first_row"][slot]]
    return len(theirs) > 1 and gain_from_parting(state, _rows_of(state, slot), theirs).fit > 0


def _replaces(state: State, slot: int, parent: int) -> bool:
    """Whether an offshoot speaks in place of its parent: then the parent has stepped."""
    since = np.count_nonzero(_rows_of(state, slot) > state.tracks["last_row"][parent])
    # A source may also report faster once it moves, and then has missed few of its old turns.
    replaced = min(since, _lateness(state)[parent]) > REPLACED or since > 3 * REPLACED
    return bool(replaced and state.tracks["score"][slot] > 0)


def _succeed(state: State, parent: int, heir: int) -> None:
    state.tracks["label"][heir] = state.tracks["label"][parent]
    state.tracks["stage"][heir] = SOURCE
    vacate(state, parent)
    _schedule(state, heir)


def _split(state: State, slot: int) -> bool:
    rows = _rows_of(state, slot)
    # Each doubling of the feed doubles the tests that chance could pass.
    lenient, strict = VALLEY_STRENGTH
    least = min(strict, lenient + 2 * math.log(max(1.0, _now(state) / 64)))
    groups = two_groups(*state.readings(rows), least)
    if groups is None:
        return False
    told = groups[groups >= 0]
    elder = int(told[: 1 + len(told) // 4].mean() > 0.5)  # The label stays with the first comer.
    stays, leaves = rows[groups == elder], rows[groups == 1 - elder]
    if gain_from_parting(state, stays, leaves).fit < -len(told) * SPLIT_ALLOWANCE or not _make_room(
        state
    ):
        return False
    _rebuild(state, slot, stays)
    _rebuild(state, open_track(state, leaves[0]), leaves)
    return True


def _merge_with_rival(state: State, slot: int) -> bool:
    """Joins a track to a source that often came second for its rows, if they are one."""
    rows = _rows_of(state, slot)
    places = rows % HISTORY
    rivals, doubt = state.past["rival"][places], state.past["doubt"][places]
    contested = (rivals != NONE) & (rivals != slot)
    doubts = np.bincount(rivals[contested], doubt[contested])
    least = LEAST_DOUBT * len(rows) if state.tracks["stage"][slot] == SOURCE else 0.0
    for rival in np.argsort(-doubts, kind="stable")[:RIVALS].tolist():
        if doubts[rival] <= least:
            break
        theirs = _rows_of(state, rival)
        if len(theirs) and sum(gain_from_parting(state, rows, theirs)) < 0:
            labels = state.tracks["label"]
            keep, drop = sorted((rival, slot), key=lambda s: (labels[s] == NONE, labels[s]))
            vacate(state, drop)
            _rebuild(state, keep, np.union1d(rows, theirs))
            return True
    return False
