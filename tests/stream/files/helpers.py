from collections import defaultdict
from math import isfinite

import pytest
from hypothesis import HealthCheck, settings

from shiftwatch.stream.files import FileError, ReadOptions, read_batches

seeded = settings(
    derandomize=True,
    deadline=None,
    max_examples=120,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def observations(batches):
    """Each stream's rows as (t, {channel: value}), with None for a missing value."""
    streams = defaultdict(list)
    for run in (run for batch in batches for run in batch.runs()):
        for t, cells in zip(run.t.tolist(), run.values.tolist(), strict=True):
            values = [cell if isfinite(cell) else None for cell in cells]
            streams[run.stream].append((t, dict(zip(run.channels, values, strict=True))))
    return dict(streams)


class Reader:
    """Saves text or bytes as a file and reads it back."""

    def __init__(self, folder):
        self.folder, self.notes = folder, ""

    def __call__(self, content, file="pump.csv", **options):
        path = self.folder / file
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        notes = []
        found = observations(read_batches(path, ReadOptions(**options), notes.append))
        self.notes = "\n".join(notes)
        return found

    def times(self, content, **options):
        return [t for t, _ in self(content, **options)["pump"]]

    def values(self, content, **options):
        return [values["value"] for _, values in self(content, **options)["pump"]]

    def channels(self, content, **options):
        return list(self(content, **options)["pump"][0][1])

    def error(self, content, file="pump.csv", **options):
        with pytest.raises(FileError) as caught:
            self(content, file, **options)
        return str(caught.value).removeprefix(f"{self.folder}/")
