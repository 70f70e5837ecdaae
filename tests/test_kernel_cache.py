"""What a power cut leaves of numba's cache must cost a compilation, and nothing more."""

import importlib.util
import pickle
import sys
from pathlib import Path

import pytest

SOURCE = """
from shiftwatch.{package}.compiled import kernel

@kernel
def double(x): return 2 * x
"""


def zero_the_middle(content):
    """The file keeps its length, and still unpickles."""
    middle = len(content) // 4
    pickle.loads(spoilt := content[:middle] + bytes(64) + content[middle + 64 :])
    return spoilt


@pytest.mark.parametrize("package", ["online_models", "offline_models"])
def test_a_damaged_cache_file_is_compiled_again_and_mended(tmp_path, package, monkeypatch):
    def answer_and_cache_hits():
        spec = importlib.util.spec_from_file_location("doubling", path)
        monkeypatch.setitem(
            sys.modules, "doubling", module := importlib.util.module_from_spec(spec)
        )
        spec.loader.exec_module(module)
        return module.double(7), len(module.double.stats.cache_hits)

    (path := tmp_path / "doubling.py").write_text(SOURCE.format(package=package))
    assert answer_and_cache_hits() == (14, 0)
    for ending, spoil in [
        ("nbi", lambda content: b""),
        ("nbi", lambda content: content[:-40]),
        ("nbc", lambda content: b""),
        ("nbc", lambda content: content[:-40]),
        ("nbc", zero_the_middle),
    ]:
        [file] = Path(sys.modules["doubling"].double.stats.cache_path).glob(f"*.{ending}")
        file.write_bytes(spoil(file.read_bytes()))
        assert [answer_and_cache_hits(), answer_and_cache_hits()] == [(14, 0), (14, 1)]
