import numpy as np
import pytest
from scipy import signal

from shiftwatch.offline_models.structure.switching import find_switching
from tests.engines import noise

ROWS = np.arange(600)


def test_the_levels_longest_spells_and_turns_are_those_of_the_machine():
    spells = np.random.default_rng(0).integers(15, 50, 17)
    on = np.repeat(np.arange(17) % 2, spells)
    found = find_switching(np.where(on, 100 + 3 * noise(len(on)), 5 + noise(len(on))))
    assert found.levels == pytest.approx((5, 100), abs=0.5)
    assert found.sizes == pytest.approx(np.sqrt(2 / np.pi) * np.array([1, 3]), rel=0.2)
    assert (found.spells, found.turns) == ((spells[::2].max(), spells[1::2].max()), 8)


@pytest.mark.parametrize(
    "shape",
    [
        0 * ROWS,
        50 * np.sin(ROWS / 10),
        50 * signal.sawtooth(ROWS / 10),
        50 * (ROWS >= 300),
        50 * (ROWS % 9 == 0),
        50 * (ROWS // 20 % 2) * (ROWS >= 300),
    ],
    ids=["noise", "sine", "sawtooth", "one step", "spikes", "switching that has just begun"],
)
def test_other_shapes_are_no_switching(shape):
    assert find_switching(shape + noise(600)) is None
