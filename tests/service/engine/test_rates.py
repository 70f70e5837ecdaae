"""What happens to a machine matters, and not how often it is sampled."""

import numpy as np
import pytest

from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Detection
from tests.engines import batch, watch
from tests.service.engine.stories import DAY, HOUR, MINUTE, MONDAY, clock, said, warned

SPAN, ONSET = 6 * DAY, MONDAY + 5 * DAY
RATES = (1.0, MINUTE, 15 * MINUTE)

# What becomes of a freezer's readings, by the hours since the onset; and how many hours may pass
# before the warning.
STORIES = {
    "door left open": (lambda x, hours: x + 6 * ((hours >= 0) & (hours < 5)), 1),
    "slow warming": (lambda x, hours: x + 0.5 * np.maximum(hours, 0), 6),
    "dead probe": (lambda x, hours: np.where(hours >= 0, 0.0, x), 1),
    "stuck probe": (lambda x, hours: np.where(hours >= 0, -20.1, x), 6),
    "loose wire": (lambda x, hours: np.where(hours >= 0, -20 + 8 * (x + 20), x), 3),
}


def freezer(seed=0):
    """A reading for each second, of which slower loggers keep some."""
    t = clock(SPAN, 1.0)
    return t, -20 + 0.3 * np.random.default_rng(seed).normal(size=len(t))


def warnings_at(every, x, t):
    return warned(watch(x[:: int(every)], t[:: int(every)]))


@pytest.mark.parametrize("story", STORIES)
def test_a_story_gives_one_timely_warning_at_every_rate(story):
    (t, x), (spoil, patience) = freezer(), STORIES[story]
    x = spoil(x, (t - ONSET) / HOUR)
    for every in RATES:
        warnings = warnings_at(every, x, t)
        assert len(warnings) == 1, (every, said(warnings))
        assert 0 <= warnings[0].detected_t - ONSET <= patience * HOUR, (every, said(warnings))


@pytest.mark.parametrize("every", RATES)
@pytest.mark.parametrize("swing", [0, 3])
def test_a_healthy_sensor_gives_no_warning_at_any_rate_once_its_day_is_learned(swing, every):
    t, x = freezer(1)
    warnings = warnings_at(every, x + swing * np.sin(2 * np.pi * t / DAY), t)
    assert said(a for a in warnings if a.detected_t > MONDAY + 3 * DAY) == []


@pytest.mark.parametrize("steps", [0, 12])
@pytest.mark.parametrize(("every", "rows"), [(0.01, 600_000), (1.0, 600_000), (900.0, 40_000)])
def test_every_row_falls_in_some_periodic_refits_window(every, rows, steps):
    rng, refits = np.random.default_rng(2), []
    x = rng.normal(size=rows)
    for row in rng.integers(0, rows, steps):
        x[row:] += rng.choice([-8, 8])
    with Engine(Detection(), on_refit=refits.append) as engine:
        engine.feed(batch(x, MONDAY + every * np.arange(rows)))
    periodic = [refit for refit in refits if refit.trigger == "schedule"]
    seen = np.zeros(periodic[-1].end, bool)
    for refit in periodic:
        seen[refit.start : refit.end] = True
    assert seen.all(), [(refit.start, refit.end) for refit in periodic]
    assert len(seen) > rows / 2
    assert len(periodic) < rows / 200
