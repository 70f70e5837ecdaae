import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.service.mqtt.payloads import Payloads
from shiftwatch.service.mqtt.topics import alert_topic, check_filter, check_prefix
from shiftwatch.stream.clocks import RowClock
from shiftwatch.stream.messages import to_messages


def read(payload, topic="hall/1"):
    return to_messages(Payloads().to_batch(topic, payload.encode(), RowClock()))


@pytest.mark.parametrize(
    ("payload", "meaning"),
    [
        ("21.5", {"value": 21.5}),
        (" +07.50\n", {"value": 7.5}),
        ('"3"', {"value": 3}),
        ("ON", {"value": 1}),
        ("false", {"value": 0}),
        ('{"value": "3", "unit": "C", "battery": 90, "stream": "other"}', {"value": 3}),
        ('{"value": 3, "timestamp": 1718000000500}', {"value": 3, "t": 1718000000.5}),
        ('{"value": 3, "ts": "1718000000"}', {"value": 3, "t": 1718000000}),
        ('{"value": [1, 2], "t": [5, 6]}', {"value": [1, 2], "t": [5, 6]}),
        ('{"values": {"a": 1}}', {"values": {"a": 1}}),
        ('{"event": true, "t": 4}', {"event": True, "t": 4}),
        (
            '{"Time": "1970-01-01T00:01:00", "AM2301": {"Heat": 21}, "open": true, "id": "12"}',
            {"values": {"AM2301.Heat": 21, "open": 1}, "t": 60},
        ),
    ],
)
def test_payloads_become_observations_of_their_topic(payload, meaning):
    assert read(payload) == [{"stream": "hall/1", "t": 0} | meaning]


def test_a_list_is_several_observations_and_missing_values_keep_their_place():
    values = [str(one["value"]) for one in read('[1, null, NaN, {"value": 2}]')]
    assert values == ["1.0", "nan", "nan", "2.0"]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        ("online", "neither a number"),
        ('{"state": "idle"}', "no field that is a number"),
        ('{"value": 1, "time": "noon"}', "ISO 8601"),
        ("[" * 100_000, "nested too deeply"),
        ("1" * 400, "too large"),
        ('{"\\ud800": 1}', "surrogate"),
        (" " * 2**21, "bytes"),
    ],
    ids=lambda text: text[:20],
)
def test_a_payload_without_readings_gives_the_reason(payload, reason):
    with pytest.raises(ValueError, match=reason):
        read(payload)


KEYS = st.sampled_from(["t", "Time", "value", "values", "event", "stream", "a", ""])
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(JSON)
def test_any_json_is_read_into_its_topic_or_rejected(document):
    with suppress(ValueError):
        assert {one["stream"] for one in read(json.dumps(document))} <= {"hall/1"}


def test_wildcards_in_a_stream_name_stay_text():
    assert alert_topic("out", "a/+/#/5% é\uffff") == "out/a/%2B/%23/5%25 é%EF%BF%BF"
    assert alert_topic("out", "/" * 256).count("/") == 1


@pytest.mark.parametrize("text", ["", "a/#/b", "a+", "a/b#", "a\0", "$share/group/a"])
def test_a_bad_filter_is_refused(text):
    with pytest.raises(ValueError, match=r"filter|shared"):
        check_filter(text)


@pytest.mark.parametrize("text", ["", "alerts/#", "+/alerts", "$SYS"])
def test_a_bad_prefix_is_refused(text):
    with pytest.raises(ValueError, match="publish under"):
        check_prefix(text)
