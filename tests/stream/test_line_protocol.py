from math import isnan

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from influxdb_client import Point

from shiftwatch.stream.line_protocol import PRECISIONS, parse
from shiftwatch.stream.messages import to_messages

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)


def read(text):
    batch, faults = parse(text, PRECISIONS["s"])
    assert not faults.count, faults.reason
    return to_messages(batch)


def test_a_series_is_a_stream_and_its_numbers_are_channels():
    line = r'tank\ 2,zone=north\ hall,line=a\,b level=1.5,n=3i,u=4u,open=T,note="x=1, \"y\"" 7'
    values = {"level": 1.5, "n": 3, "open": 1, "u": 4}
    assert read(line) == [{"stream": "tank 2/a,b/north hall", "t": 7, "values": values}]


def test_remarks_blank_lines_and_lines_of_text_alone_are_passed_over():
    text = '# hello\r\n\r\n  # again\nlog said="a\nb=1 2" 1\nm value=2 3\r\n'
    assert read(text) == [{"stream": "m", "t": 3, "value": 2}]


def test_a_line_without_a_time_is_left_to_be_stamped():
    assert isnan(read("m value=1")[0]["t"])


def test_fields_of_one_moment_are_joined_and_a_repeated_field_is_kept():
    found = read("m a=1 5\nother a=9 5\nm b=2 5\nm a=3 5")
    assert [one["values"] for one in found] == [{"a": 1, "b": 2}, {"a": 9}, {"a": 3}]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("m v=oops 1", "'m v=oops 1' is not line protocol"),
        ('m s="never closed 1', "not line protocol"),
        ("m v=5e-324 1", "not line protocol"),  # the parser takes no subnormal number
        ("m v=1\0 1", "not line protocol"),
        ("m\udcff v=1 1", "not UTF-8"),
        ("m" * 300 + " v=1 1", "1 to 256 characters"),
        ("m \x07=1 1", "control character"),
        ("m " + ",".join(f"f{n}=1" for n in range(257)), "up to 256 channels"),
        (f"m v=1 {2**62}", "out of range"),
    ],
    ids=lambda text: ascii(text[:16]),
)
def test_a_bad_line_is_named_and_spoils_no_other(line, reason):
    batch, faults = parse(f'm v=1 1\n{line}\nm v=2,s="x" 2\n{line}', PRECISIONS["h"])
    assert batch.values.tolist() == [1, 2]
    assert (faults.count, faults.line) == (2, 2)
    assert reason in faults.reason


names = st.text('ab ,="é', min_size=1, max_size=4)
numbers = (
    st.floats(-1e300, 1e300, allow_subnormal=False) | st.integers(-(2**53), 2**53) | st.booleans()
)


@seeded
@given(
    st.text("ab ,é", min_size=1, max_size=4),
    st.dictionaries(names, names, max_size=3),
    st.dictionaries(names, numbers, min_size=1, max_size=3),
    st.text('a "\\\n,=', max_size=6),
    st.integers(0, 2**32),
)
def test_what_the_official_client_writes_is_read_back(measurement, tags, fields, text, t):
    record = {"measurement": measurement, "tags": tags, "fields": fields | {"s": text}, "time": t}
    stream = "/".join([measurement, *(tags[key] for key in sorted(tags))])
    line = Point.from_dict(record).to_line_protocol()
    assert read(f"{line}\n{line}") == 2 * [{"stream": stream, "t": t, "values": fields}]


@seeded
@given(st.lists(st.sampled_from([*'m, ="\\\n#1it\0', "m v=1", " 5", "\udcff"]), max_size=20))
def test_nothing_before_a_good_line_can_hide_it(pieces):
    batch, _ = parse("".join(pieces) + "\ngood value=7 9", PRECISIONS["s"])
    assert to_messages(batch)[-1] == {"stream": "good", "t": 9, "value": 7}
