import doctest
from dataclasses import replace

import numpy as np
import pytest

from shiftwatch.service import Detection, Watcher, watcher
from shiftwatch.stream import Batch
from tests.engines import noise

STEPPED = Batch.of("pump", range(600), noise(600) + 5 * (np.arange(600) >= 400))


def test_its_example_holds():
    result = doctest.testmod(watcher)
    assert result.attempted and not result.failed


def test_settings_come_from_an_object_or_a_file(tmp_path):
    (path := tmp_path / "site.toml").write_text('[streams."pump"]\nmin_change = 50')
    assert Watcher().feed(STEPPED)
    assert Watcher(path).feed(STEPPED) == Watcher(Detection(min_change=50)).feed(STEPPED) == []


def test_settings_out_of_range_are_refused_by_name():
    with pytest.raises(ValueError, match="false_alarm_every: expected float >= 100"):
        Watcher(Detection(false_alarm_every=0))


@pytest.mark.parametrize(
    "batch, cause",
    [
        (replace(STEPPED, lengths=np.array([601])), "do not match"),
        (replace(STEPPED, streams=["a", "b"]), "do not match"),
        (replace(STEPPED, values=np.zeros(3)), "do not match"),
        (Batch.of("pump", [np.nan], [1]), "finite time"),
    ],
)
def test_a_malformed_batch_is_refused_with_the_cause(batch, cause):
    with pytest.raises(ValueError, match=cause):
        Watcher().feed(batch)


def test_a_table_on_its_side_is_not_taken_for_rows():
    with pytest.raises(ValueError, match=r"row of 2 values for each time, not .* \(2, 5\)"):
        Batch.of("pump", range(5), np.zeros((2, 5)), ("flow", "heat"))


def test_rows_that_are_left_out_get_a_warning():
    one = Watcher()
    one.feed(STEPPED)
    with pytest.warns(UserWarning, match="'pump' were left out: events and values"):
        one.feed(Batch.of("pump", [600], channels=()))
