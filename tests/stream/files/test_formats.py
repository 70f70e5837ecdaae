"""JSON Lines, Parquet, workbooks, pipes, and recordings of several files."""

import gzip
import tracemalloc
from datetime import date, datetime, time

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from shiftwatch.stream.files import FileError, ReadOptions, read_batches
from shiftwatch.stream.files.reading import Recording
from tests.stream.files.helpers import observations

MOMENT = 1706709900  # 2024-01-31 14:05 UTC


def test_json_lines_hold_every_form_of_message(read):
    content = (
        '{"stream": "a", "t": "2024-01-31T14:05:00Z", "values": {"flow": 3.2}}\r\n\r\n'
        '[{"stream": "b", "t": 3, "event": true}, {"value": NaN}]\n'
        '{"value": [1, null]}'
    )
    assert read(content.encode("utf-16"), "pump.jsonl") == {
        "a": [(MOMENT, {"flow": 3.2})],
        "b": [(3, {})],
        "pump": [(0, {"value": None}), (1, {"value": 1}), (2, {"value": None})],
    }


def test_a_bad_message_gets_its_line(read):
    assert read.error('{"value": 1}\n\n{"value": "x"}\n', "a.jsonl").startswith("a.jsonl, line 3")
    assert "line 3: this is not JSON" in read.error('[\n  {"value": 1},\n  {"value"}\n]', "a.json")
    assert "line 1" in read.error('oops\n{"value": 1}\n', "a.jsonl")


def test_parquet_gives_exact_values_and_zoned_times(read):
    table = {
        "when": pa.array([MOMENT * 10**9, (MOMENT + 1) * 10**9], pa.timestamp("ns", "Asia/Tokyo")),
        "stream": pa.array(["a", "a"]).dictionary_encode(),
        "flow": [0.1 + 0.2, None],
        "tags": [[1], [2]],
        "__index_level_0__": [4, 9],
    }
    pq.write_table(pa.table(table), read.folder / "pump.parquet")
    assert read(None, "pump.parquet") == {
        "a": [(MOMENT, {"flow": 0.1 + 0.2}), (MOMENT + 1, {"flow": None})]
    }


def test_a_workbook_is_read_from_its_only_sheet_or_the_chosen_one(read):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Log")
    for row in (["Pump 7"], [], ["Date", "Time", "flow", "heat"]):
        sheet.append(row)
    sheet.append([date(2024, 1, 31), time(14, 5), 1.234, 70])
    sheet.append([datetime(2024, 1, 31), time(14, 6), 2.5])
    book.save(read.folder / "pump.xlsx")
    rows = [(MOMENT, {"flow": 1.234, "heat": 70}), (MOMENT + 60, {"flow": 2.5, "heat": None})]
    assert read(None, "pump.xlsx") == {"pump": rows}

    notes = book.create_sheet("Notes")
    notes.append(["checked on", date(2024, 2, 1)])
    book.save(read.folder / "pump.xlsx")
    assert read(None, "pump.xlsx") == {"pump": rows}

    notes.append(["checked on", date(2024, 2, 2)])
    book.save(read.folder / "pump.xlsx")
    assert "'Log', 'Notes'; choose one with --sheet" in read.error(None, "pump.xlsx")
    assert (
        read(None, "pump.xlsx", sheet="log") == read(None, "pump.xlsx", sheet="2") == {"pump": rows}
    )


@pytest.mark.parametrize(
    ("header", "row"), [(b"t,value\n", b"%d,1.5\n"), (b"", b'{"t": %d, "value": 1.5}\n')]
)
def test_rows_of_a_live_pipe_come_through_while_it_stays_open(stdin, header, row):
    stdin.write(header + row % 0 + (row % 1)[:3])
    batches = read_batches("-")
    assert observations([next(batches)]) == {"stdin": [(0, {"value": 1.5})]}
    stdin.write((row % 1)[3:])
    assert next(batches).t.tolist() == [1]
    stdin.close()
    assert list(batches) == []


def test_a_pipe_may_be_compressed_and_newest_first(stdin):
    stdin.write(gzip.compress(b"t,value\n2,1\n1,1\n0,1"))
    stdin.close()
    assert [t for t, _ in observations(read_batches("-"))["stdin"]] == [0, 1, 2]


def save(folder, *names, content="value\n1.5\n"):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(content)
    return [folder / name for name in names]


def test_files_of_one_name_do_not_mix_unless_asked_to(tmp_path):
    paths = save(tmp_path, "a/pump.csv", "b/pump.csv", "a/fan.csv", "a/fan.txt", "a/x.y.csv.gz")
    assert list(observations(Recording(paths))) == ["a/pump", "b/pump", "fan.csv", "fan.txt", "x.y"]
    joined = observations(Recording(paths, ReadOptions(name="all")))
    assert [t for t, _ in joined["all"]] == [0, 1, 2, 3, 4]


def test_a_missing_or_repeated_file_is_refused_before_any_is_read(tmp_path):
    paths = save(tmp_path, "pump.csv")
    with pytest.raises(FileError, match=r"gone\.csv: No such file"):
        Recording([*paths, tmp_path / "gone.csv"])
    with pytest.raises(FileError, match="given twice"):
        Recording(paths * 2)


def test_progress_counts_up_to_the_size_of_the_files(tmp_path):
    recording = Recording(save(tmp_path, "a.csv", "b.csv", content="value\n" + "1.5\n" * 100_000))
    seen = [recording.bytes_read for _ in recording]
    assert seen == sorted(set(seen))
    assert len(seen) > 2
    assert recording.bytes_read == recording.total_bytes == 800_012


@pytest.mark.parametrize("step", [1, -1])
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, step):
    monkeypatch.setattr("shiftwatch.stream.files.source.CHUNK_BYTES", 1 << 14)
    peaks = []
    for rows in (4_000, 24_000):
        content = "t,value\n" + "".join(f"{t + 100_000},1.5\n" for t in range(rows)[::step])
        (path,) = save(tmp_path, "pump.csv", content=content)
        tracemalloc.start()
        assert sum(map(len, read_batches(path))) == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
