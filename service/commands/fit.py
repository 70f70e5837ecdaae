"""`shiftwatch fit`: one method on one file."""

import importlib
from pathlib import Path
from typing import Annotated, Any

import typer

from ...stream.files import ReadOptions
from ..fitting.choices import Choices, Indicators, Method, Model, Start
from ..text import inert
from ._printing import print_lines, print_records
from ._shared import Format, FormatOption, failing_on, note, require
from ._tables import reads_files


def _for(methods: str, help: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel=f"For {methods}", **more)


@reads_files
def fit(
    method: Annotated[Method, typer.Argument(metavar="METHOD", help="One of the five above.")],
    file: Annotated[str, typer.Argument(metavar="FILE", help="A table; - is standard input.")],
    reading: ReadOptions,
    format: FormatOption = Format.TEXT,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the data and its posterior: .png, .svg or .pdf."),
    ] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which stream, if the file holds several.")
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="The same seed gives the same fit.")
    ] = 0,
    variant: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The first is the default. significance: quadrature, gibbs. exponential: exact, "
            "gibbs, likelihood. rank: paper, exact, gaussian. filtering: corrected, universal, "
            "biased, naive.",
        ),
    ] = None,
    sweeps: Annotated[
        int | None, typer.Option(metavar="N", min=4, help="Run each chain for this long.")
    ] = None,
    known_outlier: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROW",
            help="ROW:SIZE for significance, ROW for filtering, ROW:COLUMN for a surface. "
            "Repeatable.",
        ),
    ] = None,
    outliers: Annotated[
        bool | None,
        _for("significance", "Look for outliers, as by default.", "--outliers/--no-outliers"),
    ] = None,
    changes: Annotated[
        int | None,
        _for("exponential", "1, or 2 for a burst or lull that ends.", metavar="N", min=1, max=2),
    ] = None,
    stages: Annotated[
        int | None,
        _for("exponential", "1 skips the second fit and its priors.", metavar="N", min=1, max=2),
    ] = None,
    prior: Annotated[
        list[str] | None,
        _for("exponential", "Gamma prior of both rates; twice for each.", metavar="SHAPE:RATE"),
    ] = None,
    alpha: Annotated[
        float | None, _for("rank", "Lower finds fewer changes; 0.01 or less if unset.", metavar="P")
    ] = None,
    pattern: Annotated[
        list[str] | None,
        _for("rank", "Allow only these sets to change on one row. Repeatable.", metavar="A,B"),
    ] = None,
    model: Annotated[
        Model | None, _for("filtering", "What typical data is like; normal if unset.")
    ] = None,
    components: Annotated[
        int | None, _for("filtering", "Classes in a mixture; 2 if unset.", metavar="K", min=1)
    ] = None,
    gamma: Annotated[
        float | None, _for("filtering", "Lower flags more; 0.95 if unset.", metavar="P")
    ] = None,
    indicators: Annotated[
        Indicators | None, _for("filtering", "Correlated expects outliers to come in runs.")
    ] = None,
    start: Annotated[Start | None, _for("filtering", "How chains begin; robust if unset.")] = None,
    known_typical: Annotated[
        list[str] | None,
        _for("filtering", "Hold it typical; ROW:COLUMN for a surface. Repeatable.", metavar="ROW"),
    ] = None,
    log: Annotated[
        bool | None, _for("filtering", "Whether a surface is fitted in logs.", "--log/--no-log")
    ] = None,
    max_sources: Annotated[
        int | None,
        _for("sources", "Most alive at once; 128 if unset.", metavar="N", min=1, max=4096),
    ] = None,
) -> None:
    """Answer one question about one file.

    \b
    significance  Did the level of one column change, and where?
    exponential   Did events become more or less frequent?
    rank          Where did each column change, and which change together?
    filtering     Which rows are outliers, and what are the rest like?
    sources       Which of several mixed sources did each row come from?

    Example: shiftwatch fit rank pump.csv --plot pump.png
    """
    from ..fitting import drawing
    from ..fitting.data import load
    from ..fitting.progress import Progress

    if plot:
        require("matplotlib", "plot")
    choices = Choices(
        seed=seed,
        variant=variant,
        sweeps=sweeps,
        known_outlier=known_outlier,
        outliers=outliers,
        changes=changes,
        stages=stages,
        prior=prior,
        alpha=alpha,
        pattern=pattern,
        model=model,
        components=components,
        gamma=gamma,
        indicators=indicators,
        start=start,
        known_typical=known_typical,
        log=log,
        max_sources=max_sources,
    )
    with failing_on(ValueError):
        choices.check(method)
        if plot:
            drawing.check_destination(plot, Path(file))
        data = load(file, reading, stream, note)
        with Progress() as progress:
            run = importlib.import_module(f"..fitting.{method}", __package__).run
            outcome = run(data, choices, progress)
        if format == Format.JSONL:
            print_records([{"method": method, "rows": len(data.t), **outcome.record}])
        else:
            print_lines(map(inert, outcome.summary))
        for warning in outcome.warnings:
            note(f"warning: {warning}")
        if plot:
            drawing.save(plot, data, outcome)
