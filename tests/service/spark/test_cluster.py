"""Everything that needs Java, in one file so that no two Sparks run at once."""

import json
import os
import re
import signal
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import msgspec
import numpy as np
import pytest

from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Detection
from shiftwatch.service.spark import session
from shiftwatch.stream import Publisher, Subscriber
from shiftwatch.stream.clocks import RowClock
from shiftwatch.stream.messages import decode
from tests.daemons import DaemonThread, pieces, stepped, wait_until
from tests.sparks import GatewayProcess, JobProcess, by_stream, why_spark_cannot_run, written_alerts

_TROUBLE = why_spark_cannot_run()
pytestmark = [
    pytest.mark.skipif(_TROUBLE is not None, reason=_TROUBLE or ""),
    pytest.mark.filterwarnings("ignore:PySpark does not yet fully support pandas"),
    pytest.mark.timeout(600),
]

CLUSTER = "local-cluster[2,1,1024]"
PATIENCE = 240
# The feeds below pause for as long as Spark takes, which would rightly count as silence.
NO_SILENCE = '[detection]\nsilence_after = "never"\n'
# Not for the daemon beside the job, which is never sent this stream and would report it absent.
SETTINGS = NO_SILENCE + "[streams.hushed]\nsilence_after = 1\n"


@pytest.fixture(autouse=True, scope="module")
def quick_java():
    """These runs are too short for Java's optimising compiler to earn its keep."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
        yield


def quarters(*names):
    """Four lists of messages. Each has a change in every stream."""
    cut = [pieces(stepped(name, 2400, 500, seed), 600) for seed, name in enumerate(names)]
    return [list(messages) for messages in zip(*cut, strict=True)]


def append(path, messages):
    with path.open("a") as file:
        file.writelines(json.dumps(message) + "\n" for message in messages)


def listening_hosts(pids):
    """As Linux writes them. Elsewhere there are none."""
    sockets = set()
    for descriptor in (entry for pid in pids for entry in Path(f"/proc/{pid}/fd").glob("*")):
        with suppress(OSError):
            sockets.add(str(descriptor.readlink()))
    tables = [path.read_text() for path in Path("/proc/net").glob("tcp*")]
    rows = [line.split() for table in tables for line in table.splitlines()[1:]]
    listening = (row for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets)
    return {row[1].partition(":")[0] for row in listening}


def test_subscribers_get_the_daemons_alerts_through_a_killed_executor_and_a_restart(tmp_path):
    sent, recorded = quarters(*(f"live/{n}" for n in range(6))), quarters("file/0", "file/1")
    (config := tmp_path / "job.toml").write_text(SETTINGS)
    options = ["--config", config, "--partitions", "2"]
    with (
        GatewayProcess(tmp_path / "gateway", tmp_path) as gateway,
        Subscriber(gateway.control, since=0) as subscriber,
        Publisher(gateway.control) as publisher,
    ):

        def feed(quarter, file):
            append(gateway.input / file, recorded[quarter])
            publisher.send(sent[quarter])
            publisher.flush()
            assert gateway.ask("sync")["ok"]

        history = {"shiftwatch": "learn", "stream": "hushed", "t": 0, "value": 1}
        append(gateway.input / "part-9.jsonl", [history, "bad"])
        feed(0, "part-9.jsonl")
        with JobProcess(tmp_path, CLUSTER, *options) as job:
            wait_until(lambda: job.observations() > 4800, PATIENCE)
            loopback = {"0100007F", "0000000000000000FFFF00000100007F"}
            assert listening_hosts(job.processes()) <= loopback
            feed(1, "part-9.jsonl")
            os.kill(job.processes("CoarseGrainedExecutorBackend")[0], signal.SIGKILL)
            wait_until(lambda: job.observations() > 9600, PATIENCE)
            wait_until(lambda: "hushed" in by_stream(written_alerts(job.output)), PATIENCE)
            assert "Lost executor" in job.stderr()
            assert "history is watched like other rows" in job.stderr()
            feed(2, "part-10.jsonl")
            unread = (segment := max(job.input.rglob("*.segment"))).read_bytes()
            wait_until(lambda: job.observations() > 14_400, PATIENCE)
            last = job.micro_batches()[-1]["batch"]
        # As if the kill had come between writing the last alerts and Spark's note of that.
        segment.write_bytes(unread)
        for log, kept in (("commits", last - 1), ("offsets", last)):
            for entry in (job.checkpoint / "spark" / log).iterdir():
                if (name := re.fullmatch(r"\.?(\d+)(\.crc)?", entry.name)) and int(name[1]) > kept:
                    entry.unlink()
        feed(3, "part-11.jsonl")
        with JobProcess(tmp_path, CLUSTER, *options, "--once") as job:
            assert job.process.wait(PATIENCE) == 0, job.stderr()
        assert job.micro_batches()[0]["batch"] == last
        written = written_alerts(job.output)
        heard = [json.loads(msgspec.json.encode(subscriber.receive(30))) for _ in written]
        assert heard == written == gateway.log()

    with DaemonThread(tmp_path / "daemon", toml=NO_SILENCE) as daemon:
        for seq, (live, files) in enumerate(zip(sent, recorded, strict=True), 1):
            assert daemon.ask("ingest", producer="p", seq=seq, data=live + files)["ok"]
        expected = by_stream(daemon.log())
    found = by_stream(written)
    assert [(alert["kind"], alert["status"]) for alert in found.pop("hushed")] == [
        ("silence", "confirmed")
    ]
    assert len(expected) == 8
    assert found == expected
    assert [alert["seq"] for alert in written] == list(range(1, len(written) + 1))
    [rejected] = (job.output / "_rejected").glob("*.ndjson")
    assert json.loads(rejected.read_text())["record"] == '"bad"'


@pytest.fixture(scope="module")
def spark():
    options = {"spark.sql.shuffle.partitions": "1", "spark.sql.session.timeZone": "Asia/Tokyo"}
    options["spark.sql.streaming.noDataMicroBatches.enabled"] = "false"
    with session.start("local[1]", options) as running:
        yield running


def from_engine(messages, settings=Detection(), *, finish=False):  # noqa: B008
    with Engine(settings) as engine:
        alerts = engine.feed(decode([json.dumps(messages).encode()], RowClock()).batch)
        alerts += engine.finish() if finish else []
    assert alerts
    return by_stream(json.loads(msgspec.json.encode(alerts)))


def from_rows(rows):
    alerts = [row.asDict() for row in rows]
    for alert in alerts:
        alert.pop("rejected", None)
        alert["evidence"] = json.loads(alert["evidence"])
    return by_stream(alerts)


def test_a_shuffled_table_of_every_form_gives_replays_alerts_and_its_bad_rows(spark):
    from shiftwatch.service.spark import detect

    flow, heat = stepped("pump", 900, 600), stepped("heat", 900, 500, seed=1)["value"]
    times = np.cumsum(np.random.default_rng(0).exponential(np.repeat([1, 0.05], 300))).tolist()
    pairs = [json.dumps({"flow": a, "heat": b}) for a, b in zip(flow["value"], heat, strict=True)]
    rows = [("pump", float(t), value, None, None) for t, value in enumerate(flow["value"])]
    rows += [("pair", float(t), None, pair, None) for t, pair in enumerate(pairs)]
    rows += [("faults", t, None, None, True) for t in times]
    rows += [(None, 1.0, 1.0, None, None), ("pump", None, 1.0, None, None)]
    shuffled = [rows[k] for k in np.random.default_rng(0).permutation(len(rows))]
    schema = "stream string, t double, value double, pair string, event boolean"
    table = spark.createDataFrame(shuffled, schema)
    table = table.selectExpr("*", "from_json(pair, 'map<string, double>') as values")
    settings = Detection(false_alarm_every=5000)
    found = detect(table, settings, last_refit=True, keep_rejected=True).collect()
    pair = {"stream": "pair", "t": flow["t"], "values": {"flow": flow["value"], "heat": heat}}
    messages = [flow, pair, {"stream": "faults", "t": times, "event": True}]
    assert from_rows(r for r in found if r.id) == from_engine(messages, settings, finish=True)
    assert {row.rejected.reason for row in found if row.rejected} == {
        "a stream name has 1 to 256 characters, not 0",
        "t is not a finite number",
    }


def test_a_stream_of_rows_is_taken_in_the_order_of_a_column(spark, tmp_path):
    import pyarrow as pa
    from pyarrow.parquet import write_table

    from shiftwatch.service.spark import detect

    values = stepped("pump", 900, 600)["value"]
    t = [1.7e9 + row % 400 for row in range(900)]  # a clock that is set back twice
    moments = [datetime.fromtimestamp(second, UTC).replace(tzinfo=None) for second in t]
    columns = {"stream": ["pump"] * 900, "t": moments, "values": [{"a b": v} for v in values]}
    table = pa.table(columns | {"the.offset": range(900)})
    (folder := tmp_path / "input").mkdir()
    for start in (0, 450):
        write_table(table[start : start + 450][::-1], path := folder / f"{start}.parquet")
        os.utime(path, (start + 1, start + 1))
    schema = "stream string, t timestamp_ntz, values struct<`a b`: double>, `the.offset` long"
    source = spark.readStream.schema(schema).option("maxFilesPerTrigger", 1).parquet(str(folder))
    writer = detect(source, order_by="the.offset").writeStream.format("memory").queryName("found")
    writer.option("checkpointLocation", str(tmp_path / "checkpoint"))
    assert writer.trigger(availableNow=True).start().awaitTermination(PATIENCE)
    expected = from_engine({"stream": "pump", "t": t, "values": {"a b": values}})
    assert from_rows(spark.table("found").collect()) == expected


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("1 as t, 1 as value", 'no column "stream", only t, value'),
        ("'a' as stream, 'noon' as t, 1 as value", '"t" has to be seconds or a timestamp'),
        ("'a' as stream, 1 as t", 'need a column "value", "values" or "event"'),
        ("'a' as stream, 1 as t, array(1) as values", "a struct or a map of numbers"),
    ],
)
def test_a_table_of_the_wrong_shape_is_refused_at_once(spark, columns, cause):
    from shiftwatch.service.spark import detect

    with pytest.raises(ValueError, match=cause):
        detect(spark.sql(f"select {columns}"))
