"""How right the alerts are: python -m benchmarks.accuracy [--data DIR] [--quick] [PART...]"""

import argparse
import inspect
import sys
import time
from pathlib import Path

from benchmarks.accuracy import datasets, delays, faults, methods, quiet, real, stages
from benchmarks.accuracy.detectors import HAS_FOCUS

PARTS = {
    "faults": faults,
    "methods": methods,
    "real": real,
    "quiet": quiet,
    "delays": delays,
    "stages": stages,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.accuracy",
        description="Score shiftwatch, river's drift detectors and FOCuS on the same data.",
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    folders = "holds healthy/, river/, latency/, plant/, nab/, tcpd/ and skab/"
    parser.add_argument("--data", type=Path, metavar="DIR", help=folders)
    parser.add_argument("--seed", type=int, default=0, help="for the faults put into healthy/")
    parser.add_argument("--quick", action="store_true", help="less data, so rougher figures")
    arguments = parser.parse_args()
    for name in arguments.parts:
        if name not in PARTS:
            parser.error(f"no part is named {name!r}; choose from {', '.join(PARTS)}")
    try:
        data = arguments.data and datasets.load(arguments.data, arguments.quick, arguments.seed)
    except FileNotFoundError as error:
        parser.error(f"--data: {error}")
    if not HAS_FOCUS:
        print("FOCuS is left out. To include it: pip install changepoint-online")
    if arguments.quick:
        print("This is a quick run, on too little data to quote.")
    for name in arguments.parts or PARTS:
        began = time.perf_counter()
        print(f"\n## {inspect.getdoc(PARTS[name])}", flush=True)
        PARTS[name].run(data, arguments.quick)
        print(f"{name}: {time.perf_counter() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
