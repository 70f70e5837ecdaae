"""The regimes that a stream has been in: naming the one that a change has led to."""

import math
from typing import NamedTuple

import numpy as np

from . import regimes
from .compiled import Record, Records
from .lane import MAX_REGIMES, OPENING
from .predictor import SMALLEST

# Two regimes are one if their levels are within this many spreads, or this share of the jump,
# and their spreads within this factor.
SAME_LEVEL, SAME_JUMP, SAME_SPREAD = 1.0, 0.15, 1.8


class Arrival(NamedTuple):
    label: int
    seen_before: bool


def begin(monitor: Record) -> None:
    """Starts, or starts again, from a single regime."""
    mixture = monitor.regimes
    mixture.count, mixture.current, mixture.last_move = 1, 0, monitor.count
    mixture.labels[0] = mixture.labels.max()
    mixture.posterior[:] = mixture.visits[:] = 0.0
    mixture.posterior[0] = mixture.visits[0] = 1.0


def leave(monitor: Record, lanes: Records) -> None:
    """Notes the present baseline as that of the current regime, before it is replaced."""
    for one in lanes:
        regimes.store(one, monitor.regimes.current, monitor.clock)


def share_baseline(monitor: Record, one: Record) -> None:
    """For a lane that has joined late, and so can tell none of the known regimes apart."""
    for slot in range(MAX_REGIMES):
        regimes.store(one, slot, monitor.clock)


def arrive(monitor: Record, lanes: Records) -> Arrival:
    """Makes current the regime of the lanes' new baselines, a known one if any matches."""
    mixture, models = monitor.regimes, lanes["predictor"]
    levels = models["level"] + models["slope"] * (monitor.clock - models["centre"])
    spreads = np.maximum(models["spread"], SMALLEST)
    known, left = int(mixture.count), int(mixture.current)
    active = lanes["seen"] >= OPENING
    old_levels, old_spreads = lanes["regime_levels"][active], lanes["regime_spreads"][active]
    level, spread = levels[active, None], spreads[active, None]
    with np.errstate(all="ignore"):
        jump = np.abs(level - old_levels[:, [left]])
        widest = np.maximum(spread, old_spreads)
        distance = np.abs(level - old_levels) / np.maximum(SAME_LEVEL * widest, SAME_JUMP * jump)
        stretch = np.abs(np.log(spread) - np.log(old_spreads)) / math.log(SAME_SPREAD)
        # Beside a jump this large, the noise on either side is no part of what a person sees.
        stretch[SAME_JUMP * jump > widest] = 0.0
        mismatch = np.maximum(distance, stretch).max(axis=0, initial=0.0)[:known]
    mismatch[left] = np.inf
    slot = int(mismatch.argmin())
    seen_before = bool(mismatch[slot] <= 1.0)

    dwell = max(int(monitor.count - mixture.last_move), 2 * OPENING)
    if not seen_before:
        slot = known if known < MAX_REGIMES else _least_visited(mixture, left)
        mixture.count = max(known, slot + 1)
        mixture.labels[slot] = (mixture.labels.max() + 1) % 2**15
        mixture.visits[slot] = 0.0
    mixture.visits[slot] += 1.0
    lanes["regime_levels"][:, slot], lanes["regime_spreads"][:, slot] = levels, spreads
    mixture.switch_chance = 1.0 / (dwell * int(mixture.count))
    mixture.current, mixture.last_move = slot, monitor.count
    mixture.posterior[:] = 0.0
    mixture.posterior[slot] = 1.0
    return Arrival(int(mixture.labels[slot]), seen_before)


def _least_visited(mixture: Record, spared: int) -> int:
    worth = mixture.visits.copy()
    worth[spared] = np.inf
    return int(worth.argmin())
