"""JSON as devices and services write it, from a file and from a broker."""

import json
from contextlib import suppress
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.service.mqtt.payloads import Payloads
from shiftwatch.stream.clocks import RowClock
from shiftwatch.stream.files import FileError, ReadOptions, read_batches
from tests.stream.files.helpers import observations, seeded

T, ISO = 1706709900, "2024-01-31T14:05:00Z"


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def published(*records, **options):
    payloads, clock = Payloads(ReadOptions(**options)), RowClock()
    return observations(payloads.to_batch("pump", json.dumps(r).encode(), clock) for r in records)


PAYLOADS = {
    "slashes": ({"time": "2024/01/31 14:05:00", "a": 1, "mic": "CRC"}, {"a": 1}),
    "switch": ({"Time": ISO, "POWER": "ON", "x": {"door": "closed"}}, {"POWER": 1, "x.door": 0}),
    "clocks": (
        {"ts": T * 1000, "a": 1, "UptimeSec": 9, "sys": {"unixtime": T}, "boot_time": T, "seq": 4},
        {"a": 1},
    ),
    "nested time": ({"meta": {"timestamp": T}, "a": 1, "cycle_time": 3}, {"a": 1, "cycle_time": 3}),
    "date and time": ({"date": "31.01.2024", "time": "14:05", "a": 1}, {"a": 1}),
    "temperatures": ({"t": 21.5, "T": 3, "epoch": T}, {"t": 21.5, "T": 3}),
    "quoted": (
        {"created_at": ISO, "entry_id": 7, "a": "21.5", "b": "3 kW", "fw": "1.2", "serial": "12"},
        {"a": 21.5, "b": 3},
    ),
    "radio": ({"time": ISO, "model": "X", "id": 9, "channel": 1, "a": 1}, {"a": 1}),
    "meter": ({"ts": T, "name": "m", "v": 230, "q": 5, "p": 9}, {"v": 230, "q": 5, "p": 9}),
    "values": ({"ts": T * 1000, "values": {"a": "on", "b": None}}, {"a": 1, "b": None}),
    "status": ({"timestamp": ISO, "value": "unavailable"}, {"value": None}),
    "quality": ({"ts": T, "a": {"value": 1, "quality": "Bad"}}, {"a.value": None}),
    "one tag": ({"id": "x", "v": 2, "q": True, "t": T}, {"value": 2}),
    "wrapper": ({"count": 1, "data": [{"id": "r1", "time": ISO, "value": 1}]}, {"value": 1}),
    "columns": ({"latitude": 5.5, "hourly": {"time": [ISO], "a": [1]}}, {"hourly.a": 1}),
    "other lists": ({"time": ISO, "a": 1, "via": [{"time": ISO, "rssi": -70}]}, {"a": 1}),
}


@pytest.mark.parametrize(("payload", "values"), PAYLOADS.values(), ids=PAYLOADS)
def test_a_payload_gives_the_same_channels_in_a_file_and_over_mqtt(read, payload, values):
    assert read(lines(payload)) == published(payload) == {"pump": [(T, values)]}


@pytest.mark.parametrize(
    "payload",
    [
        {
            "timestamp": 5,
            "values": [
                {"id": "a", "v": 1, "q": True, "t": T},
                {"id": "b", "v": 0, "q": False, "t": T},
            ],
        },
        {
            "ts": T,
            "seq": 3,
            "metrics": [
                {"name": "a", "value": 1},
                {"name": "b", "value": None},
                {"name": "c", "value": "Mix 4"},
            ],
        },
        [
            {"tag": "a", "value": "ON", "quality": 192, "time": ISO},
            {"tag": "b", "value": 7, "quality": "BAD", "time": ISO},
        ],
        [{"n": "a", "bt": T - 2, "t": 2, "vb": True}, {"n": "b", "t": 2, "v": None}],
        [
            {"NodeId": n, "Value": {"Value": v, "Timestamp": ISO}}
            for n, v in [("a", 1), ("b", None)]
        ],
        {"a": [{"ts": T, "value": "1"}], "b": [{"ts": T, "value": None}]},
    ],
)
def test_each_tag_of_a_gateway_is_a_stream(read, payload):
    wanted = {"a": [(T, {"value": 1})], "b": [(T, {"value": None})]}
    assert read(lines(payload, payload)) == {tag: 2 * rows for tag, rows in wanted.items()}
    assert published(payload) == {f"pump/{tag}": rows for tag, rows in wanted.items()}


@pytest.mark.parametrize(
    ("field", "naming"),
    [
        ("device", lambda name: {"device": name}),
        ("device.id", lambda name: {"device": {"id": name}, "id": name * 2}),
        ("Raum", lambda name: {"Raum": name, "model": "X"}),
        ("sensorId", lambda name: {"sensorId": name}),
    ],
)
def test_devices_are_told_apart_by_a_field(read, field, naming):
    names = [1, 2] if field == "sensorId" else ["a", "b"]
    records = [{"ts": T + n, **naming(name), "x": n} for n in range(3) for name in names]
    wanted = {str(name): [(T + n, {"x": n}) for n in range(3)] for name in names}
    assert read(lines(*records)) == read(None, stream_columns=(field,)) == wanted
    over_mqtt = published(*records, stream_columns=(field,))
    assert over_mqtt == {f"pump/{name}": rows for name, rows in wanted.items()}
    assert list(read(None, stream_columns=("none",))) == list(published(*records)) == ["pump"]
    assert "no field 'x2', only 'ts'" in read.error(None, stream_columns=("x2",))


def test_words_for_a_known_channel_are_missing_and_the_line_says_so(read):
    records = [{"t": 0, "a": "1 kW"}, {"t": 1, "a": "Err"}, {"t": 2, "a": "500 W"}]
    wanted = {"pump": [(0, {"a": 1}), (1, {"a": None}), (2, {"a": 0.5})]}
    assert read(lines(*records, {"hello": "there"})) == published(*records) == wanted
    assert read.notes.endswith(
        "JSON; time from 't'; stream 'pump'; watching 'a' (kW); 1 without readings skipped; "
        "1 status word read as missing ('Err' 1)"
    )


def test_a_word_far_down_a_file_of_messages_is_read_as_it_would_be_at_the_top(read):
    content = lines(*({"value": value} for value in [1] * 300 + ["off", "unknown", 2]))
    assert read(content)["pump"][-3:] == [
        (300, {"value": 0}),
        (301, {"value": None}),
        (302, {"value": 2}),
    ]


def test_the_order_of_day_and_month_is_settled_by_the_file_or_the_user(read):
    early, late = ({"time": f"{day}/01/2024 15:05", "a": 1} for day in ("02", "31"))
    assert "line 1: '02/01/2024 15:05' could have the day" in read.error(lines(early))
    with pytest.raises(ValueError, match="--day-first or --month-first"):
        published(early)
    options = {"timezone": "Europe/Berlin"}
    assert read.times(lines(late, early), **options) == [T - 29 * 86_400, T]
    assert published(early, day_first=True, **options)["pump"][0][0] == T - 29 * 86_400


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[\n{"a": 1},\n{"a": 2}', "line 1: the JSON that starts here is cut short"),
        ('{"a": 1}\n{"a": 2\n{"a": 3}\n', "line 2: this is not JSON"),
        ('{"a": 1}\n{"a": 2, "time": "noon"}\n', "line 2: 'noon' in 'time' is no time"),
        ('{"a": 1}\n{"\\u0007": 2}\n', "line 2: the channel name"),
        ('{"a": "words"}\n', "no record has a field that is a number"),
        ('{"a": ' * 5000, "line 1: it is nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_json_gets_its_line_and_cause(read, content, message):
    assert message in read.error(content)


@pytest.mark.parametrize("date", ["2024-01-31", "01/02/2024 10:00"])
def test_a_doubtful_date_does_not_replace_the_time_of_arrival(date):
    assert published({"date": date, "a": 1}) == {"pump": [(0, {"a": 1})]}


def test_an_object_in_a_column_of_readings_is_passed_over(read):
    assert read(lines({"t": [0, 1], "a": [1, {"b": 2}]})) == {"pump": [(0, {"a": 1})]}


def test_devices_in_a_live_pipe_are_named_from_the_start(stdin):
    stdin.write(lines({"model": "X", "id": 1, "a": 1}).encode())
    batches = read_batches("-")
    assert next(batches).streams == ["X/1"]
    stdin.write(lines({"model": "Y", "id": 2, "a": 1}).encode())
    assert next(batches).streams == ["Y/2"]


@settings(seeded, max_examples=40)
@given(
    st.lists(st.tuples(st.floats(-1e9, 1e9), st.text('"\\[]{},\n x', max_size=5)), min_size=1),
    st.sampled_from([None, 0, 2]),
    st.sampled_from(["lines", "list", "lists", "wrapped"]),
    st.sampled_from([5, 64, 1 << 18]),
)
def test_any_layout_in_any_chunks_gives_the_same_records(read, rows, indent, shape, chunk):
    records = [{"ts": T + n, "in": {"a": a, "say": f"x{s}"}} for n, (a, s) in enumerate(rows)]
    whole = {"list": records, "lists": [records], "wrapped": {"rows": records}}
    documents = [whole[shape]] if shape in whole else records
    content = "\n".join(json.dumps(document, indent=indent) for document in documents)
    with patch("shiftwatch.stream.files.source.CHUNK_BYTES", chunk):
        assert read(content) == {"pump": [(T + n, {"in.a": a}) for n, (a, _) in enumerate(rows)]}


KEYS = st.sampled_from(["t", "time", "value", "values", "v", "q", "id", "name", "stream", "a", ""])
WORDS = st.sampled_from(["ON", "Bad", "1 kW", "2 V", ISO, "10:00", "1/2/24", "\ud800", ""])
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=8,
)


@settings(seeded, max_examples=60)
@given(st.lists(st.dictionaries(KEYS, ANY_JSON, max_size=4), max_size=3))
def test_any_json_gives_finite_times_or_a_file_error(read, records):
    with suppress(FileError):
        assert all(abs(t) <= 1e19 for rows in read(lines(*records)).values() for t, _ in rows)
