"""The feeds of the samples. Those are never made again, so these must not change."""

import zlib
from typing import NamedTuple

import numpy as np

SETTINGS = """
[streams.counter]
counter = true
[streams."interleaved*"]
interleaved = true
[streams.silent]
silence_after = 0.5
"""
START, CADENCE = 1_700_000_000.0, 60.0
# The first release takes this many rows of most feeds. Each has as many again after the upgrade.
TAKEN = 3000
ROWS = np.arange(2 * TAKEN)


class Feed(NamedTuple):
    name: str
    t: np.ndarray
    values: np.ndarray | None
    taken: int = TAKEN

    def message(self, start, end):
        rows = slice(start, end)
        message = {"stream": self.name, "t": self.t[rows].tolist()}
        if self.values is None:
            return message | {"event": True}
        if self.values.ndim == 1:
            return message | {"value": self.values[rows].tolist()}
        return message | {"values": dict(zip("abc", self.values[rows].T.tolist(), strict=True))}


def noise(name):
    return np.random.default_rng(zlib.crc32(name.encode())).normal(size=len(ROWS))


def feed(name, signal, taken=TAKEN, cadence=CADENCE):
    values = np.round(20 + signal + noise(name), 2)
    return Feed(name, START + cadence * ROWS, values, taken)


def stuck(name, start, end):
    one = feed(name, 0)
    one.values[start:end] = one.values[start]
    return one


def plant():
    load = 5 * noise("load")
    table = np.column_stack([load + noise("a") / 5, 2 * load + noise("b") / 5, noise("c")])
    return Feed("plant", START + CADENCE * ROWS, table.round(2))


def switching():
    spells = np.random.default_rng(1).integers(30, 90, 200)
    return feed("switching", 30 * (np.repeat(np.arange(200), spells)[: len(ROWS)] % 2))


def solar():
    sun = np.sin(2 * np.pi * ROWS / 288).clip(0)
    return Feed("solar", START + 300.0 * ROWS, np.round(sun * (100 + 2 * noise("solar")), 2))


def counter():
    rates = feed("counter", 0)
    return rates._replace(values=rates.values.cumsum().round(2))


def events():
    waits = np.random.default_rng(2).exponential(CADENCE, len(ROWS))
    return Feed("events", START + waits.cumsum().round(2), None)


def by_name(*feeds):
    return {one.name: one for one in feeds}


SOURCES = 40 * np.random.default_rng(3).integers(0, 2, len(ROWS))

# Nothing happens to these after the upgrade.
CALM = by_name(
    feed("steady", 0),
    feed("young", 0, taken=10),
    feed("stepped", 10 * (ROWS >= 2400) + 15 * (ROWS >= 2900)),
    feed("trend", ROWS / 50),
    feed("cyclic", 10 * np.sin(2 * np.pi * ROWS / 96), cadence=900.0),
    feed("slow-cycle", 10 * np.sin(2 * np.pi * ROWS / 1440), taken=4000),
    feed("interleaved", SOURCES),
    solar(),
    plant(),
    switching(),
    counter(),
    events(),
)
# These are in the middle of something when the first release is stopped.
STOPPED = CALM | by_name(
    feed("stepping", 12 * (ROWS >= 2994)),
    feed("spiking", 25 * (ROWS == 2997)),
    feed("interleaved-stepping", SOURCES + 5 * (ROWS >= 2970) * (SOURCES > 0)),
    stuck("stuck", 2800, 3100),
    stuck("long-stuck", 1500, 3100),
    stuck("sticking", 2988, 3100),
    stuck("freed", 2800, 2996),
    feed("silent", 0, taken=100, cadence=0.1),
)

# Of these, the first rows are in snapshots and the others only in the journal. The refit workers
# are frozen before the last ones come, so no alarm among those gets its verdict.
SNAPSHOTTED, RULED_ON, JOURNALLED = 1000, 1400, 1700
KILLED = by_name(
    feed("told", 12 * (ROWS >= 1200)),
    feed("told-across", 12 * (ROWS >= 995)),
    feed("provisional", 12 * (ROWS >= 1695)),
    feed("unruled", 25 * (ROWS == 1410) + 12 * (ROWS >= 1600)),
    feed("faint", 1.5 * (ROWS >= 1660)),
    feed("unsaved", 12 * (ROWS >= 1200)),
    stuck("stuck", 1200, 1800),
    feed("gap", 0)._replace(t=START + CADENCE * (ROWS + 500 * (ROWS >= JOURNALLED - 1))),
)
