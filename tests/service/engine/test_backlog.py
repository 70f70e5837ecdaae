import numpy as np
import pytest

from shiftwatch.service.engine.state.backlog import STRETCH_ROWS, Backlog


@pytest.mark.parametrize("channels", [(), ("a",), ("a", "b", "c")])
def test_rows_come_out_as_they_went_in_however_they_are_cut(channels):
    random, backlog, rows = np.random.default_rng(0), Backlog(), 0
    t = np.arange(30.0 * STRETCH_ROWS)
    table = random.normal(size=(len(t), len(channels)))
    taken = 0
    for size in [1, 1, STRETCH_ROWS - 2, 1, STRETCH_ROWS, 7, 3 * STRETCH_ROWS + 1, 5] * 2:
        backlog.add(channels, t[rows : rows + size].data, table[rows : rows + size].ravel().data)
        rows += size
        while len(backlog) > rows % 3 * STRETCH_ROWS:
            _, times, values = backlog.peek(int(random.integers(1, 2 * STRETCH_ROWS)))
            assert 0 < len(times) <= STRETCH_ROWS
            assert np.array_equal(times, t[taken : taken + len(times)])
            assert np.array_equal(values, table[taken : taken + len(times)])
            backlog.remove(len(times))
            taken += len(times)
        assert len(backlog) == rows - taken
    assert taken > 4 * STRETCH_ROWS
