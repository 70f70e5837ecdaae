import msgspec
import numpy as np
import zstandard

from shiftwatch.service.spark import segments
from shiftwatch.stream.batch import Batch


def test_a_segment_of_version_1_holds_plain_floats_however_short_their_decimals(tmp_path):
    values = np.arange(5000) / 10
    segments.write_segments(tmp_path, [(1, Batch.of("s", np.arange(5000.0), values))])
    [segment] = segments.list_segments(tmp_path)
    contents = msgspec.msgpack.decode(segment.path.read_bytes())
    [entry] = contents["entries"]
    assert contents["version"] == 1
    assert msgspec.msgpack.decode(zstandard.decompress(entry))[5] == values.astype("<f8").tobytes()
