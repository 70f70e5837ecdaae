"""The first replay

`shiftwatch replay` on 5,000 rows with a step in them, with no kernel cached, by the clock. Beside
it is the first release, from the git history. Both have their bytecode, as pip leaves it. They take
three turns, and the figures are from the turn with the middle ratio.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.speed.compiling import CHECKOUT, PACKAGES
from benchmarks.speed.figures import Figure, Results
from benchmarks.tables import print_table
from tests.daemons import COMMAND

FIRST_RELEASE, TURNS = "bdb6812", 3
REPLAY = """
import sys
from shiftwatch.service import commands
assert commands.__file__.startswith(sys.argv.pop(1)), f"loaded {commands.__file__}"
commands.main()
"""


def run(quick: bool) -> Results:
    with tempfile.TemporaryDirectory() as folder:
        ours, first, file = (Path(folder, name) for name in ("ours", "first", "pump.csv"))
        if not _extract_first_release(first / "shiftwatch"):
            print(f"\nSkipped: this needs git, and a clone whose history has {FIRST_RELEASE}.")
            return
        for package in PACKAGES:
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(CHECKOUT / package, ours / "shiftwatch" / package, ignore=ignored)
        compileall.compile_dir(folder, quiet=1)
        simulate = [*COMMAND, "simulate", file, "--rows", "5000", "--change", "step:3000:4"]
        subprocess.run(simulate, check=True, capture_output=True)
        turns = [
            (*_replay(ours, file), *_replay(first, file)) for _ in range(1 if quick else TURNS)
        ]
    header = ["Clock", "CPU", "The first release's clock", "Its CPU"]
    print_table("Seconds in each turn", header, turns)
    now, _, then, _ = sorted(turns, key=lambda turn: turn[0] / turn[2])[len(turns) // 2]
    cells = f"{now:.1f} s", f"the first release: {then:.1f} s"
    yield Figure("A first replay, which compiles", *cells, now / then, 0.5, 0.2, at_most=True)


def _extract_first_release(folder: Path) -> bool:
    archive = ["git", "-C", CHECKOUT, "archive", FIRST_RELEASE, *PACKAGES]
    try:
        source = subprocess.run(archive, check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    folder.mkdir(parents=True)
    subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
    return True


def _replay(site: Path, file: Path) -> tuple[float, float]:
    """Seconds by the clock, and in the processor for all of its processes."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-Pc", REPLAY, site, "replay", file]
        began, before = time.perf_counter(), os.times()
        done = subprocess.run(command, capture_output=True, text=True, env=environment)
        seconds, after = time.perf_counter() - began, os.times()
    if done.returncode or "confirmed" not in done.stdout:
        raise RuntimeError(f"the replay did not find the step:\n{done.stderr}")
    used = after.children_user + after.children_system
    return seconds, used - before.children_user - before.children_system
