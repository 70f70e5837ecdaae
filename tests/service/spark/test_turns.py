"""A stream's turns, and the pieces that they are fed with. Neither needs Java."""

import json
import random

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Detection
from shiftwatch.service.settings import DAY, Settings
from shiftwatch.service.spark.pieces import Rows, join, ranks_of_times, split
from shiftwatch.service.spark.turns import LAPSE_SECONDS, take_rows, take_timer
from shiftwatch.stream.batch import EVENTS, SINGLE, Batch, Run
from shiftwatch.stream.regroup import cut
from shiftwatch.stream.state.packing import Packer
from tests.daemons import stepped

VALUES = stepped("pump", 1500, 500)["value"]
WATCHFUL = Settings(Detection(silence_after=60))


def rows_of(batch, stream):
    runs = (run for run in batch.runs() if run.stream == stream)
    return [(r.channels, t, *row) for r in runs for t, row in zip(r.t, r.values, strict=True)]


def said(outcome):
    alerts = (json.loads(body) for _, body in outcome.records)
    return [(alert["kind"], alert["status"]) for alert in alerts]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from("abc"), st.sampled_from([SINGLE, EVENTS, ("x", "y")]), st.integers(1, 4)
        ),
        min_size=1,
    ),
    st.booleans(),
)
def test_pieces_in_any_order_join_to_a_streams_rows_in_theirs(shapes, by_time):
    noise = np.random.default_rng(0).normal
    runs = [Run(name, c, noise(size=n), noise(size=(n, len(c)))) for name, c, n in shapes]
    whole, pieces = Batch.join(runs), []
    for place, batch in enumerate(cut(whole, [len(whole) // 3, len(whole) // 2])):
        pieces += split(Rows.of(batch), place, ranks_of_times(batch.t) if by_time else None)
    random.Random(0).shuffle(pieces)
    for stream in set(whole.streams):
        expected = rows_of(whole, stream)
        expected.sort(key=lambda row: row[1] if by_time else 0)
        assert rows_of(join(p for p in pieces if p.stream == stream), stream) == expected


@pytest.mark.parametrize("timed", [True, False])
def test_many_turns_give_the_alerts_of_one_engine(timed):
    with Engine() as engine:
        expected = engine.feed(Batch.of("pump", range(1500), VALUES))
    t = np.arange(1500) if timed else np.full(1500, np.nan)
    saved, bodies = None, []
    for now, batch in enumerate(cut(Batch.of("pump", t, VALUES), [1, 130, 502, 503, 1010])):
        records, saved = take_rows(Settings(), saved, batch, now)
        bodies += [record.body for record in records]
    assert expected
    assert bodies == [msgspec.json.encode(alert).decode() for alert in expected]


def test_a_timer_tells_of_silence_once_and_the_next_expires_the_stream():
    saved = take_rows(WATCHFUL, None, Batch.of("pump", [0], [1]), 1000).saved
    assert saved.due == 1060
    silent = take_timer(WATCHFUL, "pump", saved, 1061)
    assert (said(silent), silent.saved.due) == ([("silence", "confirmed")], 1000 + 30 * DAY)
    back = take_rows(WATCHFUL, silent.saved, Batch.of("pump", [500], [1]), 1500)
    assert (said(back), back.saved.due) == ([("silence", "resolved")], 1560)
    assert take_timer(WATCHFUL, "pump", silent.saved, silent.saved.due + 1) == ([], None)


def test_the_jobs_own_absence_earns_a_stream_one_fresh_grace_period():
    saved = take_rows(WATCHFUL, None, Batch.of("pump", [0], [1]), 1000).saved
    excused = take_timer(WATCHFUL, "pump", saved, 5000)
    assert (excused.records, excused.saved.due) == ([], 5060)
    late_again = take_timer(WATCHFUL, "pump", excused.saved, 5061 + LAPSE_SECONDS)
    assert said(late_again) == [("silence", "confirmed")]


def test_waiting_for_a_long_trigger_is_no_absence():
    saved = take_rows(WATCHFUL, None, Batch.of("pump", [0], [1]), 1000).saved
    assert said(take_timer(WATCHFUL, "pump", saved, 1300, every=300)) == [("silence", "confirmed")]
    assert said(take_timer(WATCHFUL, "pump", saved, 1600, every=300)) == []


def test_rows_that_the_engine_refuses_are_set_aside():
    saved = take_rows(Settings(), None, Batch.of("pump", [0], [1]), 0).saved
    [record], saved = take_rows(Settings(), saved, Batch.of("pump", [1, 2], channels=EVENTS), 1)
    assert saved
    assert (record.type, json.loads(record.body)) == (
        "rejected",
        {
            "reason": "2 observations refused: events and values cannot share a stream",
            "stream": "pump",
        },
    )


def test_a_newer_snapshot_stops_the_job_rather_than_losing_the_stream():
    saved = take_rows(Settings(), None, Batch.of("pump", [0], [1]), 0).saved
    newer = saved._replace(snapshot=Packer().compress(b"\xff" * 64))
    with pytest.raises(ValueError, match=r"cannot restore 'pump'.*newer shiftwatch"):
        take_timer(Settings(), "pump", newer, 1)
