import numpy as np
import pytest

from shiftwatch.stream.batch import Batch
from shiftwatch.stream.state.packing import Packer, Unpacker


def test_any_times_come_back_bit_for_bit():
    t = np.array([1e19, -1e19, 0.0, -0.0, 5e-324, -1.5, 1718000000.123456, 0.1])
    back = Unpacker().unpack(Packer().pack(Batch.of("s", t, np.zeros(len(t)))))
    assert back.t.tobytes() == t.tobytes()


def test_regular_times_take_next_to_no_room():
    events = Batch.of("s", 1718000000 + 60 * np.arange(10_000), channels=())
    assert len(Packer().pack(events)) < len(events)


def packed(values):
    """The bytes that a value takes, once all are known to come back bit for bit."""
    frame = Packer().pack(Batch.of("s", np.zeros(len(values)), values))
    assert Unpacker().unpack(frame).values.tobytes() == values.tobytes()
    return len(frame) / len(values)


@pytest.mark.parametrize("places", range(10))
def test_short_decimals_take_half_the_room_of_floats_or_less(places):
    whole = np.random.default_rng(places).integers(-(2**31), 2**31, 5000)
    assert packed(whole / float(10**places)) < 4.1
    assert packed(whole % 20_000 / float(10**places)) < 2.1


@pytest.mark.parametrize("share", [0.001, 0.1, 0.13, 0.5, 1])
@pytest.mark.parametrize("seed", range(4))
def test_any_values_among_them_come_back_bit_for_bit(share, seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=5000).round(seed)
    edges = [np.nan, -np.nan, np.inf, -np.inf, -0.0, 5e-324, 1e308, 2.0**31, -(2.0**31), 0.1 + 0.2]
    odd = np.append(np.repeat(edges, 10), random.integers(-(2**63), 2**63, 100).view(np.float64))
    chosen = random.random(len(values)) < share
    values[chosen] = random.choice(odd, chosen.sum())
    assert packed(values) < 8.1
