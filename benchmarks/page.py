"""The daemon's throughput with the live page open, beside that without.

    python -m benchmarks.page --observations 10000000 --rounds 5
    python -m benchmarks.page --streams 100000 --waits

Run it from a checkout, on Linux, with Chromium. It exits 1 if the open page costs over 10%.
With `--waits` it measures instead how long a person waits for the page, and exits 1 over 2 s.
"""

import argparse
import json
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from statistics import median
from typing import NamedTuple

import numpy as np
import zmq
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.faults import report
from benchmarks.tables import print_table
from tests.browsers import chromium
from tests.daemons import DaemonProcess
from tests.service.web.sites import fetch

BUSY_STREAMS, ROWS_A_MESSAGE = 100, 500
STEP_EVERY = 20_000  # rows of a stream between its changes
LEAST_RATIO, LONGEST_WAIT = 0.9, 2.0
STREAMS_A_BRANCH, FAULTY_SHARE = 1000, 0.02
NO_SILENCES = '[detection]\nsilence_after = "never"'

# Looks at the page for the length of a run, and fills a list with the statuses of its answers.
Viewer = Callable[[str], AbstractContextManager[list[int]]]


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    answers: int


@contextmanager
def nobody(url: str) -> Iterator[list[int]]:
    yield []


@contextmanager
def two_tabs(url: str) -> Iterator[list[int]]:
    statuses: list[int] = []
    with chromium() as browser:
        for view in ("", "#stream=s0"):
            tab = browser.new_page()
            tab.goto(url + view)
            tab.wait_for_selector("main:visible")
            tab.on("response", lambda response: statuses.append(response.status))
        yield statuses
        tab.wait_for_timeout(100)  # the responses are handed over only now


@contextmanager
def crowd(url: str) -> Iterator[list[int]]:
    """Asks as often as forty open pages would, with no browser to compete for the processor."""
    statuses: list[int] = []
    done = threading.Event()

    def keep_asking() -> None:
        while not done.wait(0.1):
            statuses.extend(fetch(url, f"/page/{q}").status for q in ("home", "stream?name=s0"))

    (asker := threading.Thread(target=keep_asking)).start()
    try:
        yield statuses
    finally:
        done.set()
        asker.join()


VIEWERS: dict[str, Viewer] = {"closed": nobody, "open": two_tabs, "crowded": crowd}


def messages(observations: int) -> list[bytes]:
    random, frames = np.random.default_rng(0), []
    for start in range(0, observations // BUSY_STREAMS, ROWS_A_MESSAGE):
        t = np.arange(start + 1, start + 1 + ROWS_A_MESSAGE)
        for k in range(BUSY_STREAMS):
            level = 3 * ((t + k * STEP_EVERY // BUSY_STREAMS) // STEP_EVERY % 2)
            values = (level + random.normal(size=len(t))).round(4).tolist()
            frames.append(
                json.dumps({"stream": f"s{k}", "t": t.tolist(), "value": values}).encode()
            )
    return frames


def cpu_seconds(url: str) -> float:
    families = text_string_to_metric_families(fetch(url, "/metrics").text)
    return next(f for f in families if f.name == "shiftwatch_process_cpu_seconds").samples[0].value


def run(viewer: Viewer, frames: list[bytes], streams: int) -> Run:
    """Each run has a new daemon, so that all of them do the same work."""
    with (
        tempfile.TemporaryDirectory() as folder,
        DaemonProcess(folder, toml=NO_SILENCES, http="127.0.0.1:0") as daemon,
    ):
        feed = daemon.socket(zmq.PUSH, daemon.ingest, sndtimeo=-1)
        feed.send_json([{"stream": f"s{k}", "t": 0, "value": 0} for k in range(streams)])
        url = daemon.settle(streams)["endpoints"]["http"]
        with viewer(url) as statuses:
            cpu_before, began = cpu_seconds(url), time.perf_counter()
            for frame in frames:
                feed.send(frame)
            while daemon.ask("status")["observations"] < streams + ROWS_A_MESSAGE * len(frames):
                time.sleep(0.1)
            daemon.settle()
            seconds, cpu = time.perf_counter() - began, cpu_seconds(url) - cpu_before
        return Run(seconds, cpu, statuses.count(200))


def waits(streams: int) -> dict[str, float]:
    """Seconds until each step is on the screen, at a site where some streams are past a limit."""
    seconds: dict[str, float] = {}
    settings = {"http": "127.0.0.1:0", "http_controls": True, "max_streams": streams}
    with (
        tempfile.TemporaryDirectory() as folder,
        DaemonProcess(folder, toml=f"{NO_SILENCES}\nhigh = 10", **settings) as daemon,
        chromium() as browser,
    ):
        feed, t = daemon.socket(zmq.PUSH, daemon.ingest, sndtimeo=-1), time.time() - np.arange(8)
        for line in range(streams // STREAMS_A_BRANCH):
            values = [20 if line < FAULTY_SHARE * streams / STREAMS_A_BRANCH else 5] * len(t)
            names = (f"line-{line}/s{k}" for k in range(STREAMS_A_BRANCH))
            feed.send_json([{"stream": n, "t": t[::-1].tolist(), "value": values} for n in names])
        faulty = daemon.settle(streams * len(t))["episodes"]
        url, tab = daemon.ask("status")["endpoints"]["http"], browser.new_page()
        steps = {
            "Open the page": (lambda: tab.goto(url), ".episode"),
            "Open a branch": (lambda: tab.click(".branch .row"), ".stream"),
            "Search": (lambda: tab.fill("#search", "line-0/s999"), "#streams >> text=line-0/s999"),
            "Acknowledge": (
                lambda: tab.click("#episodes .primary"),
                f"text={faulty - 1:,} episode",
            ),
            "Open a chart": (lambda: tab.click("#streams a"), "canvas"),
        }
        for name, (act, shown) in steps.items():
            began = time.perf_counter()
            act()
            tab.wait_for_selector(shown)
            seconds[name] = time.perf_counter() - began
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("--observations", type=int, default=10_000_000)
    parser.add_argument("--streams", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--waits", action="store_true")
    options = parser.parse_args()
    if options.waits:
        seconds = waits(options.streams)
        print_table(f"With {options.streams:,} streams", ["Step", "Seconds"], list(seconds.items()))
        report({f"none took over {LONGEST_WAIT} s": max(seconds.values()) <= LONGEST_WAIT})
        return
    frames, names = messages(options.observations), list(VIEWERS)
    runs: dict[str, list[Run]] = {name: [] for name in names}
    for turn in range(options.rounds):
        for name in np.roll(names, turn):  # so that none always has the machine fresh
            runs[name].append(run(VIEWERS[name], frames, options.streams))

    rows, speed = [], {}
    for name, own in runs.items():
        pairs = list(zip(runs["closed"], own, strict=True))
        speeds = [closed.seconds / one.seconds for closed, one in pairs]
        cost = median(one.cpu_seconds / closed.cpu_seconds for closed, one in pairs)
        speed[name], spread = median(speeds), f"{min(speeds):.2f} to {max(speeds):.2f}"
        rows.append((name, speed[name], spread, cost, sum(one.answers for one in own)))
    columns = ["Page", "Throughput", "Range", "Daemon's CPU time", "Answers"]
    print_table("Medians, as ratios to the run with the page closed", columns, rows)
    report(
        {
            "the open page was answered in every run": all(one.answers for one in runs["open"]),
            f"it left {speed['open']:.0%} of the throughput": speed["open"] >= LEAST_RATIO,
        }
    )


if __name__ == "__main__":
    main()
