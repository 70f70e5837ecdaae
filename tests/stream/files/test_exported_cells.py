"""Words, states and units in cells, and the columns that only keep the books."""

import pytest

from shiftwatch.stream.files.reading import Recording

START = 1706709900  # 2024-01-31 14:05 UTC


def beside_flow(title, cells):
    rows = (f"2024-01-31 14:{5 + n:02},{n % 3},{cell}\n" for n, cell in enumerate(cells))
    return f"time,flow,{title}\n" + "".join(rows)


def column(read, title, cells):
    return [values.get(title, "absent") for _, values in read(beside_flow(title, cells))["pump"]]


def test_status_words_are_counted_in_the_line_that_describes_the_file(read, small_chunks):
    words = ["I/O Timeout", "OFF", "***", "E07", "NA"]
    rows = "".join(f"{t},{words[t // 100 % 5] if t % 100 == 7 else 1.5}\n" for t in range(1000))
    assert read.values("t,value\n" + rows).count(None) == 10
    (line,) = read.notes.splitlines()
    assert line.endswith(
        "8 status words read as missing ('***' 2, 'E07' 2, 'I/O Timeout' 2, 'OFF' 2)"
    )
    read("t,value\n" + "".join(f"{t},1.5\n" for t in range(999)) + "999,Calib\n")
    assert read.notes.endswith("watching 'value'; 1 status word read as missing ('Calib' 1)")


@pytest.mark.parametrize(
    ("title", "one", "zero"),
    [
        ("pump", "ON", "off"),
        ("door", "Open", "Closed"),
        ("ok", "True", "False"),
        ("motor", "Fault", "OK"),
        ("boiler", "heating", "idle"),
        ("valve state", "right", "left"),
    ],
)
def test_two_state_words_are_one_and_zero(read, title, one, zero):
    assert column(read, title, [zero, one, "unavailable", one, ""]) == [0, 1, None, 1, None]
    assert f"'{title}' ('{one.lower()}' is 1, '{zero.lower()}' is 0)" in read.notes


@pytest.mark.parametrize(
    "cells",
    [
        ["Ann", "Bo"] * 2,
        ["on"] * 4,
        ["low", "mid", "high", "low"],
        ["5 min"] * 4,
        ["1A", "2B", "3C"],
    ],
    ids=str,
)
def test_other_text_is_left_out(read, cells):
    assert set(column(read, "note", cells)) == {"absent"}


@pytest.mark.parametrize(("early", "late", "value"), [("OFF", "ON", 1), ("Warm-up", "2.5", 2.5)])
def test_a_column_that_starts_with_one_word_is_judged_by_all_of_it(read, early, late, value):
    rows = "".join(f"{t},1.5,{early if t < 900 else late}\n" for t in range(901))
    assert read("t,a,b\n" + rows)["pump"][-1] == (900, {"a": 1.5, "b": value})


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        (["21.5 °C", "-3°C", "Err"], [21.5, -3, None], "°C"),
        (['"21,5 %"', '"4,25 %"'], [21.5, 4.25], "%"),
        (["950 W", "1.25 kW", "800 W"], [950, 1250, 800], "W"),
        (["12 µg/m³", "14 µg/m³"], [12, 14], "µg/m³"),
        (["3 crates", "5 crates"], [3, 5], "crates"),
        (["$1.5", "-$2"], [1.5, -2], "$"),
    ],
)
def test_a_unit_is_taken_off_each_cell_and_kept(read, cells, values, unit):
    assert column(read, "x", cells) == values
    assert read.notes.count(f"'x' ({unit})") == 1


def test_a_unit_that_cannot_be_converted_is_an_error(read):
    content = beside_flow("x", [f"{n} °C" for n in range(9)] + ["50 °F"])
    assert "line 11: 'x' was in '°C' and is now in '°F'" in read.error(content)


def test_units_in_the_header_are_kept_and_a_plain_table_keeps_its_names(tmp_path):
    path = tmp_path / "pump.csv"
    path.write_text(
        "t,heat (°C),flow,power_kW,Phase A,x (raw)\ns,,l/s,,,\n0,1,2,3,4,5\n1,1,2,3,4,5\n"
    )
    (batch,) = recording = Recording([path])
    assert batch.layouts == [("heat (°C)", "flow", "power_kW", "Phase A", "x (raw)")]
    assert recording.units == {"pump": {"heat (°C)": "°C", "flow": "l/s", "power_kW": "kW"}}


BOOKKEEPING = {
    "entry_id": [70, 71, 95, 96, 97],
    "Scan No.": [4, 5, 6, 7, 8],
    "deviceId": [12.0] * 5,
    "Uptime (s)": [9, 69, 129, 189, 249],
    "uptime": ["9 s", "69 s", "129 s", "189 s", "249 s"],
    "logged": [1000 * (START + 3600 + 60 * n) for n in range(5)],
    "serial": [f"{45322.586806 + n / 1440:.6f}" for n in range(5)],
    "elapsed hours": [f"{n / 60:.5f}" for n in range(5)],
    "minute": [5, 6, 7, 8, 9],
}
READINGS = {
    "energy": [100, 160, 220, 280, 340],
    "count": [4, 5, 6, 7, 8],
    "uptime %": [97.5, 98, 98.1, 99, 99.5],
    "response time": [3, 9, 10, 30, 31],
    "Id": [0.5, 0.25, 0.5, 0.75, 0.5],
    "min": [5, 6, 7, 8, 9],
}


@pytest.mark.parametrize("title", BOOKKEEPING | READINGS)
def test_only_what_keeps_the_books_is_left_out(read, title):
    content = beside_flow(title, (BOOKKEEPING | READINGS)[title])
    assert read.channels(content) == ["flow", *[title] * (title in READINGS)]
    assert read.channels(content, value_columns=(title,)) == [title]
