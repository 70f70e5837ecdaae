"""Opens the samples that `make_samples` made with the first release."""

import shutil
from pathlib import Path

from shiftwatch.stream.batch import EVENTS, SINGLE, Batch

SAMPLES = Path(__file__).parent / "version-1"


def install(sample, folder):
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(SAMPLES / sample, folder / "state.db")
    return folder


def batch(feed, start, end=None):
    rows = slice(start, end)
    if feed.values is None:
        return Batch.of(feed.name, feed.t[rows], channels=EVENTS)
    channels = SINGLE if feed.values.ndim == 1 else tuple("abc")
    return Batch.of(feed.name, feed.t[rows], feed.values[rows], channels)
