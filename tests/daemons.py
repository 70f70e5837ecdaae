"""Real daemons on free loopback ports, for tests and benchmarks.

A DaemonProcess runs `shiftwatch serve` and can be killed. A DaemonThread runs in this process
and starts far sooner. Both keep their ports and state folder when started again.
"""

import json
import random
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import zmq

from shiftwatch.service.settings import load_settings
from shiftwatch.stream.connection import Connection, Unreachable

COMMAND = [sys.executable, "-m", "shiftwatch.service"]
START_SECONDS = 200  # the first start compiles the kernels

_chance = random.SystemRandom()
_handed_out = set()


def free_port():
    """Below the range for outgoing connections, which could take it during a restart."""
    while True:
        port = _chance.randrange(15_000, 32_000)
        if port not in _handed_out:
            with suppress(OSError), socket.create_server(("127.0.0.1", port)):
                _handed_out.add(port)
                return port


def free_endpoint():
    return f"tcp://127.0.0.1:{free_port()}"


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.01)
    return outcome


def stepped(stream, rows=3000, every=1000, seed=0):
    """A message of noise whose level steps up or down by five deviations at regular rows."""
    values = np.random.default_rng(seed).normal(size=rows) + 5 * (np.arange(rows) // every % 2)
    return {"stream": stream, "t": list(range(rows)), "value": values.tolist()}


def pieces(message, rows):
    return [
        message | {"t": message["t"][at : at + rows], "value": message["value"][at : at + rows]}
        for at in range(0, len(message["t"]), rows)
    ]


class _Daemon:
    """Keywords are `[daemon]` settings, `toml` is any others, and `key` is for `ask`."""

    def __init__(self, folder, *, toml="", key=None, **settings):
        self.folder, self.toml, self.key = Path(folder), toml, key
        self.state = self.folder / "state"
        self.ingest, self.alerts, self.control = (free_endpoint() for _ in range(3))
        endpoints = {"ingest": self.ingest, "alerts": self.alerts, "control": self.control}
        self.settings = {**endpoints, "state": self.state, "http": "off", **settings}
        self._context = zmq.Context()
        self._sockets = []

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        try:
            self.stop()
        finally:
            self._context.destroy(linger=0)

    def ask(self, op, **fields):
        """The reply as it came, whether `ok` or not."""
        return self.request(json.dumps({"op": op, **fields}).encode())

    def request(self, frame):
        with Connection(self.control, key=self.key, timeout=60) as connection:
            connection.submit(frame)
            while not (answer := connection.receive(1)):
                pass
        return answer[1]

    def settle(self, observations=0):
        """The status once that many observations are processed and their refits are done."""
        wait_until(lambda: self.ask("status")["observations"] >= observations, 60)
        assert self.ask("sync")["ok"]
        return self.ask("status")

    def log(self):
        """Every retained alert, after a sync."""
        assert self.ask("sync")["ok"]
        records = []
        while more := self.ask("alerts", since=records[-1]["seq"] if records else 0)["alerts"]:
            records += more
        return records

    def socket(self, kind, endpoint=None, **options):
        """A bare socket, connected if there is an endpoint, and closed with the daemon."""
        peer = self._context.socket(kind)
        self._sockets.append(peer)
        for name, value in {"rcvtimeo": 30_000, "sndtimeo": 30_000, **options}.items():
            setattr(peer, name, value)
        if endpoint:
            peer.connect(endpoint)
        return peer

    def write_settings(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        lines = [f"{name} = {json.dumps(v, default=str)}" for name, v in self.settings.items()]
        path = self.folder / "settings.toml"
        path.write_text("\n".join([self.toml, "[daemon]", *lines]))
        return path


class DaemonProcess(_Daemon):
    def start(self, *options, wait=True):
        command = [*COMMAND, "serve", "--config", str(self.write_settings()), *options]
        with (self.folder / "stderr.log").open("ab") as stderr:
            self.process = subprocess.Popen(command, stderr=stderr)
        if wait:
            try:
                wait_until(self._answers, START_SECONDS)
            except BaseException:
                self.kill()
                raise
        return self

    def stop(self, number=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(number)
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stderr(self):
        return (self.folder / "stderr.log").read_text()

    def _answers(self):
        assert self.process.poll() is None, self.stderr()
        with suppress(Unreachable), Connection(self.control, key=self.key, timeout=1) as daemon:
            return not daemon.ask("status")["recovering"]


class DaemonThread(_Daemon):
    daemon = None

    def start(self):
        from shiftwatch.service.daemon.loop import Daemon

        read_settings = partial(load_settings, self.write_settings())
        daemon = Daemon(read_settings(), read_settings)

        def run():
            with daemon:
                daemon.run()

        self._thread = ThreadPoolExecutor(1)
        self._running = self._thread.submit(run)
        self._thread.shutdown(wait=False)
        wait_until(lambda: daemon.started.is_set() or self._running.done(), START_SECONDS)
        if self._running.done():
            self._running.result()
        self.daemon = daemon
        return self

    def stop(self):
        if self.daemon:
            daemon, self.daemon = self.daemon, None
            daemon.stop()
            self._running.result(60)
