import numpy as np
import pytest

from shiftwatch.online_models import halves


def test_a_figure_keeps_three_digits_at_any_size():
    values = np.random.default_rng(0).normal(size=500) * np.logspace(-30, 30, 500)
    kept = np.array([halves.halved(value) for value in values], halves.HALF)
    assert halves.whole(kept) == pytest.approx(values, rel=2**-8, abs=0)
    assert kept.tolist() == halves.all_halved(values.astype(np.float32)).tolist()


def test_the_marks_are_what_they_are_named_and_the_largest_figure_is_neither():
    marks = [halves.NAN, halves.INFINITE, halves.halved(halves.LARGEST)]
    unknown, infinite, largest = halves.whole(np.array(marks, halves.HALF))
    assert np.isnan(unknown) and infinite == np.inf and largest == pytest.approx(3e38, rel=0.01)
