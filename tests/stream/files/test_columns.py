"""Which columns become the time, the streams and the channels, and how numbers are read."""

import pytest


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("+.5", 0.5),
        ("1E3", 1000),
        ("1e300", 1e300),
        ("\N{MINUS SIGN}2.5", -2.5),
        ("(2.5)", -2.5),
        ("2.5-", -2.5),
        ("1,234.5", 1234.5),
        ("1'234.5", 1234.5),
        ("1\N{NO-BREAK SPACE}234.5", 1234.5),
        *((cell, None) for cell in ("", "?", "NA", "n/a", "NaN", "-inf", "1e999", "#DIV/0!")),
    ],
)
def test_numbers_are_read_as_people_write_them(read, cell, number):
    assert read.values(f"t;value\n0;{cell}\n1;0.5\n") == [number, 0.5]


def test_a_missing_value_in_a_single_column_keeps_its_row(read):
    assert read.values('value\nNA\n1\n""\n\n2\n') == [None, 1, None, 2]


def test_a_mark_that_could_be_either_is_settled_by_a_later_number_or_the_user(read, small_chunks):
    doubtful = "t;value\n" + "".join(f"{t};1.234\n" for t in range(1000))
    assert "line 2: the mark in '1.234' could be for decimals or" in read.error(doubtful)
    assert read.values(doubtful + "30000;0.152\n")[0] == 1.234
    assert read.values(doubtful + "30000;1.234,5\n")[0] == 1234
    assert read.values(doubtful, decimal=",")[0] == 1234
    assert "--decimal" in read.error('t,value\n0,"1,234"\n')
    assert read.values("t,value\n0,1.234\n") == [1.234]


def test_mixed_decimal_marks_are_refused(read):
    assert "line 4: '3.5'" in read.error("t;value\n0;1,5\n1;2,5\n2;3.5\n")


@pytest.mark.parametrize("row", [0, 1, 3])
def test_a_stray_word_never_drops_its_column_or_its_row(read, row):
    content = "t,a,b\n" + "".join(f"{t},{'Bad' if t == row else 1},2\n" for t in range(4))
    assert read(content)["pump"][row] == (row, {"a": None, "b": 2})
    assert read.notes.endswith("watching 'a', 'b'; 1 status word read as missing ('Bad' 1)")
    slip = content.replace("Bad", "1..2")
    assert f"line {row + 2}: '1..2' in column 'a'" in read.error(slip)
    for word in ("1..2", "*"):
        assert read(slip, missing=(word,))["pump"][row] == (row, {"a": None, "b": 2})


def test_a_stray_word_in_the_first_row_is_not_taken_for_a_caption(read):
    assert read("a,b\nBad,2\n1,2\n3,1\n2,2\n")["pump"][0] == (0, {"a": None, "b": 2})
    assert read.values("value\nBad\n1\n3\n2\nBad\n") == [None, 1, 3, 2, None]
    assert read.values("0,Bad\n1,2.5\n2,1.5\n3,2.5\n") == [None, 2.5, 1.5, 2.5]


def test_a_sensor_that_was_mostly_out_of_order_is_not_dropped(read):
    content = "t,a,b\n" + "".join(f"{t},{'Bad' if t < 8 else t / 2},2\n" for t in range(10))
    assert [values["a"] for _, values in read(content)["pump"]] == [None] * 8 + [4, 4.5]


@pytest.mark.parametrize(
    ("title", "first"), [("sample_time", 5), ("seconds", 5), ("at", 1706709900)]
)
def test_a_time_under_an_unusual_name_is_found_if_it_runs_one_way(read, title, first):
    def table(*steps):
        return f"{title},value\n" + "".join(f"{first + step},1.5\n" for step in steps)

    assert read.times(table(0, 10, 20)) == [first, first + 10, first + 20]
    assert read.channels(table(0, 20, 10)) == [title, "value"]


def test_a_first_row_of_missing_values_keeps_its_place(read):
    assert read("a,b\nNA,?\n1,2\n3,1\n")["pump"][0] == (0, {"a": None, "b": None})


def test_a_sensors_code_for_no_reading_can_be_named(read):
    assert read.values("t,value\n0,-999.0\n1,2\n", missing=("-999",)) == [None, 2]


def test_a_column_that_starts_empty_is_judged_by_what_comes_later(read, small_chunks):
    rows = "".join(f"{t},1,,\n" for t in range(1000))
    found = read(f"t,a,late,remark\n{rows}40000,1,2.5,shut\n")["pump"]
    assert (found[0][1], found[-1][1]) == ({"a": 1, "late": None}, {"a": 1, "late": 2.5})


def test_a_stream_column_splits_the_table(read):
    assert read("Stream,value\na,1\nb,2\n a ,3\n007,4\n") == {
        "a": [(0, {"value": 1}), (1, {"value": 3})],
        "b": [(0, {"value": 2})],
        "007": [(0, {"value": 4})],
    }
    assert "line 3: the row names no stream" in read.error("stream,value\na,1\n,2\n")


def test_a_stream_may_be_called_total(read):
    assert list(read("tag,value\nTotal,1\nb,2\n", stream_columns=("tag",))) == ["Total", "b"]


def test_several_columns_can_name_the_stream(read):
    content = "site,tag,t,value\nn,flow,0,1\nn,heat,0,2\n"
    assert list(read(content, stream_columns=("site", "tag"))) == ["n/flow", "n/heat"]


@pytest.mark.parametrize(
    ("title", "ids"),
    [("mote_id", "1111"), ("who", "abab"), ("serial", ["23507076", "23501337"] * 2)],
)
def test_a_column_that_looks_like_an_id_is_pointed_out(read, title, ids):
    content = f"t,{title},value\n" + "".join(f"{t},{i},1.5\n" for t, i in enumerate(ids))
    read(content)
    assert f"--stream-column '{title}'" in read.notes
    assert set(read(content, stream_columns=(title,))) == set(ids)
    assert "--stream-column" not in read.notes


@pytest.mark.parametrize(
    "content",
    [
        "t\n1\n4\n9\n",
        "date\n1970-01-01 00:00:01\n1970-01-01 00:00:04\n1970-01-01 00:00:09\n",
        "t,event\n1,true\n2,false\n4,1\n5,\n9,overheat\n",
        "t,event,seconds\n1,stop,3\n4,stop,2\n9,jam,7\n",
    ],
)
def test_times_alone_or_with_an_event_column_are_events(read, content):
    assert read(content) == {"pump": [(1, {}), (4, {}), (9, {})]}


def test_a_table_may_hold_streams_of_readings_and_streams_of_events(read):
    assert read("stream,t,value,event\na,0,1.5,\nb,1,,true\na,2,,\n") == {
        "a": [(0, {"value": 1.5}), (2, {"value": None})],
        "b": [(1, {})],
    }


def test_readings_with_units_are_not_mistaken_for_events(read):
    content = "t,heat\n0,20 °C\n1,21 °C\n"
    assert read(content) == {"pump": [(0, {"heat": 20}), (1, {"heat": 21})]}
    assert "'20..21'" in read.error(content.replace(" °C", "..21"))
    assert read(content, events=True) == {"pump": [(0, {}), (1, {})]}


@pytest.mark.parametrize("title", ["wait", "time", "T"])
def test_a_lone_column_that_is_not_a_time_is_values(read, title):
    assert read.channels(f"{title}\n3\n1\n4\n1\n5\n") == [title]


def test_a_temperature_called_t_is_a_channel(read):
    assert read.channels("T,p\n20.5,1\n20.1,3\n20.7,2\n") == ["T", "p"]
    content = "Logged,T (degC),p\n2024-01-01,20.1,1\n2024-01-02,20.5,3\n2024-01-03,20.7,2\n"
    assert read.channels(content) == ["T (degC)", "p"]


def test_row_numbers_and_second_times_are_not_channels(read):
    content = "reading,time,epoch,value\n" + "".join(
        f"{n},2024-01-0{n},{1704067200 + 86400 * n},{n % 2}\n" for n in (1, 2, 3)
    )
    assert read.channels(content) == ["value"]


def test_columns_are_chosen_by_name_glob_or_position(read):
    content = "t,nm1,nm2,label\n5,1,2,0\n6,3,1,1\n"
    assert read.channels(content, value_columns=("LABEL", "2")) == ["label", "nm1"]
    assert read.channels(content, value_columns=("nm*",)) == ["nm1", "nm2"]
    assert read.channels(content, ignore_columns=("label",)) == ["nm1", "nm2"]
    assert read.times(content, time_columns=("none",)) == [0, 1]
    assert read.times(content, time_columns=("nm1",)) == [1, 3]
    assert "no column 'x', only 't', 'nm1'" in read.error(content, value_columns=("x",))


def test_columns_of_one_name_stay_apart(read):
    assert read.channels("t,a,a\n0,1,2\n") == ["a", "a (column 3)"]
