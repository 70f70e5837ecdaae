"""The command line: each public module here holds the command of the same name."""

import importlib
import os
import pkgutil
import sys

import typer


def main() -> None:
    _fill_closed_streams()
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Watches sensor feeds and tells you when something really changed.")(_root)
    names = [m.name for m in pkgutil.iter_modules(__path__) if not m.name.startswith("_")]
    # Importing only the command that was asked for keeps the start quick.
    for name in [name for name in names if [name] == sys.argv[1:2]] or names:
        app.command(name)(getattr(importlib.import_module(f".{name}", __name__), name))
    app(prog_name="shiftwatch")


def _fill_closed_streams() -> None:
    """A closed standard stream has no object, and its number would go to the next file opened."""
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, os.O_RDWR)
            if name != "stdin":  # reading that is an error with a message of its own
                setattr(sys, name, os.fdopen(descriptor, "w"))


def _root() -> None:
    """Keeps the application a group of commands, even when only one is loaded."""
