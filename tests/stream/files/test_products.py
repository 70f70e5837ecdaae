"""Files in the forms that historians, loggers, databases and gateways write."""

import json

import pytest

T0, T1 = 1_710_324_000, 1_710_324_060
ISO = {T0: "2024-03-13T10:00:00Z", T1: "2024-03-13T10:01:00Z"}
SERIES = {"boiler": {T0: 60.5, T1: 61.5}, "cellar": {T0: 12.5, T1: 11.5}}
LOGGERS = {
    "signs apart, and a row of units that has a time's name": (
        "Number,Date&Time,ms,CH1,CH2\nNO.,Time,ms,degC,degC\n"
        "1,2024/03/13 10:00:00,0,+ 1.5,- 2.5\n2,2024/03/13 10:01:00,0,+ 3.5,+ 4.5\n"
    ),
    "a colon before the milliseconds": (
        "Time,CH1,CH2\n03/13/2024 10:00:00:000,1.5,-2.5\n03/13/2024 10:01:00:000,3.5,4.5\n"
    ),
    "milliseconds in a column": (
        "Date,Time,Millitm,CH1,CH2\n"
        "03/13/2024,10:00:00,120,1.5,-2.5\n03/13/2024,10:01:00,7,3.5,4.5\n"
    ),
    "no cells for comments": f"X_Value\tCH1\tCH2\tComment\n{T0}\t1.5\t-2.5\n{T1}\t3.5\t4.5\n",
    "aligned under a rule": (
        f"name: heat\ntime CH1 CH2\n---- --- ---\n{ISO[T0]} 1.5 -2.5\n{ISO[T1]} 3.5 4.5\n"
    ),
    "spreadsheet days under a zone": (
        '"Date Time, GMT+02:00",CH1,CH2\n45364.5,1.5,-2.5\n45364.5006944444,3.5,4.5\n'
    ),
}


@pytest.mark.parametrize("kind", LOGGERS)
def test_a_loggers_table(read, kind):
    rows = [(T0, {"CH1": 1.5, "CH2": -2.5}), (T1, {"CH1": 3.5, "CH2": 4.5})]
    assert read(LOGGERS[kind]) == {"pump": rows}


def test_a_serial_number_that_only_the_first_row_has(read):
    found = read("t,heat,Serial Number\n1,1.5,0123\n2,2.5\n3,3.5\n4,4.5\n")["pump"]
    assert found == [(t, {"heat": t + 0.5}) for t in (1, 2, 3, 4)]


def test_latencies_and_counts_of_good_parts_are_readings(read):
    table = f"time,ms,value,good\n{ISO[T0]},12,1.5,3\n{ISO[T1]},15,2.5,4\n"
    assert read.channels(table) == ["ms", "value", "good"]


@pytest.mark.parametrize(
    ("titles", "good", "bad"),
    [
        ("Value,Quality", "192.0", "0.0"),
        ("Value,Good", "True", "False"),
        ("IP_TREND_VALUE,IP_TREND_QSTATUS", "Good", "Bad"),
        ("Value,Quality,wwResolution,NumericId", "192,60000,0", "0,60000,0"),
    ],
)
def test_a_historians_quality_and_bookkeeping(read, titles, good, bad):
    rows = [
        f"{tag},{ISO[t]},{value},{bad if value == 61.5 else good}\n"
        for tag, series in SERIES.items()
        for t, value in series.items()
    ]
    found = read(f"Tag,Time,{titles}\n" + "".join(rows))
    values = {tag: [list(row.values()) for _, row in found[tag]] for tag in found}
    assert values == {"boiler": [[60.5], [None]], "cellar": [[12.5], [11.5]]}


def each(form):
    return [form(name, list(series.items())) for name, series in SERIES.items()]


def influx_series(name, rows):
    values = [[ISO[t], value] for t, value in rows]
    return {"name": "heat", "tags": {"where": name}, "columns": ["time", "v1"], "values": values}


def home_history(name, rows):
    states = [{"state": str(value), "last_changed": ISO[t]} for t, value in rows]
    return [{"entity_id": name} | states[0], *states[1:]]


def pi_stream(name, rows):
    flags = {"Good": True, "Questionable": False, "Substituted": False}
    return {"Name": name, "Items": [{"Timestamp": ISO[t], "Value": v} | flags for t, v in rows]}


def sitewise_entry(name, rows):
    values = [
        {"value": {"doubleValue": v}, "timestamp": {"timeInSeconds": t, "offsetInNanos": 0}}
        for t, v in rows
    ]
    return {"propertyAlias": name, "propertyValues": values}


def mqtt_log(name, rows):
    about = {"topic": name, "qos": 0, "retain": 0, "payloadlen": 4}
    return [about | {"tst": ISO[t], "payload": json.dumps({"heat": v})} for t, v in rows]


ANSWERS = {
    "InfluxQL": {"results": [{"statement_id": 0, "series": each(influx_series)}]},
    "Prometheus": {"data": {"result": each(lambda n, r: {"metric": {"job": n}, "values": r})}},
    "Home Assistant": each(home_history),
    "PI Web API": {"Items": each(pi_stream)},
    "SiteWise": {"entries": each(sitewise_entry)},
    "mosquitto_sub": each(mqtt_log),
}


@pytest.mark.parametrize("product", ANSWERS)
def test_series_in_json(read, product):
    found = read(json.dumps(ANSWERS[product]), "answer.json")
    assert {name: [(t, *row.values()) for t, row in found[name]] for name in found} == {
        name: list(series.items()) for name, series in SERIES.items()
    }


def test_a_digital_state_is_a_status_word(read):
    state = {"Name": "I/O Timeout", "Value": 246, "IsSystem": True}
    found = read(json.dumps(pi_stream("a", [(T0, 1.5), (T1, state)])), "pump.json")
    assert found["pump"] == [(T0, {"Value": 1.5}), (T1, {"Value": None})]


def test_a_unit_among_a_states_attributes(read):
    read(json.dumps({"state": "1.5", "attributes": {"unit_of_measurement": "bar"}}), "pump.json")
    assert "'state' (bar)" in read.notes


def test_a_zone_beside_local_times_in_json(read):
    hourly = {"time": ["2024-03-13T11:00", "2024-03-13T11:01"], "heat": [1, 2]}
    answer = {"utc_offset_seconds": 3600, "timezone": "Europe/Berlin", "hourly": hourly}
    found = read(json.dumps(answer), "pump.json")["pump"]
    assert found == [(T0, {"hourly.heat": 1}), (T1, {"hourly.heat": 2})]


def test_a_tag_without_a_name_is_the_files(read):
    payload = {"values": [{"id": None, "v": 1, "q": True, "t": T0}]}
    assert list(read(json.dumps(payload), "pump.json")) == ["pump"]


@pytest.mark.parametrize(
    "table",
    [
        'heat,last_updated_ts\n1,"1,710,324,000.0"\n2,"1,710,324,060.0"\n',
        "heat,Timestamp for sample every 1 min\n1,45364.4166666667\n2,45364.4173611111\n",
        f"heat,ServerTimestamp,SourceTimestamp\n1,{ISO[T1]},{ISO[T0]}\n2,{ISO[T0]},{ISO[T1]}\n",
    ],
)
def test_the_time_under_an_exporters_own_heading(read, table):
    assert read(table) == {"pump": [(T0, {"heat": 1}), (T1, {"heat": 2})]}


def test_a_copy_of_the_value_is_left_out_wherever_it_stands(read):
    found = read("vValue,tag,t,Value\n1.50,a,0,1.5\n2,b,0,2\n3,a,1,3\n4,b,1,4\n")
    assert found["a"] == [(0, {"value": 1.5}), (1, {"value": 3})]


@pytest.mark.parametrize(
    "names",
    [
        lambda n, t: {"device_id": f"p{n}", "dev_eui": f"AB{n}"},
        lambda n, t: {"dev_eui": f"AB{n}", "device_id": f"p{n}"},
        lambda n, t: {"name": " heat " if (n, t) == (1, T0) else "heat", "room": f"p{n}"},
    ],
)
def test_devices_are_named_alike_however_the_json_was_written(read, names):
    records = [{"time": t, "heat": 1.5} | names(n, t) for t in ISO for n in (1, 2)]
    assert list(read(json.dumps(records), "pump.json")) == ["p1", "p2"]


def test_an_id_with_a_point_still_names_a_device(read):
    records = [{"time": t, "id": n, "heat": 1.5} for t in ISO for n in (1.0, 2.0)]
    assert list(read(json.dumps(records), "pump.json")) == ["1", "2"]


@pytest.mark.parametrize("slip", ["CYCLIC.", "\uff23YCLIC"])
def test_a_slip_in_a_constant_word_is_no_second_state(read, slip):
    assert read.channels(f"t,heat,mode\n0,1,{slip}\n1,2,CYCLIC\n2,3,CYCLIC\n") == ["heat"]


def test_a_reading_in_quotes_is_not_given_up_for_a_list_of_receivers(read):
    uplink = {"time": T0, "data": {"heat": "1.5"}, "rx": [{"time": T0, "rssi": "-80"}]}
    assert read(json.dumps(uplink), "pump.json") == {"pump": [(T0, {"data.heat": 1.5})]}
