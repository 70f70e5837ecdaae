"""`shiftwatch forward`: alerts to people, to a webhook or to Alertmanager."""

import os
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from ...stream import protocol
from ...stream.alerts import Kind, Severity, Status
from ._client import ControlOption, KeyOption, talking_to_daemon
from ._durations import duration
from ._shared import fail, failing_on, require

_HOUR, _YEAR = 3600, 365 * 86_400
_CHOICES = {"--kind": get_args(Kind), "--status": get_args(Status)}


def _filter(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{help}. Repeatable.", rich_help_panel="Filters")


def _paging(metavar: str, help: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=help, **more, rich_help_panel="Alertmanager")


def _notifying(metavar: str, help: str, default: str | bool = True, **more: Any) -> Any:
    return typer.Option(
        metavar=metavar, help=help, show_default=default, rich_help_panel="Notifications", **more
    )


def forward(
    webhook: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="SHIFTWATCH_WEBHOOK", help="POST each alert here."),
    ] = None,
    alertmanager: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="SHIFTWATCH_ALERTMANAGER", help="Page through this."),
    ] = None,
    notify: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="SHIFTWATCH_NOTIFY",
            help="Tell people of each episode, at this Apprise address: email, Slack, ntfy...",
        ),
    ] = None,
    position: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Remembers what was delivered.",
            show_default="shiftwatch-webhook.db, -alertmanager.db or -notify.db",
        ),
    ] = None,
    since: Annotated[
        int | None,
        typer.Option(metavar="SEQ", min=0, help="On the first run, start after this and not now."),
    ] = None,
    stream: Annotated[list[str] | None, _filter("GLOB", "Only these streams")] = None,
    kind: Annotated[list[str] | None, _filter("KIND", ", ".join(get_args(Kind)))] = None,
    status: Annotated[list[str] | None, _filter("STATUS", ", ".join(get_args(Status)))] = None,
    min_severity: Annotated[
        Severity | None,
        typer.Option(
            help="Only alerts this grave or worse, and the ends of their episodes.",
            show_default="info; warning with --notify or --by-episode",
            rich_help_panel="Filters",
        ),
    ] = None,
    group_wait: Annotated[
        float,
        _notifying(
            "DURATION", "News that comes this close together is one message.", parser=duration()
        ),
    ] = 10,
    timezone: Annotated[
        str | None,
        _notifying("ZONE", "For streams with no zone, as Europe/Oslo.", "this machine's"),
    ] = None,
    page: Annotated[
        str | None, _notifying("URL", "Link to the live page at this address.", "the daemon's")
    ] = None,
    by_episode: Annotated[
        bool,
        typer.Option(
            "--by-episode",
            help="Page with a severity label, from a fault's start to its recovery.",
            rich_help_panel="Alertmanager",
        ),
    ] = False,
    label: Annotated[
        list[str] | None, _paging("NAME=VALUE", "Add this to every page. Repeatable.")
    ] = None,
    hold: Annotated[
        float, _paging("DURATION", "How long a page for a change fires.", parser=duration())
    ] = 3600,
    resend: Annotated[
        float, _paging("DURATION", "How often open pages are sent again.", parser=duration())
    ] = 30,
    control: ControlOption = protocol.CONTROL,
    key: KeyOption = None,
) -> None:
    """Send a daemon's alerts to people, a webhook or Alertmanager, through outages at either end.

    A bearer token is read from SHIFTWATCH_FORWARD_TOKEN.

    Example: shiftwatch forward --alertmanager http://127.0.0.1:9093 --min-severity warning
    """
    from ..forwarding.alertmanager import Alertmanager
    from ..forwarding.episode_pager import EpisodePager
    from ..forwarding.episodes import EpisodeDestination
    from ..forwarding.forwarder import Filter, Forwarder
    from ..forwarding.links import PageAddress
    from ..forwarding.posting import Poster
    from ..forwarding.progress import Progress, ProgressError
    from ..forwarding.webhook import Webhook
    from ..logs import configure_logs
    from ..stopping import Stop

    addresses = {"webhook": webhook, "alertmanager": alertmanager, "notify": notify}
    if len(chosen := [name for name, url in addresses.items() if url]) != 1:
        fail(
            "give either --webhook URL, --alertmanager URL or --notify URL; "
            "for several, run the command once for each"
        )
    for (option, choices), given in zip(_CHOICES.items(), (kind, status), strict=True):
        if not set(given or ()) <= set(choices):
            fail(f"{option} is one of: {' '.join(choices)}")
    for option, given, fits, owner in (
        ("--label", label, alertmanager, "--alertmanager"),
        ("--by-episode", by_episode, alertmanager, "--alertmanager"),
        ("--timezone", timezone, notify, "--notify"),
        ("--page", page, notify or by_episode, "--notify or --by-episode"),
    ):
        if given and not fits:
            fail(f"{option} is for {owner}")
    if not 0 < resend < hold <= _YEAR:
        fail("--resend must be above 0 and less than --hold, which is a year at most")
    if not 0 <= group_wait <= _HOUR:
        fail(f"--group-wait is from 0 to {_HOUR} seconds")

    least = min_severity or ("warning" if notify or by_episode else "info")
    wanted = Filter(stream or (), kind or (), status or (), least)
    with failing_on(ValueError):
        address = PageAddress(page, control, key)
        if notify:
            require("apprise", "notify")
            from ..forwarding.notifications.notifier import Notifier
            from ..forwarding.notifications.sender import Sender
            from ..forwarding.notifications.wording import zone_named

            destination = Notifier(Sender(notify), address, zone_named(timezone), group_wait)
        else:
            token = os.environ.get("SHIFTWATCH_FORWARD_TOKEN", "").strip()
            poster = Poster(webhook or alertmanager or "", token)
            pairs = (text.partition("=") for text in label or ())
            labels = {name: value for name, _, value in pairs}
            if by_episode:
                destination = EpisodePager(poster, labels, hold, resend, address)
            elif webhook:
                destination = Webhook(poster)
            else:
                destination = Alertmanager(poster, labels, hold, resend)

    configure_logs()
    position = position or Path(f"shiftwatch-{chosen[0]}.db")
    with failing_on(ProgressError), talking_to_daemon(), Progress(position) as progress:
        if isinstance(destination, EpisodeDestination):
            wanted = destination.follow(progress, wanted)
        Forwarder(destination, progress, wanted, Stop.on_signals()).run(control, key, since)
