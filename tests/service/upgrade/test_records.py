"""Those who read records: the first release's subscribers, and Spark's columns."""

from typing import Any, Literal, get_args

import msgspec
import numpy as np
import pytest

from shiftwatch.stream.alerts import Alert, Kind, RefitSummary, Status
from tests.engines import AFTER, ROWS, noise, watch


class FirstAlert(msgspec.Struct, kw_only=True):
    """As the first release declared it."""

    v: int = 1
    seq: int = 0
    id: str
    revision: int
    stream: str
    channels: tuple[str, ...]
    kind: Literal["change", "outlier", "source", "silence"]
    status: Literal["provisional", "confirmed", "retracted", "resolved"]
    index: int
    t: float
    interval: tuple[int, int] | None = None
    detected_index: int
    detected_t: float
    before: dict[str, float] | None = None
    after: dict[str, float] | None = None
    method: str
    evidence: dict[str, Any] = {}
    message: str


class FirstRefitSummary(msgspec.Struct, kw_only=True):
    v: int = 1
    stream: str
    trigger: Literal["alarm", "schedule", "end"]
    start: int
    end: int
    methods: tuple[str, ...]
    changes: tuple[int, ...]
    outliers: int
    converged: bool
    error: str | None = None


@pytest.mark.parametrize(("first", "now"), [(FirstAlert, Alert), (FirstRefitSummary, RefitSummary)])
def test_no_field_of_the_first_release_has_gone_or_changed_its_type(first, now):
    types = {field.name: field.type for field in msgspec.structs.fields(now)}
    assert {f.name: f.type for f in msgspec.structs.fields(first)}.items() <= types.items()


def test_the_first_release_decodes_every_kind_of_record():
    spell = (ROWS >= 2000) & (ROWS < 2200)
    alerts = [
        *watch(noise() + 12 * spell),
        *watch(noise(), false_alarm_every=100),
        *watch(np.where(ROWS == 2000, 1e308, noise())),
        *watch(noise() * (1 + 5 * AFTER)),
        *watch(noise() + AFTER * (ROWS - 2000) / 40),
        *watch(np.where(spell, 0, 20 + noise())),
        *watch(np.where(spell, np.nan, noise())),
        *watch(np.column_stack([noise(), noise(seed=1)]) + 12 * AFTER[:, None]),
        *watch(noise(), ROWS + 1000 * AFTER),
        *watch(None, np.random.default_rng(0).exponential(1 + 5 * AFTER).cumsum()),
        *watch(noise() + 40 * AFTER * (ROWS % 2), interleaved=True),
    ]
    read = msgspec.json.decode(msgspec.json.encode(alerts), type=list[FirstAlert])
    assert {alert.kind for alert in read} == set(get_args(Kind))
    assert {alert.status for alert in read} == set(get_args(Status))
    faults = {alert.evidence.get("fault") for alert in read}
    assert faults >= {"spike", "step", "drift", "noisier", "stuck", "missing", "rate"}
    assert any(alert.recovery for alert in alerts)


def test_spark_has_a_column_for_every_field():
    frames = pytest.importorskip("shiftwatch.service.spark.frames")
    columns = {column.split()[0] for column in frames._ALERT.replace(", double>", ">").split(",")}
    assert columns == set(Alert.__struct_fields__) - {"seq"}
