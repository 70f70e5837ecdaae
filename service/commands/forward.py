"""`shiftwatch forward`: alerts to a webhook or to Alertmanager."""

import os
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from ...stream import protocol
from ...stream.alerts import Kind, Status
from ._client import ControlOption, KeyOption, talking_to_daemon
from ._shared import MinSeverityOption, fail

_YEAR = 365 * 86_400
_CHOICES = {"--kind": get_args(Kind), "--status": get_args(Status)}


def _filter(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{help}. Repeatable.", rich_help_panel="Filters")


def _paging(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="Alertmanager")


def forward(
    webhook: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="SHIFTWATCH_WEBHOOK", help="POST each alert here."),
    ] = None,
    alertmanager: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="SHIFTWATCH_ALERTMANAGER", help="Page through this."),
    ] = None,
    position: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Remembers what was delivered.",
            show_default="shiftwatch-webhook.db or shiftwatch-alertmanager.db",
        ),
    ] = None,
    since: Annotated[
        int | None,
        typer.Option(metavar="SEQ", min=0, help="On the first run, start after this and not now."),
    ] = None,
    stream: Annotated[list[str] | None, _filter("GLOB", "Only these streams")] = None,
    kind: Annotated[list[str] | None, _filter("KIND", ", ".join(get_args(Kind)))] = None,
    status: Annotated[list[str] | None, _filter("STATUS", ", ".join(get_args(Status)))] = None,
    min_severity: MinSeverityOption = "info",
    label: Annotated[
        list[str] | None, _paging("NAME=VALUE", "Add this to every page. Repeatable.")
    ] = None,
    hold: Annotated[float, _paging("SECONDS", "How long a page for a change fires.")] = 3600,
    resend: Annotated[float, _paging("SECONDS", "How often open pages are sent again.")] = 30,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
) -> None:
    """Send a daemon's alerts to a webhook or to Alertmanager, through outages at either end.

    A bearer token is read from SHIFTWATCH_FORWARD_TOKEN.

    Example: shiftwatch forward --alertmanager http://127.0.0.1:9093 --min-severity warning
    """
    from ..forwarding.alertmanager import Alertmanager
    from ..forwarding.forwarder import Filter, Forwarder
    from ..forwarding.posting import Poster
    from ..forwarding.progress import Progress, ProgressError
    from ..forwarding.webhook import Webhook
    from ..logs import configure_logs
    from ..stopping import Stop

    if bool(webhook) == bool(alertmanager):
        fail("give either --webhook URL or --alertmanager URL; for both, run the command twice")
    for (option, choices), given in zip(_CHOICES.items(), (kind, status), strict=True):
        if not set(given or ()) <= set(choices):
            fail(f"{option} is one of: {' '.join(choices)}")
    if webhook and label:
        fail("--label is for --alertmanager")
    if not 0 < resend < hold <= _YEAR:
        fail("--resend must be above 0 and less than --hold, which is a year at most")
    try:
        token = os.environ.get("SHIFTWATCH_FORWARD_TOKEN", "").strip()
        poster = Poster(webhook or alertmanager or "", token)
        labels = {name: value for name, _, value in (text.partition("=") for text in label or ())}
        destination = Webhook(poster) if webhook else Alertmanager(poster, labels, hold, resend)
    except ValueError as error:
        fail(error)

    configure_logs()
    wanted = Filter(stream or (), kind or (), status or (), min_severity)
    position = position or Path(f"shiftwatch-{'webhook' if webhook else 'alertmanager'}.db")
    try:
        with talking_to_daemon(), Progress(position) as progress:
            Forwarder(destination, progress, wanted, Stop.on_signals()).run(control, key, since)
    except ProgressError as error:
        fail(error)
