"""Every speed beside its peer or limit: python -m benchmarks.speed [--data DIR] [--quick] [PART...]

Run it from a checkout, on Linux, on a quiet machine with 5 GB of memory free. Daemons keep their
state under TMPDIR, which has to be on a real disk. It exits 1 if a part could not be measured.
"""

import argparse
import os
import platform
import re
import sys
import time
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

from benchmarks.speed.figures import print_part
from benchmarks.tables import print_table

PARTS = ["throughput", "online", "samplers", "latency", "streams", "age", "burst", "workers"]
PARTS += ["recordings", "lines", "replaying", "growth", "start", "compiling", "first_replay"]
COMPILES = ("compiling", "first_replay")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.speed", description=__doc__.partition("\n\n")[2]
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--data", type=Path, metavar="DIR", help="holds plant/ and river/")
    parser.add_argument("--quick", action="store_true", help="small sizes, and no first compile")
    arguments = parser.parse_args()
    for name in arguments.parts:
        if name not in PARTS:
            parser.error(f"no part is named {name!r}; choose from {', '.join(PARTS)}")
    _print_machine()
    if arguments.quick:
        print("\nThis is a quick run, at sizes too small to quote.", flush=True)
    failed = []
    for name in arguments.parts or [p for p in PARTS if p not in COMPILES or not arguments.quick]:
        # A process for each, so that no part inherits another's memory or threads.
        given = (arguments.quick, arguments.data) if name == "recordings" else (arguments.quick,)
        process = get_context("spawn").Process(target=print_part, args=(name, *given))
        began = time.monotonic()
        process.start()
        process.join()
        print(f"{name}: {time.monotonic() - began:.0f} s", file=sys.stderr)
        if process.exitcode:
            failed.append(name)
    if failed:
        raise SystemExit(f"could not measure: {', '.join(failed)}")


def _print_machine() -> None:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    libraries = [f"{name} {version(name)}" for name in ("numba", "numpy", "pyzmq", "river")]
    facts = {
        "Processor": model[1] if model else platform.machine(),
        "Cores": len(os.sched_getaffinity(0)),
        "Memory": f"{memory / 1e9:.0f} GB",
        "Load in the minute before": f"{os.getloadavg()[0]:.1f}",
        "Software": ", ".join([f"Python {platform.python_version()}", *libraries]),
    }
    print_table("Machine", ["Item", "Value"], facts.items())


if __name__ == "__main__":
    main()
