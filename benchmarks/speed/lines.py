"""Line protocol over HTTP

A daemon at its defaults is sent the same observations in two ways: as InfluxDB line protocol, 5,000
lines a request, each awaiting its 204 before the next; and as one ZeroMQ message each. The clock
stops when everything is processed and every refit is done. The two take turns, and the figures are
from the turn with the middle ratio.
"""

import time
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection

import msgspec

from benchmarks.speed import feeds
from benchmarks.speed.figures import Results, faster
from benchmarks.speed.throughput import daemon_rate, single_messages

LINES_A_REQUEST, TURNS = 5000, 3


def run(quick: bool) -> Results:
    frames = single_messages(quick)
    lines = [
        f"plant,sensor={message['stream']} value={message['value']} {message['t'] * 10**9}"
        for message in map(msgspec.json.decode, frames)
    ]
    starts = range(0, len(lines), LINES_A_REQUEST)
    bodies = ["\n".join(lines[start : start + LINES_A_REQUEST]).encode() for start in starts]
    turns = range(1 if quick else TURNS)
    rates = [(daemon_rate(frames, len(frames)), _http_rate(bodies, len(lines))) for _ in turns]
    single, ours = sorted(rates, key=lambda pair: pair[1] / pair[0])[len(rates) // 2]
    measure = f"Requests of {LINES_A_REQUEST:,} lines: {len(lines):,} observations"
    yield faster(measure, ours, "single ZeroMQ messages", single, 0.5, 1)


def _http_rate(bodies: list[bytes], rows: int) -> float:
    with feeds.default_daemon() as daemon:
        began = time.perf_counter()
        deadline = began + 600
        for body in bodies:
            with closing(HTTPConnection(daemon.settings["http"], timeout=60)) as connection:
                status = HTTPStatus.SERVICE_UNAVAILABLE
                while status == HTTPStatus.SERVICE_UNAVAILABLE and time.perf_counter() < deadline:
                    connection.request("POST", "/api/v2/write", body)
                    status = (response := connection.getresponse()).status
                    response.read()
            assert status == HTTPStatus.NO_CONTENT, status
        daemon.settle(rows)
        return rows / (time.perf_counter() - began)
