from pathlib import Path
from typing import Annotated

import typer

from ...stream.keys import KeyFileError, Role, add_clients
from ..text import inert
from ._printing import print_lines
from ._shared import fail, failing_on


def keys(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder to give to `serve --keys`.")
    ],
    write: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A client that sends observations. Repeatable."),
    ] = None,
    read: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A client that may only read. Repeatable."),
    ] = None,
) -> None:
    """Make keys for a daemon and its clients, or add clients. It never replaces a key.

    Example: shiftwatch keys plant-keys --write gateway --read control-room
    """
    names: dict[Role, list[str] | None] = {"write": write, "read": read}
    clients: list[tuple[str, Role]] = [(name, role) for role in names for name in names[role] or ()]
    if not clients:
        fail("name at least one client, with --write NAME or --read NAME")
    with failing_on(KeyFileError):
        paths = add_clients(folder, clients)
    lines = [
        f"{name} may {role}: move {path} to it, and pass that as --key"
        for (name, role), path in zip(clients, paths, strict=True)
    ]
    print_lines(map(inert, [*lines, f"start or restart the daemon with --keys {folder}"]))
