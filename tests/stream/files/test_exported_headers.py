"""Zones and date parts in headers, headers in comments, and footers."""

import pytest

MOMENT = 1706709900  # 2024-01-31 14:05 UTC
ZONED = [
    '"Date Time, GMT-07:00",value\n01/31/24 07:05:00 AM,1',
    "Time (UTC+5:30),value\n2024-01-31 19:35,1",
    "Time [+0100],value\n2024-01-31 15:05,1",
    "Timestamp (Europe/Berlin),value\n2024/01/31 15:05:00,1",
    "time_EST,value\n2024-01-31 09:05,1",
    "Date,Time (CET),value\n31.01.2024,15:05,1",
    "time,value\n(PST),bar\n2024-01-31 06:05,1",
    "# Time zone: UTC-03:00\ntime,value\n2024-01-31 11:05,1",
    "Logger,7\nTimezone,Asia/Tokyo\n\ntime,value\n2024-01-31 23:05,1",
    "place,timezone\nPort,Asia/Tokyo\n\ntime,value\n2024-01-31T23:05,1",
    "time,tz_cd,value\n2024-01-31 09:05,EST,1",
    "Time (UTC+2),value\n2024-01-31T14:05:00Z,1",
    f"Time (CST),value\n{MOMENT},1",
    "Station West-1\ntime,value\n2024-01-31 14:05,1",
]


@pytest.mark.parametrize("content", ZONED)
def test_a_zone_that_the_table_names_is_used(read, content):
    assert read(content) == {"pump": [(MOMENT, {"value": 1})]}


def test_an_ambiguous_zone_has_to_be_named_and_the_option_always_wins(read):
    content = "Time (CST),value\n2024-01-31 08:05,1\n"
    assert "several zones are called 'CST'; name the place, as in --timezone" in read.error(content)
    assert "'GMT 06:00' could be east or west" in read.error(content.replace("(CST)", "GMT 06:00"))
    assert read.channels("Time zone: CST\nt,heat (K)\n0,1\n1,2\n") == ["heat (K)"]
    for zone in ("CST", "UTC+2"):
        assert read.times(content.replace("CST", zone), timezone="America/Chicago") == [MOMENT]


def test_a_loggers_heading_loses_its_unit_and_its_empty_columns(read):
    content = '#,"Time, GMT+01:00","Temp, °F (S/N: 7)",Stopped\n1,2024-01-31 15:05,60.5,\n'
    assert read(content) == {"pump": [(MOMENT, {"Temp": 60.5})]}
    assert "(in UTC+01:00); stream 'pump'; watching 'Temp' (°F)" in read.notes


IN_PARTS = {
    "YY MM DD hh mm": "24 01 31 14 0{}",
    "YEAR MO DY HR MN": "2024 1 31 14 {}",
    "Jahr Monat Tag Stunde Minute Sekunde": "2024 1 31 14 {} 0.0",
    "day month year hour min": "31 Jan 2024 14 {}",
    "year doy hhmm": "2024 31 140{}",
    "year month day time": "2024 1 31 14:0{}",
    "date time": "20240131 140{}00",
    "YYYYMMDD HH MM": "20240131 14 {}",
    "date hr min": "2024-01-31 14 {}",
}


@pytest.mark.parametrize("header", IN_PARTS)
def test_date_parts_are_joined_under_their_usual_names(read, header):
    rows = "".join(f"{IN_PARTS[header].format(5 + n)} 1.5\n" for n in range(2))
    wanted = [(MOMENT, {"value": 1.5}), (MOMENT + 60, {"value": 1.5})]
    assert read(f"{header} value\n{rows}") == {"pump": wanted}


def test_a_daily_minimum_is_no_minute(read):
    assert read.channels("year,month,day,min,max\n2024,1,30,3,9\n2024,1,31,4,8\n") == ["min", "max"]


BODY = "2024-01-31T14:05,1.5,70\n2024-01-31T14:06,2.5,71\n"
ROWS = {"pump": [(MOMENT, {"flow": 1.5, "heat": 70}), (MOMENT + 60, {"flow": 2.5, "heat": 71})]}


@pytest.mark.parametrize("separator", ", ")
@pytest.mark.parametrize(
    "header",
    [
        "#time,flow,heat",
        "## made by a logger\n# Columns: time,flow,heat",
        "#Fields: time,flow,heat",
        "% time,flow,heat",
        "// time,flow,heat",
        "#when,flow,heat\n#iso,lpm,degC",
    ],
)
def test_a_header_may_be_a_comment(read, header, separator):
    assert read(f"{header}\n{BODY}".replace(",", separator)) == ROWS


@pytest.mark.parametrize(
    "footer",
    [
        "End of data",
        "\n(2 rows)",
        "Min,1.5,70\nMax,2.5,71\nStd. dev.,0.5,0.5",
        "----------\nExported on,2024-02-01 08:00,\n,,\nBy Ann, Logger 2.1, north hall, line A",
        "Records:,2",
    ],
)
def test_a_footer_is_skipped_and_said(read, footer):
    assert read(f"time,flow,heat\n{BODY}{footer}\n") == ROWS
    assert "skipped the footer from line" in read.notes
    assert read(None, header_line=1) == ROWS


def test_damage_is_not_taken_for_a_footer(read, small_chunks):
    assert "line 4" in read.error(f"time,flow,heat\n{BODY}2024-01-3")
    assert "line 4" in read.error(f"time,flow,heat\n{BODY}Restarted\n{BODY}")
    assert "line 4" in read.error("tag,flow,time\n" + "a,1.5,2024-01-31 14:05\n" * 2 + "a,1.")
