"""A measured figure, and whether it meets its floor and its aim."""

import importlib
import inspect
from collections.abc import Iterable
from typing import NamedTuple

from benchmarks.tables import print_table


class Figure(NamedTuple):
    """`value` is what is judged: most often the ratio of `ours` to `beside`."""

    measure: str
    ours: str
    beside: str
    value: float
    floor: float
    aim: float | None = None
    unit: str = "times"
    at_most: bool = False

    def meets(self, bar: float) -> bool:
        return self.value <= bar if self.at_most else self.value >= bar

    def cells(self) -> list[str]:
        sign = "≤" if self.at_most else "≥"
        floor, aim = ("-" if bar is None else f"{sign} {bar:g}" for bar in (self.floor, self.aim))
        met = "yes" if self.aim is None else "aim" if self.meets(self.aim) else "floor"
        figure = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        verdict = met if self.meets(self.floor) else "NO"
        return [self.measure, self.ours, self.beside, f"{figure} {self.unit}", floor, aim, verdict]


class Fact(NamedTuple):
    """Something that holds or does not."""

    measure: str
    ours: str
    holds: bool

    def cells(self) -> list[str]:
        return [self.measure, self.ours, "-", "-", "-", "-", "yes" if self.holds else "NO"]


Results = Iterable[Figure | Fact]


def print_part(name: str, *given: object) -> None:
    """A part is a module with `run(*given)`. Its docstring is printed as its heading and method."""
    part = importlib.import_module(f"benchmarks.speed.{name}")
    print(f"\n## {inspect.getdoc(part)}", flush=True)
    header = ["Measure", "shiftwatch", "Beside", "Figure", "Floor", "Aim", "Met"]
    if rows := [figure.cells() for figure in part.run(*given)]:
        print_table(f"Results of `{name}`", header, rows)


def faster(
    measure: str, ours: float, peer: str, theirs: float, floor: float, aim: float, per: str = ""
) -> Figure:
    """From two rates a second."""
    rates = [f"{rate:,.{0 if rate >= 100 else 1}f}{per}/s" for rate in (ours, theirs)]
    return Figure(measure, rates[0], f"{peer}: {rates[1]}", ours / theirs, floor, aim)
