"""Hands an interleaved stream's labelled rows to its sources, in the stream's own order."""

import math

import numpy as np

from ....online_models.lane import WINDOW
from ....stream.alerts import Alert
from ..incidents import endings, raising, sources, verdicts
from ..state.advance import BY_HAND, RUN, TALLY, advance
from ..state.stream import Interleaving, Stream
from . import signals


def deliver(stream: Stream, mixed: Interleaving) -> tuple[list[Alert], Stream | None]:
    """Delivers parcels up to the first that makes anything happen.

    Returns any alerts, and the source that took the last parcel, which may have a signal.
    """
    count = sources.ordinary(mixed)
    if not count:
        return _deliver_unusual(stream, mixed), None
    parcels = mixed.parcels[:count]
    owners = [mixed.sources[label] for label in parcels["label"].tolist()]
    runs = np.zeros(count, RUN)
    runs["slot"] = [owner.slot for owner in owners]
    runs["layout"], runs["width"], runs["rows"] = BY_HAND, len(stream.channels), 1
    stream.store.feeds["blocked"][runs["slot"]] = False
    t, values = sources.readings(stream, parcels["row"])
    advance(*stream.store.arrays, runs, t, values.ravel(), math.nan, True, np.zeros(1, TALLY))
    done = int(runs["done"].sum())
    sources.credit(stream, mixed, done)
    return [], owners[done - 1]


def adopt(source: Stream) -> None:
    source.configure()
    source.store.feeds["layout"][source.slot] = BY_HAND


def dissolve(stream: Stream, mixed: Interleaving) -> list[Alert]:
    """Gives up a stream's sources, leaving none of their incidents open."""
    alerts = sources.tell_stray(stream, mixed, stream.count - 1)
    stream.interleaving = None
    return alerts + [alert for number in list(mixed.sources) for alert in _close(mixed, number)]


def _deliver_unusual(stream: Stream, mixed: Interleaving) -> list[Alert]:
    row, label = mixed.parcels[0].item()
    if mixed.stray is not None and row >= mixed.stray + sources.PATIENCE:
        return sources.tell_stray(stream, mixed, row)
    if label < 0:
        sources.note_stray(stream, mixed, row)
        mixed.parcels = mixed.parcels[1:]
        return []
    mixed.stray, alerts = None, []
    for source in mixed.sources.values():  # its first readings looked like their outliers
        troubles = source.troubles
        troubles.open = [incident for incident in troubles.open if incident.revision]
        troubles.episodes = [episode for episode in troubles.episodes if episode.lead.revision]
        raising.hold(source)
    if sources.is_newcomer(stream, mixed, row):
        alerts.append(sources.birth(stream, label, row))
    else:  # rows that were taken for one source have been told apart, so each starts afresh
        for number in list(mixed.sources):
            alerts += _close(mixed, number)
            _open(stream, mixed, number)
    if len(mixed.sources) >= 2 * mixed.tracker.max_sources:
        last_rows = {n: s.public_row(s.count - 1) for n, s in mixed.sources.items()}
        alerts += _close(mixed, min(last_rows, key=last_rows.__getitem__))
    _open(stream, mixed, label)
    return alerts


def _open(stream: Stream, mixed: Interleaving, number: int) -> None:
    slot = stream.store.add(stream.store.blank(len(stream.channels)))
    source = Stream(stream.name, stream.channels, stream.settings, stream.store, slot)
    source.parent, source.source, source.parent_rows = stream, number, np.zeros(WINDOW, np.int64)
    adopt(source)
    signals.plan(source)
    mixed.sources[number] = source


def _close(mixed: Interleaving, number: int) -> list[Alert]:
    source = mixed.sources.pop(number)
    told = (incident for incident in source.troubles.open if incident.revision)
    alerts = [verdicts.retract(source, one, "did nothing unusual after all") for one in told]
    for episode in list(source.troubles.episodes):
        endings.end(source, episode, alerts, "is no longer watched on its own")
    source.store.remove(source.slot)
    return alerts
