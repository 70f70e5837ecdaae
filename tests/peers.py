"""Real servers on loopback for the integrations to talk to. Each can be stopped and restarted."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from shiftwatch.service.stopping import Stop
from tests.daemons import free_port, wait_until


@contextmanager
def running(job):
    """Runs `job(stop)` on a thread for the length of the block, and raises what it raised."""
    stop = Stop()
    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(job, stop)
        try:
            yield outcome
        finally:
            stop.request()
            outcome.result(30)


class _Server:
    program = ""

    def __init__(self, folder):
        self.path = shutil.which(self.program, path=f"{os.environ['PATH']}:/usr/sbin")
        if not self.path:
            pytest.skip(f"needs a real {self.program}: apt-get install {self.program}")
        self.folder, self.port = folder / self.program, free_port()
        self.folder.mkdir()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen([self.path, *self.options()], stdout=log, stderr=log)
        try:
            wait_until(self._listens)
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait(30)

    def _listens(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
            return True


class Mosquitto(_Server):
    program = "mosquitto"

    def __init__(self, folder, *settings):
        super().__init__(folder)
        self.url, self.settings = f"mqtt://127.0.0.1:{self.port}", settings

    def options(self):
        lines = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {self.folder}/",
            f"listener {self.port} 127.0.0.1",
            *(self.settings or ["allow_anonymous true"]),
        ]
        (self.folder / "conf").write_text("\n".join(lines) + "\n")
        return ["-c", str(self.folder / "conf")]

    def reload(self):
        self.process.send_signal(signal.SIGHUP)


class Alertmanager(_Server):
    program = "prometheus-alertmanager"

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def options(self):
        (self.folder / "conf").write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]")
        return [
            f"--config.file={self.folder / 'conf'}",
            f"--storage.path={self.folder / 'data'}",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
        ]

    def firing(self):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"{self.url}/api/v2/alerts", timeout=10) as answer:
            return json.load(answer)


class Receiver:
    """A webhook that answers each POST with `answer(record)`, and keeps those that it accepted."""

    def __init__(self):
        self.port, self.records, self.requests = free_port(), [], []
        self.url = f"http://127.0.0.1:{self.port}"
        self.answer, self.headers = lambda record: 204, {}

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                record = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = receiver.answer(record)
                receiver.requests.append((self.path, self.headers))
                receiver.records += [record] * (status < 300)
                self.send_response(status)
                for header in {"Location": "/elsewhere", **receiver.headers}.items():
                    self.send_header(*header)
                self.end_headers()

            def do_GET(self):
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = HTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.01]).start()
        return self

    def stop(self):
        self._server.shutdown()
        self._server.server_close()
