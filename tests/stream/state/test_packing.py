import numpy as np

from shiftwatch.stream.batch import Batch
from shiftwatch.stream.state.packing import Packer, Unpacker


def test_any_times_come_back_bit_for_bit():
    t = np.array([1e19, -1e19, 0.0, -0.0, 5e-324, -1.5, 1718000000.123456, 0.1])
    back = Unpacker().unpack(Packer().pack(Batch.of("s", t, np.zeros(len(t)))))
    assert back.t.tobytes() == t.tobytes()


def test_regular_times_take_next_to_no_room():
    events = Batch.of("s", 1718000000 + 60 * np.arange(10_000), channels=())
    assert len(Packer().pack(events)) < len(events)
