"""Seeded sensors on a real calendar, and what a person on call would make of their alerts."""

import numpy as np
from scipy.signal import lfilter

from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Detection
from shiftwatch.stream.batch import Batch

MINUTE, HOUR, DAY, WEEK = 60.0, 3600.0, 86_400.0, 604_800.0
MONDAY = 1_704_672_000.0  # 8 January 2024, at midnight UTC


def clock(span, every, start=MONDAY):
    return start + np.arange(0, span, every)


def hour_of(t):
    return t % DAY / HOUR


def is_weekday(t):
    return (t - MONDAY) % WEEK < 5 * DAY


def sluggish(rng, rows, memory):
    """Noise of unit spread, in which each row keeps this share of the one before."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=rows))


def solar(rng, t):
    """Watts, under cloud that changes within a day and from one day to the next."""
    sun = np.maximum(np.sin((hour_of(t) - 6) / 12 * np.pi), 0).round(9)
    day = ((t - t[0]) // DAY).astype(int)
    sky = rng.uniform(0.45, 1, day[-1] + 1)[day] + 0.08 * sluggish(rng, len(t), 0.8)
    return 3000 * sun * np.clip(sky, 0.1, 1)


def running(rng, rows, on=(15, 40), off=(25, 70)):
    """Whether a machine that switches at irregular times is on."""
    spells = np.column_stack([rng.integers(*span, rows // 8) for span in (on, off)]).ravel()
    return np.repeat(np.arange(len(spells)) % 2 == 0, spells)[:rows]


def watch_wide(values):
    """As `watch` does, for any number of channels, named c0, c1 and so on."""
    names, refits = tuple(f"c{k}" for k in range(values.shape[1])), []
    with Engine(Detection(), on_refit=refits.append) as engine:
        alerts = engine.feed(Batch.of("s", clock(len(values) * MINUTE, MINUTE), values, names))
        alerts += engine.finish()
    assert [refit.error for refit in refits if refit.error] == []
    return alerts


def warned(alerts, start=0, end=np.inf):
    """For each incident that became a warning between these rows, the record that made it one."""
    first = {}
    for alert in alerts:
        if alert.severity != "info":
            first.setdefault(alert.id, alert)
    return [alert for alert in first.values() if start <= alert.detected_index < end]


def story_of(alerts, warning):
    """All that was said under one incident's id."""
    return [alert for alert in alerts if alert.id == warning.id]


def said(alerts):
    return [f"{alert.detected_index} {alert.severity}: {alert.message}" for alert in alerts]
