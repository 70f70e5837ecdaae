import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shiftwatch.stream.batch import Batch
from shiftwatch.stream.state.database import Mark, StateError
from shiftwatch.stream.state.excerpt import excerpt
from shiftwatch.stream.state.reader import StateReader
from shiftwatch.stream.state.store import Group, Retention, Store
from tests.stream.batches import alert, batches, names, rows, seeded

AMPLE = Retention(seconds=1e9, bytes=1 << 40)
SWEEP = {"begins_sweep": True, "ends_sweep": True}


@contextmanager
def writing(folder, retention=AMPLE):
    with Store(folder, retention, retention) as store:
        store.begin_writing()
        yield store


def noise(start=0, size=500, stream="a"):
    values = np.random.default_rng(start).normal(size=size)
    return Batch.of(stream, np.arange(start, start + size), values)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@seeded
@given(st.lists(batches, min_size=1, max_size=2), st.dictionaries(names, st.binary(), max_size=3))
def test_batches_and_snapshots_come_back_as_they_went_in(parts, snapshots):
    with tempfile.TemporaryDirectory() as folder:
        with writing(Path(folder)) as store:
            store.commit(Group(entries=parts, snapshots=snapshots))
        with Store(Path(folder), AMPLE, AMPLE) as store:
            assert rows(*(batch for _, batch in store.unswept())) == rows(*parts)
            assert {s.stream: s.state for s in store.reader.snapshots()} == snapshots


def test_seq_has_no_gap_across_restarts_even_once_the_log_is_empty(tmp_path):
    with writing(tmp_path, Retention(0, 0)) as store:
        assert [a.seq for a in store.commit(Group(alerts=[alert()] * 300, **SWEEP))][-1] == 300
        assert store.reader.alerts() == ([], 301, 300)
    with writing(tmp_path) as store:
        assert [a.seq for a in store.commit(Group(alerts=[alert()]))] == [301]


def test_alerts_are_found_by_seq_and_by_a_name_that_looks_like_sql(tmp_path):
    name = "'); DROP TABLE alerts; --"
    with writing(tmp_path) as store:
        store.commit(Group(alerts=[alert(name), alert()] * 3))
        assert [a.seq for a in store.reader.alerts(since=2, limit=2).alerts] == [3, 4]
        assert [a.seq for a in store.reader.latest_alerts(name, limit=2)] == [3, 5]
        assert [a.seq for a in store.reader.latest_alerts(limit=2)] == [5, 6]


@pytest.mark.parametrize("retention", [Retention(0, 1 << 40), Retention(1e9, 1)])
def test_retention_spares_all_that_follows_the_start_of_the_last_whole_sweep(tmp_path, retention):
    with writing(tmp_path, retention) as store:
        for k in range(1, 6):
            sweep = {"begins_sweep": k in (2, 5), "ends_sweep": k == 4}
            store.commit(Group([noise()], [alert()], **sweep))
        assert store.ledger.checkpoint == Mark(2, 2)
        assert [position for position, _ in store.reader.journal(0, 5)] == [3, 4, 5]
        assert [a.seq for a in store.reader.alerts().alerts] == [3, 4, 5]


def test_the_file_stops_growing_at_the_size_limit(tmp_path):
    with writing(tmp_path, Retention(1e9, 200_000)) as store:
        for k in range(100):
            store.commit(Group([noise(k, 2000)], **SWEEP))
        assert 5 < len(list(store.reader.journal(0, 100))) < 15
    assert (tmp_path / "state.db").stat().st_size < 400_000


def test_an_expired_stream_is_remembered_until_a_sweep_has_passed(tmp_path):
    with writing(tmp_path) as store:
        store.commit(Group([noise()], snapshots={"a": None}))
        assert list(store.reader.snapshots()) == [("a", 1, None)]
        store.commit(Group(**SWEEP))
        assert list(store.reader.snapshots()) == []


def test_an_excerpt_is_chosen_by_stream_and_time_and_tells_of_a_lost_start(tmp_path):
    warnings = []
    with writing(tmp_path, Retention(0, 0)) as store, StateReader(tmp_path) as reader:
        store.commit(Group([noise()], **SWEEP))
        store.commit(Group([noise(500, stream="plant/a"), noise(500, stream="b")]))
        found = rows(*excerpt(reader, "plant/*", 600, 602, warnings.append))
    assert [row[:2] for row in found] == [("plant/a", 600), ("plant/a", 601)]
    assert ["oldest observations" in warning for warning in warnings] == [True]


def test_a_second_writer_is_refused_until_the_first_has_gone(tmp_path):
    with writing(tmp_path) as first, pytest.raises(StateError, match="another daemon"):
        Store(tmp_path, AMPLE, AMPLE)
    with writing(tmp_path) as second:
        assert second.ledger.state_id == first.ledger.state_id


def run_sql(statement):
    def spoil(path):
        with closing(sqlite3.connect(path)) as db, db:
            db.execute(statement)

    return spoil


def overwrite(start, end, replacement):
    def spoil(path):
        content = bytearray(path.read_bytes())
        content[start:end] = replacement
        path.write_bytes(content)

    return spoil


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (run_sql("PRAGMA user_version = 3"), "has format 3"),
        (run_sql("PRAGMA application_id = 7"), "not a shiftwatch database"),
        (run_sql("DROP TABLE journal"), "damaged"),
        (run_sql("DELETE FROM ledger"), "damaged"),
        (run_sql("DELETE FROM journal WHERE position = 1"), "entry 1 is missing"),
        (run_sql("UPDATE journal SET batch = substr(batch, 1, 100)"), "cut short"),
        (overwrite(0, None, b""), "damaged"),
        (overwrite(0, 16, b"not a database!!"), "damaged"),
        (overwrite(20_000, None, b""), "damaged"),
        (overwrite(16_384, 16_400, b"\xff" * 16), "damaged"),
        (overwrite(-20_000, -19_992, b"bit rot!"), "damaged"),
    ],
)
def test_a_newer_or_damaged_folder_is_refused_and_left_untouched(tmp_path, spoil, cause):
    with writing(tmp_path) as store:
        for k in range(2):
            store.commit(Group([noise(k, 5000)]))
    spoil(tmp_path / "state.db")
    before = contents(tmp_path)
    with pytest.raises(StateError, match=cause), Store(tmp_path, AMPLE, AMPLE) as store:
        list(store.unswept())
    assert contents(tmp_path) == before
