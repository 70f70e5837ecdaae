import json
import math
import time

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shiftwatch.stream.clocks import ArrivalClock, RowClock
from shiftwatch.stream.messages import decode, encode, to_messages
from tests.caps import capped
from tests.stream.batches import batches, rows, seeded

GOOD = b'{"stream": "good", "t": 1, "value": 2}'


def read(*frames, names=None):
    batch, rejected = decode(frames, RowClock(), names)
    assert rejected == []
    return rows(batch)


FORMS = [
    ({"stream": "a", "t": 1.5, "value": 3}, [("a", 1.5, {"value": 3})]),
    ({"stream": "a", "t": 1, "value": None, "unit": "l/s"}, [("a", 1, {"value": None})]),
    (
        {"stream": "a", "t": "2024-06-10T06:13:20Z", "values": {"flow": 3.2, "heat": 71}},
        [("a", 1718000000, {"flow": 3.2, "heat": 71})],
    ),
    ({"stream": "a", "t": "2024-06-10 08:13:20+02:00", "event": True}, [("a", 1718000000, {})]),
    ({"stream": "a", "t": ["2024-06-10T06:13:20"], "event": [True]}, [("a", 1718000000, {})]),
    ({"stream": "a", "t": [1, 2], "event": True}, [("a", 1, {}), ("a", 2, {})]),
    (
        {"stream": "a", "t": [1, 2], "value": [math.nan, -math.inf]},
        [("a", 1, {"value": None}), ("a", 2, {"value": None})],
    ),
    (
        {"stream": "a", "t": [1, 2], "values": {"x": [1, None], "y": [3, 4]}},
        [("a", 1, {"x": 1, "y": 3}), ("a", 2, {"x": None, "y": 4})],
    ),
    (
        [{"stream": "a", "value": 1}, {"stream": "b", "value": [2]}, {"stream": "a", "value": 3}],
        [("a", 0, {"value": 1}), ("b", 0, {"value": 2}), ("a", 1, {"value": 3})],
    ),
    ({"stream": "a", "t": [], "value": []}, []),
]


@pytest.mark.parametrize("write", [lambda m: json.dumps(m).encode(), msgspec.msgpack.encode])
@pytest.mark.parametrize(("message", "expected"), FORMS)
def test_every_form_is_read_in_both_encodings(write, message, expected):
    assert read(write(message)) == expected


def test_a_number_too_large_for_a_float_is_missing():
    assert read(b'{"stream": "a", "t": 0, "value": 1e999}') == [("a", 0, {"value": None})]


def test_a_topic_names_only_a_message_without_a_stream():
    found = read(b'{"value": 1}', GOOD, names=["topic", "topic"])
    assert [stream for stream, *_ in found] == ["topic", "good"]


def test_arrival_times_never_repeat():
    clock, frames = ArrivalClock(), [b'{"stream": "a", "value": 1}'] * 5000
    t = np.concatenate([decode(frames, clock).batch.t for _ in range(3)])
    assert np.all(np.diff(t) > 0)
    assert t[0] == pytest.approx(time.time(), abs=60)


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (b"", "truncated"),
        (b"\xff\x00\xfe", "malformed"),
        (b"7", "Expected `object | array`"),
        (b"[" * 100_000, "Expected `object`"),
        (b'{"x":' + b"[" * 100_000, "nested too deeply"),
        (b"\x81\xa1x" + b"\x91" * 100_000, "nested too deeply"),
        (b"\xdd\xff\xff\xff\xff", ""),
        (b"\x81\xa5value\xdd\x7f\xff\xff\xff", ""),
        (msgspec.msgpack.encode([{}] * 1_000_001), "length <= 1000000"),
        (b'{"value": 1}', "names no stream"),
        (b'{"stream": "a"}', "exactly one of"),
        (b'{"stream": "a", "value": 1, "event": true}', "exactly one of"),
        (b'{"stream": "a", "value": "high"}', "$.value"),
        (b'{"stream": "a", "t": [1, 2], "value": [1]}', "2 entries"),
        (b'{"stream": "a", "t": NaN, "value": 1}', "$.t"),
        (b'{"stream": "a", "t": "noon", "value": 1}', "'noon'"),
        (b'{"stream": "a", "t": "1718010201200", "value": 1}', "ISO 8601"),
        (b'{"stream": "", "value": 1}', "1 to 256 characters"),
        (b'{"stream": "%b", "value": 1}' % (b"a" * 257), "not 257"),
        (b'{"stream": "a\\u001b", "value": 1}', "control character"),
        (b'{"stream": "a\\ud800", "value": NaN}', ""),
        (b'{"stream": "a", "value": 1%b}' % (b"0" * 400), ""),
        (b'{"stream": "a", "values": {"\\n": 1}}', "channel name"),
        (b'{"stream": "a", "values": {"x": [1], "y": 2}}', "differ in length"),
        (json.dumps({"stream": "a", "values": dict.fromkeys(range(257), 0)}).encode(), "not 257"),
        (b'[{"stream": "a", "value": 1}, {"value": 1}]', "$[1]"),
    ],
    ids=lambda value: repr(value)[:40],
)
@capped
def test_a_bad_frame_is_rejected_whole_and_its_neighbours_are_kept(frame, reason):
    batch, [rejection] = decode([GOOD, frame, GOOD], RowClock())
    assert rejection.frame == 1
    assert reason in rejection.reason
    assert rows(batch) == [("good", 1, {"value": 2})] * 2


@seeded
@given(batches)
def test_a_batch_survives_encoding_as_one_frame_or_many(batch):
    assert read(encode(batch)) == rows(batch)
    assert read(*map(msgspec.msgpack.encode, to_messages(batch))) == rows(batch)


@seeded
@given(st.sampled_from(FORMS), st.booleans(), st.integers(0, 200), st.binary(max_size=3))
def test_a_mangled_frame_gives_a_sound_batch_or_a_reason(form, packed, at, noise):
    frame = (msgspec.msgpack.encode if packed else msgspec.json.encode)(form[0])
    at %= len(frame)
    batch, rejected = decode([frame[:at] + noise + frame[at + 1 :]], RowClock())
    assert np.isfinite(batch.t).all()
    assert len(rows(batch)) == len(batch)
    assert not (rejected and len(batch))


@pytest.mark.parametrize("odd_share", [0, 0.003, 0.1, 0.6])
def test_frames_decode_together_as_they_do_one_by_one(odd_share):
    odd = [b"{", b'{"stream": "a\\n", "value": 1}', b'{"stream": "e", "t": 1, "event": true}']
    odd += [b'[{"stream": "c", "t": [1, 2], "value": [3, null]}]', b'{"value": 4, "t": 5}']
    odd += [b'{"stream": "n", "t": 1, "value": 1, "event": null, "values": null}']
    odd += [msgspec.msgpack.encode({"stream": "m", "t": 6, "value": 7})]
    random = np.random.default_rng(0)
    frames = [
        odd[random.integers(len(odd))]
        if random.random() < odd_share
        else b'{"stream": "s%d", "t": %d, "value": %d}' % (n % 7, n, n)
        for n in range(3000)
    ]
    names = [f"topic-{n}" for n in range(len(frames))]
    alone = [decode([frame], RowClock(), [name]) for frame, name in zip(frames, names, strict=True)]
    batch, rejected = decode(frames, RowClock(), names)
    assert rows(batch) == [row for one in alone for row in rows(one.batch)]
    assert [r.frame for r in rejected] == [n for n, one in enumerate(alone) if one.rejected]
