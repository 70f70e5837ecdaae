"""InfluxDB's annotated CSV and line protocol."""

import pytest

MOMENT, ISO = 1706709900, "2024-01-31T14:05:00Z"
QUERY = f"""\
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string,string
#group,false,false,true,false,false,true,true,true,true
#default,_result,,,,,,,,north
,result,table,_start,_time,_value,_field,_measurement,unit,hall
,,0,2024-01-01T00:00:00Z,{ISO},1.5,flow,pump,7,
,,1,2024-01-01T00:00:00Z,{ISO},70,heat,pump,7,south

#datatype,string,long,dateTime:RFC3339,boolean,string,string
#group,false,false,false,false,true,true
#default,_result,,,,,
,result,table,_time,_value,_field,_measurement
,,2,{ISO},true,open,door

#datatype,string,long,dateTime:RFC3339,string,string,string
#group,false,false,false,false,true,true
#default,_result,,,,,
,result,table,_time,_value,_field,_measurement
,,3,{ISO},1.2.3,version,door
"""


def test_each_table_of_a_query_has_its_own_columns(read):
    assert read(QUERY) == {
        "pump/north/7/flow": [(MOMENT, {"value": 1.5})],
        "pump/south/7/heat": [(MOMENT, {"value": 70})],
        "door/open": [(MOMENT, {"value": 1})],
    }


@pytest.mark.parametrize(
    "content",
    [
        f",result,table,_time,_measurement,hall,flow,heat\n,_result,0,{ISO},pump,north,1.5,70\n",
        "#datatype measurement,tag,double,long,ignored,dateTime:number\n"
        f"m,hall,flow,heat,x,time\npump,north,1.5,70,3,{MOMENT}000000000\n",
        f"pump,hall=north flow=1.5,heat=70i {MOMENT}000000000\n",
        f"# DDL\nCREATE DATABASE x WITH NAME y\n# DML\npump,hall=north heat=70,flow=1.5 {MOMENT}",
        f"pump,hall=north flow=1.5 {MOMENT}000\npump,hall=north heat=70 {MOMENT}000\n",
    ],
)
def test_fields_side_by_side_are_channels(read, content):
    assert read(content) == {"pump/north": [(MOMENT, {"flow": 1.5, "heat": 70})]}


def test_two_results_of_one_query_stay_apart(read):
    rows = "".join(f",{result},0,{ISO},1,flow\n" for result in ("min", "max"))
    assert list(read(",result,table,_time,_value,_field\n" + rows)) == ["flow/min", "flow/max"]


def test_a_failed_query_and_a_bad_line_are_named(read):
    failed = QUERY + "\n#datatype,string,string\n,error,reference\n,out of memory,\n"
    assert "line 22: the query failed: 'out of memory'" in read.error(failed)
    assert "line 3: 'm v=' is not line protocol" in read.error("m v=1 1\nm v=2 2\nm v=\n")
    assert "line 1: 'm, a=b v=1" in read.error(f"m, a=b v=1 {MOMENT}\n" * 3)


def test_options_choose_fields_and_the_unit_of_times(read):
    content = "m a=1,b=2 5\nn b=3 5\n"
    assert read(content, ignore_columns=("B",), time_unit="min") == {"m": [(300, {"a": 1})]}
    assert read("m a=1\nm a=2\n") == {"m": [(0, {"a": 1}), (1, {"a": 2})]}


def test_quoted_text_may_run_over_the_end_of_a_chunk(read, small_chunks):
    content = "".join(f'm v={t},s="one\ntwo=" {t}\nm v=0,s="=" {t}\n' for t in range(300))
    assert [values["v"] for _, values in read(content, "a.lp")["m"][::2]] == list(range(300))


def test_a_title_that_looks_like_a_point_does_not_make_line_protocol(read):
    assert read.values("Run id=5\nt,value\n0,1.5\n1,2.5\n") == [1.5, 2.5]
