"""Throughput of `shiftwatch spark` with one and two executors, beside `replay`, and its delay.

Usage: python -m benchmarks.spark [--observations N] [--streams N] [--executors N...]

All times are wall times on the same file. Rates leave out the start, which is given apart.
"""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.tables import print_table
from shiftwatch.stream import Publisher, Subscriber
from shiftwatch.stream.batch import Batch
from shiftwatch.stream.files.writing import write_jsonl
from tests.daemons import COMMAND, stepped, wait_until
from tests.sparks import GatewayProcess, JobProcess, by_stream, written_alerts

ROWS_A_MESSAGE = 1000
ROWS_A_LEVEL = 20_000  # a change now and then, so that alarms and their refits are part of the cost
WARM_STREAMS, WARM_ROWS = 20, 2000
FLEET_ROWS = 200  # enough for a stream to have been through its first refit
PINGS = 3
PATIENCE = 900
SETTINGS = '[detection]\nsilence_after = "never"\n'  # the feeds here stop and start


class Figures(NamedTuple):
    start: float
    seconds: float
    delay: float
    turn: float
    state_bytes: float


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--observations", type=int, default=4_000_000)
    parser.add_argument("--streams", type=int, default=40)
    parser.add_argument("--fleet", type=int, default=1000, help="streams whose turns are timed")
    parser.add_argument("--executors", type=int, nargs="+", default=[1, 2])
    options = parser.parse_args()
    shapes = {
        "warm": (WARM_STREAMS, range(WARM_ROWS)),
        "large": (options.streams, range(options.observations // options.streams)),
        "fleet": (options.fleet, range(FLEET_ROWS)),
        "fleet.one": (1, range(FLEET_ROWS, FLEET_ROWS + 1)),
        "fleet.all": (options.fleet, range(FLEET_ROWS + 1, FLEET_ROWS + 2)),
    }
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "settings.toml").write_text(SETTINGS)
        rows = {name: _record(folder / f"{name}.jsonl", *shape) for name, shape in shapes.items()}
        _replay(folder, "fleet.one")  # compiles, if need be
        start, _ = _replay(folder, "fleet.one")
        seconds, expected = _replay(folder, "large")
        replay_rate = rows["large"] / (seconds - start)
        table = [("`replay`, one worker", replay_rate, 1.0, start, "", "", "")]
        for executors in options.executors:
            run = _spark(folder, executors, rows, expected)
            name, rate = f"Spark, executors: {executors}", rows["large"] / run.seconds
            costs = run.start, run.delay, 1000 * run.turn, run.state_bytes / options.streams / 1000
            table.append((name, rate, rate / replay_rate, *costs))
    header = ["", "Observations a second", "Against `replay`", "Start, s", "Delay, s"]
    header += ["A turn, core ms", "A stream's state, kB"]
    print_table(f"{rows['large']:,} observations of {options.streams} streams", header, table)


def _record(path: Path, streams: int, rows: range) -> int:
    """Streams named after the file, taking turns."""
    noise, prefix = np.random.default_rng(0).normal, path.name.partition(".")[0]
    times = np.array_split(np.array(rows), -(-len(rows) // ROWS_A_MESSAGE))
    batches = (
        Batch.of(f"{prefix}/{n}", t, (noise(size=len(t)) + 3 * (t // ROWS_A_LEVEL % 2)).round(4))
        for t in times
        for n in range(streams)
    )
    with path.open("wb") as file:
        return write_jsonl(batches, file)


def _replay(folder: Path, name: str) -> tuple[float, dict[str, list[dict]]]:
    command = [*COMMAND, "replay", f"{name}.jsonl", "--workers", "1", "--format", "jsonl"]
    began = time.monotonic()
    ended = subprocess.run(
        [*command, "--config", "settings.toml"], cwd=folder, capture_output=True, check=True
    )
    return time.monotonic() - began, by_stream(map(json.loads, ended.stdout.splitlines()))


def _spark(
    folder: Path, executors: int, rows: dict[str, int], expected: dict[str, list[dict]]
) -> Figures:
    shared, began = folder / f"spark-{executors}", time.monotonic()
    options = ["--config", folder / "settings.toml", "--partitions", str(executors)]
    with JobProcess(shared, f"local-cluster[{executors},1,1024]", *options) as job:

        def process(name: str) -> dict[str, float]:
            """Gives the job a file, and returns its log of the micro-batch that finished it."""
            goal, deadline = job.observations() + rows[name], time.monotonic() + PATIENCE
            (job.input / f"{name}.jsonl").hardlink_to(folder / f"{name}.jsonl")
            while job.observations() < goal:
                assert time.monotonic() < deadline, job.stderr()
                time.sleep(0.05)
            return job.micro_batches()[-1]

        process("warm")
        started = time.monotonic()
        version = process("large")["batch"] + 1
        seconds = time.monotonic() - started
        changes = job.checkpoint.rglob(f"{version}[._]*changelog")
        state_bytes = sum(path.stat().st_size for path in changes)
        found = by_stream(written_alerts(job.output))
        for stream, alerts in expected.items():  # replay's go on, with those of a last refit
            assert found[stream] == alerts[: len(found[stream])], f"{stream} differs from replay"
        delay = _delay(shared)
        process("fleet")
        fixed = process("fleet.one")["seconds"]
        turn = (process("fleet.all")["seconds"] - fixed) * executors / rows["fleet.all"]
    return Figures(started - began, seconds, delay, turn, state_bytes)


def _delay(shared: Path) -> float:
    """From a producer's sending a change to a subscriber's hearing of it, through a gateway."""
    delays = []
    with GatewayProcess(shared / "gateway", shared) as gateway, Publisher(gateway.control) as feed:
        wait_until(lambda: gateway.ask("status")["last_seq"])
        for ping in range(PINGS):
            with Subscriber(gateway.control, stream=f"ping/{ping}") as subscriber:
                sent = time.monotonic()
                feed.send(stepped(f"ping/{ping}", 400, 300))
                feed.flush()
                assert subscriber.receive(PATIENCE)
                delays.append(time.monotonic() - sent)
    return statistics.median(delays)


if __name__ == "__main__":
    main()
