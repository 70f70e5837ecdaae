"""A stream's alerts depend on its observations and settings, and on nothing else."""

import functools
import hashlib
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Detection
from shiftwatch.service.engine.state import snapshot, store
from shiftwatch.service.engine.state.troubles import Home, Incident, Leap
from shiftwatch.stream.batch import Batch
from tests.engines import batch, noise

N = 900
STEP = np.arange(N) >= 600
LOAD = noise(N, 5)
SOURCES = np.random.default_rng(0).integers(0, 2 + STEP)
GAPPED = np.arange(N) + 99 * (np.arange(N) > 300)
RECORDINGS = [
    batch(noise(N) + 4 * STEP + 20 * (np.arange(N) == 400), GAPPED, "plain"),
    batch(noise(N, 1) + 5 * np.sin(np.arange(N) / 4) + 3 * STEP, name="cyclic"),
    batch(np.column_stack([LOAD, LOAD + 0.1 * noise(N, 6) + STEP]), name="related"),
    batch(None, np.cumsum(noise(N, 2) ** 2 / (1 + 9 * STEP)), "events"),
    batch(30 * SOURCES + noise(N, 3) + 4 * (np.arange(N) > 750), name="mixed"),
]
RUNS = [next(recording.runs()) for recording in RECORDINGS]
cuts = st.lists(st.integers(0, N), max_size=12).map(lambda rows: sorted([0, *rows, N]))
quick = settings(max_examples=8, deadline=None, derandomize=True)


def detection(name):
    return Detection(interleaved=name == "mixed")


def piece(start, end):
    return Batch.join([r._replace(t=r.t[start:end], values=r.values[start:end]) for r in RUNS])


def by_stream(alerts):
    return {run.stream: [a for a in alerts if a.stream == run.stream] for run in RUNS}


@functools.cache
def alone():
    alerts = []
    for recording in RECORDINGS:
        with Engine(detection) as engine:
            alerts += engine.feed(recording) + engine.finish()
    assert all(by_stream(alerts).values())
    assert len({(a.id, a.revision) for a in alerts}) == len(alerts)
    return by_stream(alerts)


@quick
@given(cuts, st.sampled_from([0, 1, 3]))
def test_batches_workers_and_other_streams_change_nothing(rows, workers):
    with Engine(detection) as engine:
        engine.start_workers(workers)
        alerts = []
        for start, end in pairwise(rows):
            alerts += engine.feed(piece(start, end)) + engine.collect()
        assert by_stream(alerts + engine.finish()) == alone()
        assert (engine.backlog, engine.counters.observations) == (0, N * len(RUNS))


def test_one_row_at_a_time_changes_nothing():
    runs = [run for row in range(N) for run in piece(row, row + 1).runs()]
    with Engine(detection) as engine:
        assert by_stream(engine.feed(Batch.join(runs)) + engine.finish()) == alone()


def test_tracing_changes_nothing_and_shows_every_row_once():
    traces = []
    with Engine(detection, on_trace=traces.append) as engine:
        assert by_stream(engine.feed(piece(0, N)) + engine.finish()) == alone()
    for run in RUNS:
        assert np.concatenate([t.t for t in traces if t.stream == run.stream]) == pytest.approx(
            run.t
        )


@quick
@given(cuts)
def test_a_snapshot_at_any_moment_goes_on_as_the_engine_would_have(rows):
    alerts, blobs = [], []
    for start, end in [*pairwise(rows), (N, N)]:
        with Engine(detection) as engine:
            engine.start_workers(1)
            for blob in blobs:
                alerts += engine.restore(blob)
            alerts += engine.feed(piece(start, end))
            blobs = [engine.export(name) for name in engine.names()]
    with Engine(detection) as engine:
        for blob in blobs:
            alerts += engine.restore(blob)
        assert by_stream(alerts + engine.finish()) == alone()


@pytest.mark.parametrize(
    "spoil, cause",
    [
        (lambda blob: blob[:3], "cut short"),
        (lambda blob: blob[:-1], "damaged"),
        (lambda blob: blob[:900] + bytes([blob[900] ^ 1]) + blob[901:], "damaged"),
        (lambda blob: b"\x09" + blob[1:], "newer"),
    ],
)
def test_a_spoiled_snapshot_is_refused_with_the_cause(spoil, cause):
    with Engine() as engine, Engine() as other:
        engine.feed(RECORDINGS[0])
        with pytest.raises(ValueError, match=cause):
            other.restore(spoil(engine.export("plain")))
        assert len(other) == 0


def test_a_streams_state_does_not_grow_with_its_length():
    with Engine() as engine:
        sizes = []
        for start in (0, 100_000):
            engine.feed(batch(noise(100_000), start + np.arange(100_000)))
            sizes.append(len(engine.export("s")))
    assert abs(sizes[1] - sizes[0]) < 300 and sizes[1] < 40_000


def test_an_old_stream_with_a_cycle_and_a_troubled_past_takes_under_40_kb():
    t = 300.0 * np.arange(60_000)
    values = noise(len(t)) + 9 * np.sin(2 * np.pi * t / 86_400)
    values[2000::1700] += 60
    values[-3000:] += np.repeat([40, -30, 90], 1000)
    with Engine() as engine:
        engine.feed(batch(values, t))
        assert len(engine.export("s")) < 40_000


def test_the_stored_layout_is_that_of_its_version():
    """Snapshots hold these without names. A change needs a new version, and a migration."""

    def described(dtype):
        if dtype.subdtype:
            return described(dtype.base), dtype.shape
        fields = (dtype.fields or {}).items()
        return [(name, at, described(kind)) for name, (kind, at) in fields] or dtype.str

    by_place = [kind.__struct_fields__ for kind in (Incident, Home, Leap)]
    digest = hashlib.sha256(repr([*map(described, store.DTYPES), by_place]).encode())
    assert (snapshot.VERSION, digest.hexdigest()[:12]) == (2, "4d9b181c8df8")
