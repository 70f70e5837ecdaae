"""Separators, encodings, headers and the rows around the data."""

import gzip

import pytest

CLEAN = "t,flow,heat\n0,1.5,70\n1,2.25,71\n2,-3.5,69\n"
ROWS = {
    "pump": [
        (0, {"flow": 1.5, "heat": 70}),
        (1, {"flow": 2.25, "heat": 71}),
        (2, {"flow": -3.5, "heat": 69}),
    ]
}
HEADER, BODY = CLEAN.split("\n", 1)
SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in parts": gzip.compress(CLEAN[:20].encode()) + gzip.compress(CLEAN[20:].encode()),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": "  " + CLEAN.replace(",", "   ").replace("\n", " \n "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 't,flow,heat\n0,"1,5",70\n1,"2,25",71\n2,"-3,5",69\n',
    "declared separator": "sep=~\n" + CLEAN.replace(",", "~"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators under the header": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "title": "Pump 7, north hall\n\n" + CLEAN,
    "padded title": "Pump 7,,\n,,\n" + CLEAN,
    "export details": "Date,2024-01-31,\nSerial,1234,5\nSite,North,Hall\n" + CLEAN,
    "details that look like data": "Range,0,0\n1,100,200\n" + CLEAN,
    "a logger's units": f"{HEADER}\nTS,Litres,Deg C\n,Avg,Max\n{BODY}",
    "group names": ",Water,Air\n" + CLEAN,
    "units": f"{HEADER}\ns,l/s,°C\n{BODY}",
    "commented header": "# " + CLEAN,
    "commented header with spaces": "# " + CLEAN.replace(",", " "),
    "remark": CLEAN.replace("\n1,", "\n# valve shut\n1,"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "total": CLEAN + "Total,0.25,210\n",
    "repeated header": CLEAN.replace("\n1,", f"\n{HEADER}\n1,"),
    "index": ",t,flow,heat\n7,0,1.5,70\n9,1,2.25,71\n10,2,-3.5,69\n",
    "index saved twice": "Unnamed: 0,t,flow,heat\n0,0,1.5,70\n1,1,2.25,71\n2,2,-3.5,69\n",
    "R's row names": 't flow heat\n"1" 0 1.5 70\n"2" 1 2.25 71\n"3" 2 -3.5 69\n',
    "capitals": CLEAN.replace("t,", "TIME,", 1),
    "newest first": "\n".join([HEADER, *BODY.split()[::-1]]),
    "text full of numbers": "t,flow,heat,log\n" + BODY.replace("\n", ",at 100 200 300 400 500\n"),
    "line end in a cell": "t,flow,heat,log\n" + BODY.replace("\n", ',"a\n1,2,3\nb"\n'),
    "short rows": "t,flow,heat,log\n0,1.5,70\n1,2.25,71,shut\n2,-3.5,69\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    assert read(content) == ROWS


def test_the_note_says_how_the_file_was_read(read):
    read("Log\n\nDate;Time;flow;who\n31/01/2024;10:00;1,5;Ann\n31/01/2024;10:01;1,6;Bo\n")
    assert read.notes.endswith(
        "pump.csv: semicolons; decimal commas; header on line 3, line 1 skipped; "
        "time from 'Date' and 'Time' (day first, in UTC); stream 'pump'; watching 'flow'; "
        "left out 'who'"
    )


def test_a_table_without_a_header_loses_no_row(read):
    assert read("5,1.5\n6,2.5\n7,0.5\n")["pump"][0] == (5, {"value": 1.5})
    assert read.values("1.5\n2.5\n0.5\n") == [1.5, 2.5, 0.5]
    assert read.channels("3.5,1\n1.5,2\n2.5,0\n") == ["column 1", "column 2"]


def test_a_header_may_hold_numbers(read):
    assert read.channels("year,0,1\n1816,0.2,0.04\n1817,0.3,0.05\n") == ["0", "1"]
    assert read.channels(",0,1\n0,0.2,0.04\n1,0.3,0.05\n2,0.1,0.06\n") == ["0", "1"]
    assert read.channels("400,500\n0.2,0.4\n0.3,0.5\n", header_line=1) == ["400", "500"]


def test_a_space_after_a_whole_number_and_its_comma_is_no_separator(read):
    assert read.values("t, value\n0, 1.5\n1, 2.5\n") == [1.5, 2.5]


def test_one_column_of_decimal_commas_is_not_split(read):
    assert read.values("value\n1,5\n2,25\n3,5\n") == [1.5, 2.25, 3.5]
    assert "--decimal" in read.error("3,14\n2,71\n3,02\n")
    assert read.values("3,14\n2,71\n", decimal=",") == [3.14, 2.71]
    assert read.values("t,value\n1,5\n2,25\n") == [5, 25]


def test_a_western_code_page_is_read_and_said(read):
    assert read.channels("t,Größe °C\n0,1\n1,2\n".encode("cp1252")) == ["Größe °C"]
    assert "Windows-1252" in read.notes


@pytest.mark.parametrize(("name", "encoding"), [("Поток", "cp1251"), ("流量", "gbk")])
def test_other_code_pages_have_to_be_named(read, name, encoding):
    content = f"t,{name}\n0,1\n1,2\n".encode(encoding)
    assert "--encoding" in read.error(content)
    assert read.channels(content, encoding=encoding) == [name]


LONG = "t,value\n" + "".join(f"{t},1.5\n" for t in range(40_000))
BAD = {
    "": "pump.csv: the file is empty",
    "t,value\n0,1\n\n1,2,3\n2,1\n": "pump.csv, line 4: the table has 2 columns, but this row has 3",
    "t,a,b\n0,1,2\n1,1,2\n2,2": "pump.csv, line 4: the table has 3 columns, but this row has 2",
    't,value\n0,1\n1,"2\n2,3\n': "pump.csv, line 3: a quote opens here and never closes",
    't,value,log\n0,1,"a\nb"\n1,1x,c\n2,1,d\n': "pump.csv, line 4: '1x' in column 'value'",
    LONG + "40000,1x\n": "pump.csv, line 40002: '1x' in column 'value'",
    gzip.compress(LONG.encode())[:-99]: "pump.csv: the gzip data is cut short",
    b"t,\xc3\xa9\n0,1\n1,\xff\n": "pump.csv, line 3: this is not utf-8 text",
    bytes(range(256)) * 4: "pump.csv: it is not text",
    b"\xd0\xcf\x11\xe0": "pump.csv: it is an old or encrypted Excel workbook",
    b"PAR1 and no more": "pump.csv: not a readable Parquet file",
    b"PK\x03\x04 and no more": "pump.csv: not a readable xlsx workbook",
    "Dear reader,\nthis is a letter.\nGoodbye\n": "pump.csv: no column holds numbers",
}


@pytest.mark.parametrize(("content", "message"), BAD.items(), ids=BAD.values())
def test_a_bad_file_gets_its_name_line_and_cause(read, content, message):
    assert read.error(content).startswith(message)


def test_a_header_alone_is_an_empty_recording(read):
    assert read("t,value\n") == {}
    assert "no rows" in read.notes
