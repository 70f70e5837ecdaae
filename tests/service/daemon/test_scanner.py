import json
import random

import msgspec
import numpy as np
import pytest

from shiftwatch.service.daemon.scanning.scanner import LONGEST_TEXT, Scanner
from shiftwatch.stream import messages
from shiftwatch.stream.clocks import RowClock

PLAIN = [
    b'{"stream":"a","t":1718000000.5,"value":-3.25}',
    b' {\n\t"value" : 1E+3 , "stream" : "b/1" }\r\n',
    '{"t": -0, "stream": "Kühlraum °C", "value": -0.0}'.encode(),
    b'{"stream": "a", "t": [1, 2, 3e0], "value": [0.1 , null,0.30000000000000004]}',
    b'{"stream": "a", "t": 4, "value": [null]}',
    b'[{"stream": "a", "value": [1, 2]}, {"stream": "ab", "t": [7], "value": null} ] ',
    b'{"stream": "%b", "value": 0}' % (b"n" * 256),
]
OTHERS = [
    *(b"", b"[]", b"{}", b"[", b'{"value": 1}', PLAIN[0] + b"\0" + PLAIN[0], PLAIN[0] + b"\0"),
    *(b"[" + PLAIN[0], PLAIN[0] + b"]", PLAIN[0] + b"," + PLAIN[0], b"[%b,]" % PLAIN[0]),
    b'{"stream": "a", "values": {"x": 1}}',
    b'{"stream": "a", "value": 1, "value": 2}',
    b'{"stream": "a", "value": 1, "stream": "b"}',
    b'{"stream": "a", "value": 1,}',
    b'{"stream": "a", "t": [], "value": []}',
    msgspec.msgpack.encode({"stream": "m", "t": 6, "value": 7}),
    *(
        b'{"stream": "%b", "value": 1}' % name
        for name in (b"", b"n" * 257, b"\\u0041", b"\x7f", b"\xc2\x85", b"\xc2\xa0", b"\xff")
    ),
    *(
        b'{"stream": "a", "t": %b, "value": [1]}' % t
        for t in (b"null", b"[null]", b"[1, 2]", b"2e19", b"NaN", b'"2024-06-10"')
    ),
    *(
        b'{"stream": "a", "value": %b}' % value
        for value in b"01 1. .5 - +1 1e 1e+ 1e999 -null nul 1e-400 true [1,] [[1]]".split()
    ),
]


@pytest.fixture(scope="module")
def scanner():
    return Scanner()


def outcome(decode, frames):
    batch, rejected = decode(frames, RowClock(), [f"topic-{n}" for n in range(len(frames))])
    runs = [(r.stream, r.channels, r.t.tobytes(), r.values.tobytes()) for r in batch.runs()]
    return runs, rejected


def assert_same(scanner, frames):
    assert outcome(scanner.decode, frames) == outcome(messages.decode, frames), frames


def test_plain_frames_are_scanned_to_the_same_bits(scanner):
    assert scanner.scan(PLAIN)[1] == len(PLAIN)
    assert_same(scanner, PLAIN * 3)
    assert_same(scanner, [])


@pytest.mark.parametrize("other", OTHERS, ids=lambda frame: repr(frame)[:50])
def test_any_other_frame_is_left_to_the_general_decoder(scanner, other):
    for frames in ([other], [*PLAIN, other], [PLAIN[0], other, *PLAIN], [other, b"{"]):
        assert_same(scanner, frames)


def test_mangled_frames_are_taken_or_rejected_alike(scanner):
    chance = random.Random(0)
    for _ in range(10_000):
        frame = bytearray(chance.choice(PLAIN[:-1]))
        at = chance.randrange(len(frame))
        noise = chance.choices(b'0019.eE+-,:"[]{} \0\\nt\xc3', k=chance.randrange(3))
        frame[at : at + chance.randrange(3)] = noise
        assert_same(scanner, [PLAIN[0], bytes(frame), PLAIN[1]])


def test_numbers_of_any_length_are_rounded_correctly(scanner):
    chance, scanned = random.Random(0), 0
    numerals = [f"{2.0**k * (1 + n * 2**-54):.17g}" for k in range(-20, 60) for n in range(-4, 9)]
    for _ in range(20_000):
        digits = chance.randrange(10 ** chance.choice([3, 15, 16, 17, 18, 19]))
        numerals += [f"{digits}e{chance.randint(-24, 3)}", f"-{digits}"]
    for numeral in numerals:
        batch, count = scanner.scan([f'{{"stream": "a", "value": {numeral}}}'.encode()])
        scanned += count
        assert batch is None or batch.values[0] == float(numeral), numeral
    assert scanned > len(numerals) / 2


def test_floats_as_python_writes_them_need_no_other_decoder(scanner):
    values = np.random.default_rng(0).normal(size=20_000) * np.geomspace(1, 1e12, 20_000)
    batch, _ = scanner.scan([json.dumps({"stream": "a", "value": values.tolist()}).encode()])
    assert batch.values.tolist() == values.tolist()


def test_many_names_are_told_apart(scanner):
    names = [f"s{n}" for n in random.Random(0).choices(range(20_000), k=40_000)]
    batch, _ = scanner.scan([b'{"stream":"%b","value":0}' % name.encode() for name in names])
    assert batch.streams == names


@pytest.mark.parametrize("spare", [1, 0, -100])
def test_the_densest_texts_fit_or_are_passed_on(scanner, spare):
    cells = b",".join([b"0"] * ((LONGEST_TEXT - 26) // 2 - spare))
    assert_same(scanner, [b'{"stream":"s","value":[%b]}' % cells])
    assert_same(scanner, [b'{"stream":"s","value":0}'] * (LONGEST_TEXT // 25 - spare))
