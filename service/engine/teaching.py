"""Gives a stream's online models what a refit has found: baselines, cycles and relations."""

import numpy as np

from ...offline_models.structure.relations import Relation
from ...online_models import alarms, atlas, training
from ...online_models.lane import WINDOW
from ...online_models.monitor import LARGEST
from .refit.job import Baseline, Lesson
from .watch import Watch


def rebase(watch: Watch, baseline: Baseline) -> None:
    _, monitors, lanes, _ = watch.state
    alarms.rebase(
        monitors, lanes, baseline.lane, baseline.clocks, baseline.values, baseline.rescale
    )


def learn(watch: Watch, lesson: Lesson) -> None:
    _, monitors, lanes, _ = watch.state
    cycle, monitor = lesson.cycle, monitors[0]
    watch.story.learned = watch.count
    fresh = lesson.fresh
    training.remove_from_sketch(lanes[lesson.lane], fresh.period, fresh.origin, fresh.profile)
    training.drop_cycles(lanes[lesson.lane], lesson.replaces)
    added = training.add_cycle(
        lanes[lesson.lane],
        cycle.period,
        cycle.origin,
        cycle.profile,
        monitor.cadence,
        cycle.rows_per_bin,
    )
    added.exact = cycle.exact
    training.relearn(monitor, lanes, lesson.lane, lesson.clocks, lesson.values)
    atlas.begin(monitor)  # the regimes seen so far had the cycle in them


def relate(watch: Watch, relation: Relation) -> None:
    """Adds a lane for a relation, and teaches it the rows since the last change."""
    lane = len(watch.state.lanes)
    watch.store.widen(watch.slot, lane, 1)
    _, monitors, lanes, taps = watch.state
    monitor, terms = monitors[0], len(relation.channels)
    taps[lane].terms = terms
    taps[lane].channels[:terms], taps[lane].weights[:terms] = relation.channels, relation.weights
    with np.errstate(all="ignore"):
        readings = np.array(relation.weights) @ lanes["readings"][list(relation.channels)]
    lanes[lane].readings = np.where(np.abs(readings) <= LARGEST, readings, np.nan)
    rows = min(watch.count - max([0, *watch.story.changes]), WINDOW)
    values = lanes[lane].readings[alarms.recent_rows(monitor, rows)]
    training.relearn(monitor, lanes, lane, alarms.recent_clocks(monitor, rows), values)
    atlas.share_baseline(monitor, lanes[lane])
    watch.configure()


def drop_relations(watch: Watch) -> None:
    """A broken relation is only noise. The next periodic refit finds those that hold by then."""
    watch.store.narrow(watch.slot, len(watch.lane_names))
    watch.story.burst, watch.story.last_lanes = None, []
    watch.configure()
