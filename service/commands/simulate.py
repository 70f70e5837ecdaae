"""`shiftwatch simulate`: streams whose changes are known."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from ._printing import print_lines, writing_to
from ._shared import fail, failing_on, note

if TYPE_CHECKING:
    from ..simulation import Change, Simulated

_MOST_ROWS = 20_000_000  # they are all held in memory


class Shape(StrEnum):
    SINGLE = "single"
    RELATED = "related"
    EVENTS = "events"
    INTERLEAVED = "interleaved"


_USUAL_CHANGE = {"single": "step", "related": "break", "events": "rate", "interleaved": "source"}


def simulate(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="CSV, or JSON Lines if named .jsonl; - is the output."),
    ] = "-",
    labels: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the changes here, for `replay --labels`."),
    ] = None,
    shape: Annotated[
        Shape, typer.Option(help="One channel, three related ones, events, or mixed sources.")
    ] = Shape.SINGLE,
    noise: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LAW",
            help="Such as gaussian, ar-0.9, sine or all; 'list' describes them. Repeatable.",
        ),
    ] = None,
    change: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND:ROW:SIZE:ROWS",
            help="A step, spread, slope, spike, stuck, break, rate or source, at a row; the size "
            "and length are optional. Repeatable. 'none' for none; one at 60% if unset.",
        ),
    ] = None,
    rows: Annotated[int, typer.Option(metavar="N", min=2, help="Rows in each stream.")] = 2000,
    streams: Annotated[
        int, typer.Option(metavar="N", min=1, max=100_000, help="Streams for each noise law.")
    ] = 1,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Another gives other noise.")] = 0,
) -> None:
    """Write simulated streams with known changes, to try settings on.

    Example: shiftwatch simulate test.csv --labels known.csv --noise ar-0.9 --change step:1200:4
    """
    from ...stream.files.writing import write_jsonl
    from ..simulation import LAWS, Change
    from ..simulation.writing import write_labels, write_table

    if noise == ["list"]:
        print_lines(f"{name:<14}{law.about}" for name, law in LAWS.items())
        return
    laws = list(LAWS if noise and "all" in noise else dict.fromkeys(noise or ["gaussian"]))
    if shape == Shape.EVENTS and noise:
        fail("events have no --noise: they come at random times")
    if rows * streams * len(laws) > _MOST_ROWS:
        fail(f"that is more than {_MOST_ROWS:,} rows in all; write several files")
    if file.lower().endswith((".gz", ".parquet", ".xlsx")):
        fail("simulate writes plain CSV or JSON Lines: name the file .csv or .jsonl")
    if labels and labels.resolve() == Path(file).resolve():
        fail("the labels need a file of their own")
    changes = [Change(_USUAL_CHANGE[shape], rows * 3 // 5)]
    if change:
        changes = [_parse(text) for text in change if text != "none"]
    suffixes = [f"-{number + 1}" for number in range(streams)] if streams > 1 else [""]
    with failing_on(ValueError):
        made = [_make(shape, law, end, rows, changes, seed) for law in laws for end in suffixes]

    if labels:
        with _opened(str(labels)) as output:
            write_labels((label for one in made for label in one.labels), output)
    with _opened(file) as output:
        if file.lower().endswith((".jsonl", ".ndjson")):
            write_jsonl((one.batch() for one in made), output.buffer)
        else:
            write_table(made, output)
    count = sum(len(one.labels) for one in made)
    note(f"simulated {rows * len(made):,} observations; streams: {len(made):,}; changes: {count:,}")
    if shape == Shape.INTERLEAVED:
        note("replay these with `interleaved = true` under [detection] in a --config file")


def _make(
    shape: Shape, law: str, suffix: str, rows: int, changes: list["Change"], seed: int
) -> "Simulated":
    from .. import simulation

    if shape == Shape.EVENTS:
        return simulation.events(f"simulated/events{suffix}", rows, changes, seed=seed)
    make = {Shape.RELATED: simulation.related, Shape.INTERLEAVED: simulation.interleaved}
    name = f"simulated/{law}{suffix}"
    return make.get(shape, simulation.single)(name, rows, law, changes, seed=seed)


def _parse(text: str) -> "Change":
    from ..simulation import Change

    kind, *numbers = text.split(":")
    try:
        at, size, rows = [*numbers, *[""] * (3 - len(numbers))]
        change = Change(kind, int(at), rows=int(rows) if rows else None)
        change = change._replace(size=float(size)) if size else change
    except ValueError:
        fail(f"--change is written like step:1200, step:1200:2.5 or step:1200:2.5:40, not {text!a}")
    return change


@contextmanager
def _opened(file: str) -> Iterator[TextIO]:
    with writing_to(file):
        if file == "-":
            yield sys.stdout
            sys.stdout.flush()
        else:
            with Path(file).open("w", encoding="utf-8", newline="") as output:
                yield output
