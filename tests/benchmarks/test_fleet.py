import numpy as np

from benchmarks.fleet.__main__ import Fleet
from benchmarks.fleet.sensors import HOUR, Failure, white


def spikes(values, _):
    return values + 1000 * np.isin(np.arange(len(values)), (30, 2 * HOUR))


def test_only_the_first_warning_of_a_failure_is_wanted():
    fleet = Fleet(seed=0, verbose=False)
    _, _, delay, _ = fleet.failing(0, Failure("spikes twice", white, spikes))
    assert (delay, fleet.nuisance) == ("30", {("white", 1): 1})


def test_a_failure_that_raises_no_warning_is_missed():
    row = Fleet(seed=0, verbose=False).failing(0, Failure("none", white, lambda values, _: values))
    assert "missed" in row
