"""Makes a stream of today's format from a snapshot of format 1."""

import math
from collections.abc import Callable

import numpy as np

from ....online_models import known_regimes
from ....online_models.lane import WINDOW
from ....stream.alerts import Alert
from ..incidents.silence import REMEMBERED, SHORTEST_SLEEP
from ..settings import Detection
from ..state import cadence, snapshot
from ..state.backlog import Backlog
from ..state.store import Store
from ..state.stream import Interleaving, Stream
from ..state.troubles import Silence
from . import format_1, incidents, rings, teaching
from .format_1 import KEPT, Old, Saved, carry


def migrate(
    blob: bytes, store: Store, settings: Callable[[str], Detection]
) -> tuple[Stream, list[Alert]]:
    """Returns the stream and any records that are due. The same bytes always give the same."""
    saved, alerts = snapshot.contents(blob, format_1.VERSION, Saved), []
    with np.errstate(all="ignore"):
        return _stream(saved, store, settings(saved.name), None, alerts), alerts


def _stream(
    saved: Saved, store: Store, settings: Detection, parent: Stream | None, alerts: list[Alert]
) -> Stream:
    old = format_1.read(saved)
    slot = store.add(store.blank(len(old.lanes)))
    stream = Stream(saved.name, saved.channels, settings, store, slot)
    stream.backlog, stream.parent, stream.source = Backlog(saved.backlog), parent, saved.source
    if saved.parent_rows is not None:
        rows, stream.parent_rows = old.rows[-WINDOW:], np.zeros(WINDOW, np.int64)
        stream.parent_rows[rows % WINDOW] = np.frombuffer(saved.parent_rows, np.int64)[rows % KEPT]
    _carry_counts(old, stream)
    stream.configure()
    _carry_pauses(old, stream)
    if len(old.rows):
        onset = incidents.onset(old)
        teaching.teach_lanes(old, stream, onset)
        _carry_regimes(old, stream)
        rings.fill_history(old, stream)
        alerts += incidents.carry_over(old, stream, onset, watched=saved.mix is None)
    if mix := saved.mix:
        arrays = mix.tracker.items()
        state = {k: np.frombuffer(data, kind).reshape(shape) for k, (kind, shape, data) in arrays}
        sources = [_stream(source, store, settings, stream, alerts) for source in mix.sources]
        stream.interleaving = Interleaving.restored(state, sources, mix)
    return stream


def _carry_counts(old: Old, stream: Stream) -> None:
    """A pending signal needs no copy: the next row raises it again, as it finds the same state."""
    (feeds, _, _, taps), story, troubles = stream.state, old.story, stream.troubles
    carry(old.feed, feeds[0], "count", "first_t", "last_t", "channels", "excused")
    carry(old.feed, feeds[0], "last_arrival", "listening_since")
    for before, tap in zip(old.taps, taps, strict=True):
        carry(before, tap)
    troubles.incidents, troubles.silences = story.incidents, story.silences
    troubles.together, troubles.refitting = story.together, story.refitting
    troubles.changed = max([story.learned, *story.changes])
    troubles.surveyed = max(stream.count - WINDOW, 0)


def _carry_pauses(old: Old, stream: Stream) -> None:
    feed, gaps = stream.state.feeds[0], np.diff(old.times)
    for name in ("stamps", "arrivals"):
        pauses = feed[name]
        carry(old.feed[name], pauses)
        pauses.longest = pauses.typical = pauses.usual
        pauses.count = len(gaps)
    if len(usual := gaps[(gaps > 0) & (gaps <= cadence.tolerated(feed.stamps))]):
        feed.stamps.typical = usual.mean()
    long = (gaps >= SHORTEST_SLEEP) & (gaps > cadence.tolerated(feed.stamps))
    sleeps = zip(old.times[:-1][long].tolist(), gaps[long].tolist(), strict=True)
    stream.troubles.pauses = list(sleeps)[-REMEMBERED:]
    if old.feed["silent"]:  # its id follows from the count, in both releases alike
        feed.silent, feed.asleep_for, t = True, math.inf, float(feed.last_t)
        overdue_t = t + float(feed.silence_after or cadence.tolerated(feed.stamps))
        stream.troubles.silence = Silence(count=stream.count, t=t, overdue_t=overdue_t, revision=1)


def _carry_regimes(old: Old, stream: Stream) -> None:
    _, monitors, lanes, _ = stream.state
    names = "count", "current", "switch_chance", "posterior", "visits", "labels", "last_move"
    carry(old.monitor["regimes"], monitors[0].regimes, *names)
    carry(old.lanes, lanes, "regime_levels", "regime_spreads")
    if lanes["habits"]["switching"].any():  # what were two regimes is now one, with a habit
        known_regimes.begin(monitors[0])
