"""What the job reads from its input folder, and in which order."""

import gzip
import os

import pytest

from shiftwatch.service.spark import parts, planning, segments
from shiftwatch.service.spark.errors import JobError
from shiftwatch.stream.batch import Batch
from shiftwatch.stream.entries import History, Reload, Reset
from shiftwatch.stream.files.writing import write_jsonl
from tests.service.spark.folders import FolderReader


@pytest.fixture
def reader(tmp_path):
    return FolderReader(tmp_path)


def lines(*values):
    return "".join(f'{{"stream": "a", "t": 0, "value": {value}}}\n' for value in values)


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def ship(folder, first, last, gateway="x"):
    """A segment in which each entry holds its own position."""
    journal = [(n, Batch.of("a", [0], [n])) for n in range(first, last + 1)]
    segments.write_segments(segments.folder_of(gateway, folder), journal)
    return next(folder.glob(f"*{gateway}/*0{first}-*0{last}.segment"))


@pytest.mark.parametrize("most_bytes", [1, 100, 10_000])
def test_files_go_by_name_however_they_are_dated_and_cut(reader, monkeypatch, most_bytes):
    monkeypatch.setattr(planning, "TASK_BYTES", 90)
    for number in range(12):
        path = reader.folder / f"part-{number}.jsonl"
        path.write_text(lines(*range(10 * number, 10 * number + 10)))
        os.utime(path, (1000 - number, 1000 - number))
    while (end := reader.plan(most_bytes)) != reader.position:
        reader.read(end)
    assert (reader.values, reader.rejections) == ({"a": list(range(120))}, [])


def test_a_growing_file_is_followed_a_whole_line_at_a_time(reader):
    path, text = reader.folder / "log.jsonl", lines(1, 22, 333)
    for character in text[:-1]:
        append(path, character)
        reader.read()
    assert reader.values == {"a": [1, 22, 333]}
    append(path, "\n" + lines(4))
    assert (reader.read(), reader.rejections) == ({"a": [1, 22, 333, 4]}, [])


def test_a_last_line_that_is_cut_short_is_set_aside_once_the_file_is_final(reader):
    (reader.folder / "log.jsonl").write_text(lines(1) + '{"stream": "a", "val')
    assert (reader.read(), reader.rejections) == ({"a": [1]}, [])
    reader.read(reader.plan(final=True))
    assert [rejection["record"] for rejection in reader.rejections] == ['{"stream": "a", "val']


def test_a_file_is_read_again_when_replaced_but_not_when_touched(reader):
    (path := reader.folder / "log.jsonl").write_text(lines(1, 2))
    reader.read()
    os.utime(path, (1, 1))
    assert reader.read() == {"a": [1, 2]}
    path.write_text(lines(3, 4))
    assert reader.read() == {"a": [1, 2, 3, 4]}


def test_a_folder_that_seems_empty_for_a_while_is_not_read_again(reader):
    (path := reader.folder / "log.jsonl").write_text(lines(1))
    reader.read()
    hidden = path.rename(reader.folder / ".hidden")
    reader.read()
    hidden.rename(path)
    assert reader.read() == {"a": [1]}


def test_once_reads_no_further_than_what_was_there(reader):
    (path := reader.folder / "a.jsonl").write_text(lines(1))
    goal = reader.plan()
    append(path, lines(2))
    (reader.folder / "b.jsonl").write_text(lines(3))
    ship(reader.folder, 1, 1)
    assert reader.read(planning.earlier(reader.plan(), goal)) == {"a": [1]}
    assert planning.earlier(reader.plan(), goal) == reader.position


def test_bad_lines_are_set_aside_with_their_place_and_the_rest_go_through(reader):
    good = lines(1).encode()
    content = b"\xef\xbb\xbf" + good + b'\r\n\xff{\r\n{"stream": "a"}\n' + good
    (reader.folder / "log.jsonl").write_bytes(content)
    assert reader.read() == {"a": [1, 1]}
    places = [(r["file"], r["offset"], r["record"]) for r in reader.rejections]
    assert places == [
        ("log.jsonl", content.index(b"\xff"), "\\xff{"),
        ("log.jsonl", content.index(b'{"stream": "a"}'), '{"stream": "a"}'),
    ]
    assert 'exactly one of "value"' in reader.reasons[1]


def test_a_recordings_history_is_counted_and_its_controls_are_set_aside_by_name(reader):
    history, live = History(Batch.of("a", [0, 1], [1, 2])), Batch.of("a", [2], [3])
    with (reader.folder / "recorded.jsonl").open("wb") as file:
        write_jsonl([Reload({}), history, Reset("a"), live], file)
    assert (reader.read(), reader.history) == ({"a": [1, 2, 3]}, 1)
    assert [reason.split(":")[0] for reason in reader.reasons] == [
        "the control 'reload' is not applied",
        "the control 'reset' is not applied",
    ]


def test_a_flood_of_bad_lines_is_counted_past_a_limit(reader):
    (reader.folder / "log.jsonl").write_text("?\n" * (parts.MOST_REJECTIONS + 5) + lines(1))
    assert reader.read() == {"a": [1]}
    assert len(reader.rejections) == parts.MOST_REJECTIONS + 1
    assert reader.reasons[-1].startswith("5 more bad lines")


def test_tables_and_gzip_wait_until_they_rest_and_hold_back_later_files(reader):
    (reader.folder / "plant").mkdir()
    (packed := reader.folder / "1.jsonl.gz").write_bytes(gzip.compress(lines(1).encode()))
    (reader.folder / "2.jsonl").write_text(lines(2) + '{"value": 7}\n')
    (table := reader.folder / "plant" / "pump.csv").write_text("t,value\n0,5.5\n1,6.5\n")
    for ignored in ("notes.txt", "_draft.jsonl", ".3.jsonl", "3.jsonl.part"):
        (reader.folder / ignored).write_text(lines(9))
    assert reader.read() == {}
    for path in (packed, table):
        os.utime(path, (1, 1))
    assert reader.read() == {"a": [1, 2], "2": [7], "plant/pump": [5.5, 6.5]}
    append(table, "2,7.5\n")
    assert reader.read(reader.plan(final=True))["plant/pump"] == [5.5, 6.5]
    assert reader.reasons == ["it grew after it was read, which only plain JSON Lines may do"]


def test_unreadable_files_are_set_aside_and_later_ones_are_read(reader):
    (reader.folder / "1.jsonl.gz").write_bytes(gzip.compress(lines(1).encode())[:20])
    (reader.folder / "2.csv").write_bytes(b"\1" * 100)
    (gone := reader.folder / "3.jsonl").write_text(lines(3))
    (reader.folder / "4.jsonl").write_text(lines(4))
    ship(reader.folder, 1, 4).write_bytes(b"rubbish")
    ship(reader.folder, 7, 8)
    end = reader.plan(final=True)
    gone.unlink()
    assert reader.read(end) == {"a": [4, 7, 8]}
    causes = ["rest is damaged", "not text", "removed", "segment is damaged", "5 to 6 are missing"]
    assert all(cause in reason for cause, reason in zip(causes, reader.reasons, strict=True))


def test_segments_that_overlap_give_each_entry_once_and_are_removed(reader):
    ship(reader.folder, 1, 3)
    ship(reader.folder, 4, 5)
    end = reader.plan()
    ship(reader.folder, 1, 7)  # from a gateway that was killed, after the micro-batch was planned
    assert reader.read(end) == {"a": [1, 2, 3, 4, 5]}
    ship(reader.folder, 8, 8)
    assert (reader.read(), reader.rejections) == ({"a": list(range(1, 9))}, [])
    assert not list(reader.folder.rglob("*.segment"))


def test_a_stream_that_moved_to_another_gateway_keeps_its_order(reader):
    os.utime(ship(reader.folder, 1, 3, "z"), (1, 1))
    ship(reader.folder, 1, 2, "b")
    assert reader.read() == {"a": [1, 2, 3, 1, 2]}


def test_a_newer_segment_stops_the_job_and_is_kept(reader, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(segments, "VERSION", 2)
        path = ship(reader.folder, 1, 1)
    with pytest.raises(JobError, match="upgrade the job"):
        reader.read()
    assert path.exists()


def test_files_that_one_listing_misses_are_not_read_again(reader):
    (reader.folder / "a.jsonl").write_text(lines(1))
    (branch := reader.folder / "plant").mkdir()
    (branch / "b.jsonl").write_text(lines(2))
    reader.read()
    hidden = branch.rename(reader.folder / ".hidden")
    reader.read(planning.earlier(reader.plan(), reader.plan()))
    append(hidden.rename(branch) / "b.jsonl", lines(3))
    assert (reader.read(), reader.rejections) == ({"a": [1, 2, 3]}, [])


def test_a_file_that_stays_away_is_forgotten_in_the_end(reader, monkeypatch):
    for name in "ab":
        (reader.folder / f"{name}.jsonl").write_text(lines(1))
    reader.read()
    (reader.folder / "b.jsonl").unlink()
    reader.read()
    assert reader.plan() == reader.position  # or Spark would run micro-batches for nothing
    monkeypatch.setattr(planning, "FORGET_SECONDS", -1)
    assert (list(reader.plan().recordings), reader.plan().missing) == (["a.jsonl"], {})
