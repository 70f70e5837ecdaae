"""A daemon with its web server on a free loopback port, and what a browser makes of a page."""

import http.client
import json
import time
from contextlib import closing, contextmanager
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit
from uuid import uuid4

import numpy as np

from shiftwatch.service.settings import load_settings
from shiftwatch.service.web.server import serving
from tests.daemons import DaemonThread

HOSTILE = '</script><!--<img src=x onerror="window.hacked=1">$data&stream=%20#\'\u202e'


class Answer(NamedTuple):
    status: int
    text: str
    headers: http.client.HTTPMessage


def fetch(url, path="/", method="GET", body=None, **headers):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        return Answer(response.status, response.read().decode(), response.headers)


def ask(url, question, **query):
    answer = fetch(url, f"/page/{question}?{urlencode(query)}")
    assert answer.status == 200, answer.text
    return json.loads(answer.text)


@contextmanager
def site(folder, streams="", **settings):
    """The running daemon, with its page's `url`. `streams` is more of the settings file."""
    toml = f'[detection]\nsilence_after = "never"\n{streams}'
    with (
        DaemonThread(folder, toml=toml, http="127.0.0.1:0", **settings) as running,
        serving(running.daemon, load_settings(running.write_settings())),
    ):
        running.url = running.daemon.endpoints["http"]
        yield running


def minutely(stream, rows, *faults, end=None):
    """Noise about 20 up to `end` or now. A fault is its first row, the row after, and its size."""
    values = 20 + np.random.default_rng(0).normal(size=rows) / 10
    for first, after, size in faults:
        values[first:after] += size
    t = (end or time.time()) - 60.0 * np.arange(rows)[::-1]
    return {"stream": stream, "t": t.tolist(), "value": values.tolist()}


def ingest(running, *messages):
    assert running.ask("ingest", producer=uuid4().hex, seq=1, data=messages)["ok"]
    running.settle()


def painted(page, colour, chart=0):
    """Where a chart has pixels of one of the page's colours, as shares of its plot's width."""
    return page.locator("#charts figure").nth(chart).evaluate(_PAINTED, colour)


_PAINTED = """async (figure, colour) => {
  await new Promise(requestAnimationFrame);
  const hex = getComputedStyle(figure).getPropertyValue(`--${colour}`).trim();
  const wanted = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const canvas = figure.querySelector("canvas"), plot = figure.querySelector(".u-over");
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const columns = new Set();
  for (let at = 0; at < data.length; at += 4) {
    const same = wanted.every((part, k) => Math.abs(data[at + k] - part) < 8);
    if (same && data[at + 3] > 99) columns.add((at / 4) % width);
  }
  return [...columns].map((column) => (column - plot.offsetLeft) / plot.offsetWidth);
}"""
