"""What holds for every command, before it does any work."""

import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from shiftwatch.service import commands
from tests.daemons import COMMAND

NAMES = [m.name for m in pkgutil.iter_modules(commands.__path__) if not m.name.startswith("_")]


@pytest.mark.parametrize("name", NAMES)
def test_the_help_has_an_example(name):
    command = getattr(import_module(f"{commands.__name__}.{name}"), name)
    assert f"shiftwatch {name} " in command.__doc__.partition("Example")[2]


def test_commands_that_detect_nothing_do_not_import_the_compiler():
    modules = [f"commands.{name}" for name in NAMES] + ["simulation.writing", "demo.show"]
    imports = ", ".join(f"shiftwatch.service.{module}" for module in modules)
    program = f"import sys, {imports}; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("options", [[], ["--noise", "list"]])
def test_output_to_a_full_disk_is_one_line_of_error(options):
    with Path("/dev/full").open("w") as full:
        run = subprocess.run([*COMMAND, "simulate", *options], stdout=full, stderr=subprocess.PIPE)
    assert (run.returncode, run.stderr) == (2, b"error: standard output: No space left on device\n")


@pytest.mark.parametrize("closed, open_", [(">&-", "stderr"), ("2>&-", "stdout")])
def test_a_closed_standard_stream_does_not_stop_a_command(closed, open_):
    command = ["sh", "-c", f'"$@" {closed}', "sh", *COMMAND, "simulate", "--rows", "10"]
    run = subprocess.run(command, capture_output=True, text=True)
    lines = getattr(run, open_).splitlines()
    assert (run.returncode, len(lines)) == (0, 1 if open_ == "stderr" else 11)
