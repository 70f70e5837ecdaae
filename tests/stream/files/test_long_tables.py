"""Tables in which a column says which sensor each row is from."""

import pytest

from shiftwatch.stream.files import FileError, read_batches
from shiftwatch.stream.files.reading import Recording

START = 1706709900  # 2024-01-31 14:05 UTC
READINGS = {"flow": [1.5, 2.5, 2.0, 1.0], "heat": [70.5, 71.0, 69.5, 70.0]}


def table(header, row, *, by_sensor=False):
    pairs = [(n, name) for n in range(4) for name in READINGS]
    pairs = sorted(pairs, key=lambda pair: pair[1]) if by_sensor else pairs
    rows = (
        row.format(
            name=name,
            v=READINGS[name][n],
            iso=f"2024-01-31T14:0{5 + n}:00Z",
            epoch=START + 60 * n,
            row=900 + 3 * number,
            code=len(READINGS[name]) + (name == "heat"),
        )
        for number, (n, name) in enumerate(pairs)
    )
    return "\n".join([header, *rows, ""])


def expected(stream="{}", channel="value"):
    return {
        stream.format(name): [(START + 60 * n, {channel: v}) for n, v in enumerate(values)]
        for name, values in READINGS.items()
    }


FORMS = {
    "historian": ("TagName,DateTime,Value,Quality", "{name},{iso},{v},192", expected()),
    "unknown heading": ("Zeit,Größe,Wert", "{iso},{name},{v}", expected(channel="Wert")),
    "no header": ("", "{iso},{name},{v}", expected()),
    "ids": ("id,item_id,metric,clock,value", "{row},{code},{name},{epoch},{v}", expected()),
    "two names": ("sensor,friendly_name,t,value", "{name},My {name},{epoch},{v}", expected()),
    "one site": ("site,parameter,unit,time,value", "north,{name},kW,{iso},{v}", expected()),
    "range": ("from,tag,when,value", "2024-01-01 06:00,{name},{iso},{v}", expected()),
    "unit in the heading": ("device,time,x (bar)", "{name},{iso},{v}", expected(channel="x")),
    "place": ("tag,time,value,vValue,lat,TagKey", "{name},{iso},{v},{v},52.5,{code}", expected()),
    "scaled clock": ("Var,Stamp,Value,Time_ms", "{name},{iso},{v},45{epoch}", expected()),
}


@pytest.mark.parametrize("by_sensor", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_a_long_table_has_a_stream_for_each_sensor(read, form, by_sensor):
    header, row, wanted = FORMS[form]
    assert read(table(header, row, by_sensor=by_sensor)) == wanted
    assert "looks like an id" not in read.notes


def test_a_sensor_may_be_known_by_its_number_or_by_two_columns(read):
    assert list(read(table("time,sensor_id,value", "{iso},{code},{v}"))) == ["4", "5"]
    rows = "".join(f"{t},{a},{b},1.5\n" for t in range(3) for a in "ns" for b in ("in", "ex"))
    assert list(read("t,hall,duct,value\n" + rows)) == ["n/in", "n/ex", "s/in", "s/ex"]


@pytest.mark.parametrize("title", ["sensor", "Fühler"])
def test_a_second_sensor_is_found_however_far_down_it_starts(read, small_chunks, title):
    rows = "".join(f"{name},{t},1.5\n" for name in ("aa", "bb") for t in range(700))
    assert {name: len(r) for name, r in read(f"{title},t,value\n{rows}").items()} == {
        "aa": 700,
        "bb": 700,
    }


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("sensor", "aaaaaaaa"),
        ("operator", "aabbccaa"),
        ("batch_id", "11112222"),
        ("tag", "abcdefgh"),
    ],
)
def test_a_column_that_does_not_tell_sensors_apart_splits_nothing(read, title, cells):
    content = f"t,{title},flow\n" + "".join(f"{t},{c},1.5\n" for t, c in enumerate(cells))
    assert read(content) == {"pump": [(t, {"flow": 1.5}) for t in range(8)]}


@pytest.mark.parametrize(("title", "streams"), [("what", ["flow", "heat"]), ("source", ["pump"])])
def test_words_that_take_turns_with_values_far_apart_are_sensors(read, title, streams):
    rows = "".join(f"{t},{list(READINGS)[t % 2]},{70 * (t % 2) + t % 3}\n" for t in range(12))
    assert list(read(f"t,{title},value\n{rows}")) == streams


def test_state_words_name_sensors_only_if_they_share_times(read):
    assert list(read("t,bulb,heat\n0,wet,1\n0,dry,2\n1,wet,1\n1,dry,2\n")) == ["wet", "dry"]
    assert read.channels("t,machine,heat\n0,on,1\n1,off,2\n2,on,1\n3,off,2\n") == [
        "machine",
        "heat",
    ]


def test_names_that_look_alike_stay_apart_with_a_warning(read):
    assert list(read("t,tag,value\n0,a,1\n1,a.,2\n2,a,1\n3,a,2\n")) == ["a", "a."]
    assert "'a' and 'a.' look alike" in read.notes


def test_words_under_state_are_no_channel_beside_numbers_and_an_error_alone(read):
    rows = [f"{'ab'[t % 2]},{t},{['mix', 'fill', 'rinse'][t % 3]}" for t in range(6)]
    content = "stream,t,state,flow\n" + ",1\n".join([*rows, ""])
    assert read(content)["a"][0] == (0, {"flow": 1})
    assert "--events" in read.error("\n".join(["device,t,state", *rows]))


def test_a_split_can_be_refused(read):
    content = table("tag,time,value", "{name},{iso},{v}")
    assert list(read(content, stream_columns=("none",))) == ["pump"]
    assert list(read(content, ignore_columns=("tag",))) == ["pump"]


def test_each_sensor_has_its_own_kind_of_value_and_its_own_channels(read):
    content = """entity_id,state,last_changed,target
door,on,2024-01-31T14:05:00Z,
door,off,2024-01-31T14:06:00Z,
firmware,1.2.3,2024-01-31T14:05:00Z,
firmware,2024-01-31T14:00:00Z,2024-01-31T14:06:00Z,
room,off,2024-01-31T14:05:00Z,20
room,19.5,2024-01-31T14:06:00Z,21
"""
    assert read(content) == {
        "door": [(START, {"state": 1}), (START + 60, {"state": 0})],
        "room": [
            (START, {"state": None, "target": 20}),
            (START + 60, {"state": 19.5, "target": 21}),
        ],
    }


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("Quality", 192, 0),
        ("Status", "Good", "Bad_Timeout"),
        ("Validity", 1, 0),
        ("q", "true", "false"),
    ],
)
def test_a_reading_of_bad_quality_is_missing(read, title, good, bad):
    content = f"t,value,{title}\n0,1.5,{good}\n1,0,{bad}\n2,2.5,{good}\n"
    assert read(content) == {
        "pump": [(0, {"value": 1.5}), (1, {"value": None}), (2, {"value": 2.5})]
    }
    assert f"quality from '{title}'; 1 of bad quality" in read.notes


def test_quality_belongs_to_its_own_channel_and_a_reading_is_not_quality(read):
    content = "t,a,a_qc,b,b quality\n0,1,0,2,Good\n1,3,2,4,Bad\n"
    assert read(content)["pump"][1] == (1, {"a": 3, "b": None})
    content = "t,Q,quality,air_quality\n0,1.5,5,40\n1,2.5,7,42\n"
    assert read.channels(content) == ["Q", "quality", "air_quality"]


def test_a_panels_own_marks_are_not_sensors(read):
    content = table("VarName,Time,VarValue", "{name},{iso},{v}")
    content += "$RT_OFF$,2024-01-31T15:00:00Z,0\n$RT_COUNT$,9\n"
    assert read(content) == expected(channel="VarValue")


def test_a_column_of_units_gives_each_stream_its_own(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        table("tag,time,value,unit", "{name},{iso},{v},{name}s")
    )
    recording = Recording([path])
    assert sum(map(len, recording)) == 8
    assert recording.units == {"flow": {"value": "flows"}, "heat": {"value": "heats"}}


def test_a_second_sensor_in_a_live_pipe_is_never_merged(stdin):
    stdin.write(b"t,sensor,value\n0,a,1.5\n")
    batches = read_batches("-")
    assert next(batches).streams == ["stdin"]
    stdin.write(b"1,b,2.5\n")
    with pytest.raises(FileError, match=r"line 3: .* say --stream-column 'sensor'"):
        next(batches)


@pytest.mark.parametrize(
    ("file", "line"), [("a.jsonl", '{"stream":"%s/x","value":1}\n'), ("a.lp", "%s,k=x v=1\n")]
)
def test_the_warning_of_lookalikes_is_for_every_format(read, file, line):
    read(line % "a" + line % "A.", file)
    assert "'A./x' and 'a/x' look alike" in read.notes


def test_a_total_under_a_stream_column_is_no_stream_unless_it_has_other_rows(read):
    table = "stream,t,value\na,1,2\nb,1,3\n"
    assert list(read(table + "Total,2,5\n")) == ["a", "b"]
    assert "skipped totals on line 4" in read.notes
    assert len(read(table + "Total,1,5\nTotal,2,6\n")["Total"]) == 2
    assert list(read(table + "Total,1,5\nc,1,6\n")) == ["a", "b", "Total", "c"]


@pytest.mark.parametrize(
    "export",
    [
        "Observation,Stream,T,Channel,Value\n1,a,5,x,1\n1,a,5,y,2\n",
        "value,channel,t,stream,observation,note\n1,x,5,a,1,hello\n2,y,5,a,1,\n",
        "observation, stream, t, channel, value\n1, a, 5, x, 1\n1, a, 5, y, 2\n",
    ],
)
def test_an_edited_export_is_not_taken_for_a_long_table(read, export):
    assert read(export) == {"a": [(5, {"x": 1, "y": 2})]}
