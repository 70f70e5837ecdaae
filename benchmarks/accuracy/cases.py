"""A series with known faults, and the count of faults told beside nuisance that all sets share."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from benchmarks.accuracy.detectors import Told
from shiftwatch.stream.batch import Run

Span = tuple[int, int]  # rows, with both ends included


class Case(NamedTuple):
    run: Run
    faults: Sequence[Span] = ()  # within which each has to be told
    excused: Sequence[Span] = ()  # further rows in which something is known to be happening
    start: int = 0  # alerts before this row count neither way
    by_place: bool = False  # judged by where standing changes began, not by when warnings came
    traits: tuple[str, ...] = ()


class Tally(NamedTuple):
    faults: int
    told: int
    repeats: int  # further alerts where something was happening
    nuisance: int

    @property
    def f1(self) -> float:
        return 2 * self.told / (self.faults + self.told + self.repeats + self.nuisance)


def tally(case: Case, told: Told) -> Tally:
    """Each alert tells at most one fault. One that is retracted tells none, but still counts."""
    alerts, upheld = (told.standing,) * 2 if case.by_place else (told.warned, told.upheld)
    alerts, unused = ([row for row in rows if row >= case.start] for rows in (alerts, upheld))
    hits = 0
    for first, last in sorted(case.faults, key=lambda span: span[1]):
        if within := [row for row in unused if first <= row <= last]:
            unused.remove(min(within))
            hits += 1
    spans = [*case.faults, *case.excused]
    explained = sum(any(first <= row <= last for first, last in spans) for row in alerts)
    return Tally(len(case.faults), hits, explained - hits, len(alerts) - explained)


def total(tallies: Iterable[Tally]) -> Tally:
    return Tally(*map(sum, zip(*tallies, strict=True)))
