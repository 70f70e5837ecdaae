"""The daemon's throughput

A daemon at its defaults, with journal and refits, is sent new unchanged streams as JSON over
loopback TCP. The clock stops when everything is processed and every refit is done. The limit is a
pyzmq loop that receives the same messages, decodes them with msgspec, and does nothing else.
The two take five turns, and the figures are from the turn with the middle ratio.
"""

import time
from multiprocessing.connection import Connection

import msgspec
import zmq

from benchmarks.speed import feeds
from benchmarks.speed.figures import Results, faster
from tests.daemons import free_endpoint

COLUMN_STREAMS, COLUMN_ROWS = 20, 1000
TURNS = 5


def run(quick: bool) -> Results:
    single = single_messages(quick)
    values = feeds.noise(100 if quick else 5000, COLUMN_ROWS)
    columns = [
        feeds.message(f"s{n % COLUMN_STREAMS}", n // COLUMN_STREAMS * COLUMN_ROWS, column)
        for n, column in enumerate(values)
    ]
    for name, frames, rows, streams, floor, aim in (
        ("One observation a message", single, len(single), feeds.STREAMS, 0.4, 0.7),
        (f"Columns of {COLUMN_ROWS:,}", columns, values.size, COLUMN_STREAMS, 0.2, 0.4),
    ):
        turns = range(1 if quick else TURNS)
        rates = [(_bare_rate(frames, rows), daemon_rate(frames, rows)) for _ in turns]
        limit, ours = sorted(rates, key=lambda pair: pair[1] / pair[0])[len(rates) // 2]
        measure = f"{name}: {rows:,} observations of {streams} streams"
        yield faster(measure, ours, "bare loop", limit, floor, aim)


def single_messages(quick: bool) -> list[bytes]:
    return feeds.singles(20_000 if quick else 1_000_000)


def daemon_rate(frames: list[bytes], rows: int) -> float:
    with feeds.default_daemon() as daemon:
        began = _send(daemon.socket(zmq.PUSH, daemon.ingest), frames)
        daemon.settle(rows)
        return rows / (time.perf_counter() - began)


def _bare_rate(frames: list[bytes], rows: int) -> float:
    endpoint = free_endpoint()
    with (
        feeds.helper(_receive, endpoint, len(frames)) as receiver,
        zmq.Context() as context,
        context.socket(zmq.PUSH) as feed,
    ):
        feed.connect(endpoint)
        began = _send(feed, frames)
        receiver.recv()
        return rows / (time.perf_counter() - began)


def _send(feed: zmq.Socket, frames: list[bytes]) -> float:
    """Returns when it began."""
    began = time.perf_counter()
    for frame in frames:
        feed.send(frame)
    return began


def _receive(pipe: Connection, endpoint: str, count: int) -> None:
    decoder = msgspec.json.Decoder()
    with zmq.Context() as context, context.socket(zmq.PULL) as inlet:
        inlet.bind(endpoint)
        pipe.send("ready")
        for _ in range(count):
            decoder.decode(inlet.recv())
        pipe.send("done")
