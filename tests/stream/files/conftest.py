import os

import pytest

from tests.stream.files.helpers import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


@pytest.fixture
def small_chunks(monkeypatch):
    """Makes a thousand rows a long file."""
    monkeypatch.setattr("shiftwatch.stream.files.source.CHUNK_BYTES", 1 << 11)


@pytest.fixture
def stdin(monkeypatch):
    """The writing end of a pipe that is standard input."""
    reading, writing = os.pipe()
    with os.fdopen(reading) as source, os.fdopen(writing, "wb", buffering=0) as sink:
        monkeypatch.setattr("sys.stdin", source)
        yield sink
