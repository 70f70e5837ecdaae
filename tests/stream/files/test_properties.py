import csv
import gzip
import io
from contextlib import suppress
from datetime import UTC, datetime
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.stream.batch import Batch, Run
from shiftwatch.stream.files import FileError
from shiftwatch.stream.files.writing import write_csv, write_jsonl
from tests.stream.files.helpers import observations, seeded

TIME_STYLES = [
    str,
    lambda t: str(t * 1000),
    lambda t: datetime.fromtimestamp(t, UTC).isoformat(),
    lambda t: datetime.fromtimestamp(t, UTC).strftime("%d/%m/%Y %H:%M:%S"),
    lambda t: datetime.fromtimestamp(t, UTC).strftime("%m/%d/%Y %I:%M:%S %p"),
]
readings = st.none() | st.integers(-(10**8), 10**8).map(lambda cents: cents / 100)


@st.composite
def saved_tables(draw):
    """A table's observations, and its bytes under a random mixture of habits."""
    rows = [(0.25, 7.5), *draw(st.lists(st.tuples(readings, readings), max_size=12))]
    times = [1706709900 + 3607 * row for row in range(len(rows))]
    style, grouped = draw(st.sampled_from(TIME_STYLES)), draw(st.sampled_from(["", ","]))
    marks = str.maketrans(",.", draw(st.sampled_from([",.", ".,", " ,"])))
    missing = draw(st.sampled_from(["", "?", "NA"]))
    body = [
        [style(t), *(missing if x is None else f"{x:{grouped}.2f}".translate(marks) for x in row)]
        for t, row in zip(times, rows, strict=True)
    ][:: draw(st.sampled_from([1, -1]))]
    table = [[draw(st.sampled_from(["t", "Time", "TIMESTAMP"])), "flow", "heat °C"], *body]
    if draw(st.booleans()):
        table = [[*row, "log" if row is table[0] else 'a "b",\n;c'] for row in table]
    if draw(st.booleans()):
        table = [[str(n - 1) if n else "", *row] for n, row in enumerate(table)]
    table.insert(draw(st.integers(0, len(table))), [])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t")),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        lineterminator=draw(st.sampled_from(["\n", "\r\n"])),
    ).writerows([["Pump 7"]] * draw(st.booleans()) + table)
    content = text.getvalue().encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    )
    expected = [(t, {"flow": a, "heat °C": b}) for t, (a, b) in zip(times, rows, strict=True)]
    return {"pump": expected}, gzip.compress(content, mtime=0) if draw(st.booleans()) else content


@seeded
@given(saved_tables(), st.sampled_from([7, 64, 1 << 18]))
def test_any_mixture_of_habits_in_any_chunks_gives_the_clean_result(read, table, chunk):
    expected, content = table
    with patch("shiftwatch.stream.files.source.CHUNK_BYTES", chunk):
        assert read(content) == expected


PIECES = ["t", "stream", "event", "value", "date", "year", "month", "Total", "#", "sep=", "{", "["]
PIECES += ["1", "-2.5", "1e308", "20240131", "2024-01-31", "1/2/24", "10:00", "NA", "é", "\0"]
PIECES += [",", ",", ";", " ", "\t", '"', "\n", "\n", "\n", "\r"]


@settings(seeded, max_examples=300)
@given(st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_file_gives_finite_times_or_a_file_error(read, content):
    with suppress(FileError):
        assert all(np.isfinite(t) for rows in read(content).values() for t, _ in rows)


names = st.sampled_from(
    ["=1+1", "'a", "-1", " a ", "t", "Total", "1;2;3;4;5", "e\u0301"]
) | st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=8)


@st.composite
def runs(draw):
    channels = tuple(draw(st.lists(names, max_size=3, unique=True)))
    t = draw(st.lists(st.floats(-1e18, 1e18), min_size=1, max_size=4))
    cells = len(t) * len(channels)
    values = draw(st.lists(st.floats(), min_size=cells, max_size=cells))
    return Run(draw(names), channels, np.array(t), np.reshape(values, (len(t), len(channels))))


@pytest.mark.parametrize(("write", "file"), [(write_csv, "a.csv"), (write_jsonl, "a.jsonl")])
@settings(seeded, max_examples=80)
@given(
    st.lists(st.lists(runs(), max_size=3).map(Batch.join), max_size=3), st.sampled_from([50, 999])
)
def test_what_is_written_reads_back_exactly(read, write, file, batches, chunk):
    saved = io.BytesIO()
    assert write(batches, saved) == sum(map(len, batches))
    with patch("shiftwatch.stream.files.source.CHUNK_BYTES", chunk):
        assert repr(read(saved.getvalue(), file)) == repr(observations(batches))


def test_no_exported_name_starts_a_formula():
    saved = io.BytesIO()
    write_csv([Batch.of("=cmd()", [0], [[1, 2]], ("@a", "-b"))], saved)
    rows = list(csv.DictReader(io.StringIO(saved.getvalue().decode())))
    assert [(row["stream"], row["channel"]) for row in rows] == [
        ("'=cmd()", "'@a"),
        ("'=cmd()", "'-b"),
    ]


def test_a_long_run_is_written_as_several_lines(read):
    batch, saved = Batch.of("pump", np.arange(25_000), np.arange(25_000)), io.BytesIO()
    write_jsonl([batch], saved)
    assert saved.getvalue().count(b"\n") == 3
    assert read(saved.getvalue()) == observations([batch])
