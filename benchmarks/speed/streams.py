"""From 100 streams to 100,000

Streams take turns in a shuffled order, with one reading each. Refits are left out as far as they
can be, since their cost does not depend on the number of streams.

The daemon, at its defaults, is sent one JSON message a reading. The 100 streams are 3,000 rows old.
The 100,000 are 50 rows old, which costs more an observation, and get no round of snapshots. The two
daemons are timed in turns, and the figure is the middle ratio.

The engine is also timed alone, in CPU time and likewise in turns. There every stream is a restored
copy of one that is 2,000 rows old, so the work is the same at both sizes. Memory is the growth of
the resident set, with every window full.
"""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import cycle, islice
from statistics import median

import numpy as np
import zmq

from benchmarks.soak import resident_megabytes
from benchmarks.speed import feeds
from benchmarks.speed.figures import Figure, Results
from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Detection
from shiftwatch.service.engine.state import snapshot
from shiftwatch.service.engine.state.store import Store
from shiftwatch.service.engine.state.stream import Stream
from shiftwatch.stream.batch import SINGLE, Batch

FEW, TURNS = 100, 9
AGE, ROWS, BATCH_ROWS = 2000, 4 * TURNS, 1000

Original = tuple[Stream, np.ndarray]  # and its next readings


def run(quick: bool) -> Results:
    many = 2000 if quick else 100_000
    with ExitStack() as stack:
        small = _daemon_turns(stack, FEW, age=3000, messages=2 * many)
        large = _daemon_turns(stack, many, age=50, messages=2 * many)
        yield _compared(f"The daemon, {many:,} streams", small, large)

    originals, before = _originals(5 if quick else 100), resident_megabytes(os.getpid())
    large = _engine_turns(originals, many, ROWS // TURNS)
    yield _compared(
        f"Its engine alone, {many:,} streams", _engine_turns(originals, FEW, ROWS), large
    )
    megabytes = resident_megabytes(os.getpid()) - before
    grown, each = f"{megabytes:,.0f} MB for {many:,}", 1000 * megabytes / many
    yield Figure("Memory for a one-channel stream", grown, "-", each, 32, 16, "kB", True)


def _compared(measure: str, small: Iterator[float], large: Iterator[float]) -> Figure:
    """From the seconds an observation in each turn."""
    turns = list(islice(zip(small, large, strict=False), TURNS))
    few, many = (f"{1e9 * median(costs):,.0f} ns" for costs in zip(*turns, strict=True))
    ratio = median(theirs / ours for ours, theirs in turns)
    return Figure(measure, many, f"at {FEW}: {few}", ratio, 2, 1.3, at_most=True)


def _shuffled(size: int) -> list[int]:
    return np.random.default_rng(0).permutation(size).tolist()


def _name(number: int) -> str:
    return f"plant/sensor-{number}"


def _daemon_turns(stack: ExitStack, size: int, age: int, messages: int) -> Iterator[float]:
    daemon, random = stack.enter_context(feeds.default_daemon()), np.random.default_rng(0)
    stack.callback(daemon.kill)  # a clean stop would save every stream
    feed, order = daemon.socket(zmq.PUSH, daemon.ingest), _shuffled(size)
    for number in range(size):
        feed.send(feeds.message(_name(number), 0, random.normal(size=age).round(4)))
    daemon.settle(sent := size * age)
    while True:
        values = enumerate(random.normal(size=messages).round(4).tolist(), sent)
        frames = [feeds.message(_name(order[n % size]), n // size, value) for n, value in values]
        began = time.perf_counter()
        for frame in frames:
            feed.send(frame)
        daemon.settle(sent := sent + messages)
        yield (time.perf_counter() - began) / messages


def _originals(count: int) -> list[Original]:
    """Those of so many streams whose next rows bring neither an alert nor a refit."""
    originals, store, refits, t = [], Store(), [], np.arange(AGE + ROWS)
    with Engine(on_refit=refits.append) as engine:
        for number, values in enumerate(feeds.noise(count, len(t))):
            engine.feed(Batch.of(name := f"s{number}", t[:AGE], values[:AGE]))
            blob, earlier = engine.export(name), len(refits)
            if not engine.feed(Batch.of(name, t[AGE:], values[AGE:])) and len(refits) == earlier:
                originals.append(
                    (snapshot.decode(blob, store, lambda _: Detection()), values[AGE:])
                )
    return originals


def _engine_turns(originals: list[Original], size: int, rows: int) -> Iterator[float]:
    """Each turn gives every stream so many rows. When those run out, the streams start again."""
    order, readings = np.array(_shuffled(size)), np.array([values for _, values in originals])
    while True:
        engine = Engine()
        for number, (stream, _) in enumerate(islice(cycle(originals), size)):
            stream.name = _name(number)
            engine.restore(snapshot.encode(stream))
        for first in range(0, ROWS, rows):
            places, seconds = np.arange(size * first, size * (first + rows)), 0.0
            for some in np.array_split(places, len(places) // BATCH_ROWS):
                who, row, ones = order[some % size], some // size, np.ones_like(some)
                names, values = list(map(_name, who.tolist())), readings[who % len(originals), row]
                batch = Batch(names, [SINGLE], 0 * ones, ones, 1.0 * AGE + row, values)
                began = time.process_time()
                alerts = engine.feed(batch)
                seconds += time.process_time() - began
                if alerts or any(engine.counters.refits.values()):
                    raise RuntimeError("the copies did not do the same work as their originals")
            yield seconds / len(places)
