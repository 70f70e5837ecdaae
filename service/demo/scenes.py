"""The streams that the demo plays, and what is known to happen in each."""

import importlib.util
import itertools
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...stream.batch import Batch
from ...stream.files import read_batches
from ...stream.regroup import concatenate
from .. import simulation
from ..simulation import Change, Simulated

# Detection is as it comes, except for what no data could tell it.
SETTINGS = """
[streams."simulated/*"]
silence_after = "never"

[streams."simulated/shared-bus"]
interleaved = true
"""

LIVE_ROWS_A_SECOND = 10
_LIVE_SPELL = 300  # rows between the live stream's changes


class Scene(NamedTuple):
    title: str
    truth: str
    batch: Batch


def scenes() -> list[Scene]:
    troubles = [Change("spike", 500, 12), Change("step", 900, 5)]
    oven = simulation.single("simulated/oven", 1200, "sine", troubles)
    channels, fall = ("flow", "power", "pressure"), Change("step", 700, -6)
    pump = simulation.related("simulated/pump", 1000, changes=[fall], channels=channels)
    faults = simulation.events("simulated/faults", 500, [Change("rate", 300, 4)])
    bus = simulation.interleaved("simulated/shared-bus", 900, changes=[Change("source", 600)])
    return [
        Scene(
            "Real data: hourly flow through a water pipeline, in litres a second",
            "The flow drops three times, from rows 94, 212 and 873, and peaks at row 329. The "
            "record has gaps. Tecnojest s.r.l. gave these data to the river project, which ships "
            "them as WaterFlow.",
            _water_flow(),
        ),
        Scene(
            "Simulated: an oven whose temperature goes up and down in a cycle",
            "One reading is wild at row 500, and from row 900 the oven runs hot, by less "
            "than its usual swing.",
            _up_to_now(oven, 60),
        ),
        Scene(
            "Simulated: a pump whose flow, power and pressure follow one load",
            "From row 700 the flow is too low for the power drawn, though within its usual range.",
            _up_to_now(pump, 60),
        ),
        Scene(
            "Simulated: faults that come at random times",
            "From row 300 they come four times as often.",
            _up_to_now(faults, 3600),
        ),
        Scene(
            "Simulated: two sensors on one wire, whose readings do not say which is which",
            "A third joins at row 600.",
            _up_to_now(bus, 60),
        ),
    ]


def live_readings() -> Iterator[dict[str, object]]:
    """A stream without end, in which calm spells take turns with changed ones."""
    changes = itertools.cycle([Change("step", 1, 4), Change("spread", 1, 4), Change("step", 1, -6)])
    for spell in itertools.count():
        laid_on = [next(changes)] if spell % 2 else []
        made = simulation.single("simulated/live", _LIVE_SPELL, changes=laid_on, seed=spell)
        yield from ({"stream": made.stream, "value": value} for value in made.values[:, 0])


def _water_flow() -> Batch:
    river = importlib.util.find_spec("river")  # importing river.datasets would take seconds
    assert river and river.origin
    path = Path(river.origin).parent / "datasets" / "water-flow.csv"
    return concatenate(list(read_batches(path)))


def _up_to_now(made: Simulated, seconds_apart: float) -> Batch:
    return replace(made, t=int(time.time()) + (made.t - made.t[-1]) * seconds_apart).batch()
