import os
from pathlib import Path
from typing import Annotated

import typer

from ._durations import duration
from ._shared import ConfigOption, FalseAlarmOption, fail, failing_on, require


def spark(
    input: Annotated[
        Path, typer.Option(metavar="DIR", help="Recordings, and the segments of gateways.")
    ],
    output: Annotated[Path, typer.Option(metavar="DIR", help="Gets the alerts, as JSON Lines.")],
    checkpoint: Annotated[
        Path, typer.Option(metavar="DIR", help="Holds the models, and how far the input is read.")
    ],
    master: Annotated[str, typer.Option(metavar="URL", help="The Spark cluster.")] = "local[*]",
    once: Annotated[bool, typer.Option("--once", help="Process what is there, and stop.")] = False,
    every: Annotated[
        float,
        typer.Option(
            metavar="DURATION", parser=duration(0, 86_400), help="Least time between micro-batches."
        ),
    ] = 1,
    partitions: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="The most cores that can ever detect at once: a checkpoint keeps its first.",
            show_default="this machine's cores",
        ),
    ] = None,
    conf: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="A Spark property. Repeatable.")
    ] = None,
    config: ConfigOption = None,
    false_alarm_every: FalseAlarmOption = None,
) -> None:
    """Run the daemon's detection on Spark. It carries on from where it last stopped.

    Example: shiftwatch spark --input recordings --output alerts --checkpoint state --once
    """
    from ..spark.session import java_trouble, spark_trouble

    for module in ("pyspark", "pandas", "pyarrow"):
        require(module, "spark")
    if trouble := spark_trouble() or java_trouble():
        fail(trouble)
    if malformed := [entry for entry in conf or () if "=" not in entry]:
        fail(f"--conf takes KEY=VALUE, not {malformed[0]!a}")

    from ..logs import configure_logs
    from ..settings import SettingsError, load_settings
    from ..spark.errors import JobError
    from ..spark.job import Job

    with failing_on(SettingsError, JobError):
        settings = load_settings(config, false_alarm_every)
        configure_logs(settings.daemon.log_level)
        job = Job(
            input=input,
            output=output,
            checkpoint=checkpoint,
            settings=settings,
            master=master,
            once=once,
            every=every,
            partitions=partitions or os.cpu_count() or 1,
            spark_options=dict(entry.split("=", 1) for entry in conf or ()),
        )
        job.run()
