"""The short cuts in compiling must change nothing but the time that it takes."""

import gc
import importlib.util
import math
import sys
from pathlib import Path

import pytest
from numba.core import event, types
from numba.core.errors import TypingError

from shiftwatch.offline_models import compiler
from shiftwatch.online_models import compiler as twin

SOURCE = """
from shiftwatch.offline_models.compiled import allocating_unordered, helper, inlined, kernel

@helper
def add(x, y=1.0): return x + y
@inlined
def twice(x): return add(add(x), y=2.0)
@helper
def refuse(x):
    if x < 0: raise ValueError("negative")
    return x

@kernel
def first(x): return twice(x) + add(x, 3.0)
@kernel
def second(x): return add(refuse(x), 3.0)
@kernel
def nested(x): return first(x) + twice(x)
@allocating_unordered
def loose(x): return add(x, 3.0)
@kernel
def wrong(x): return add(x, "text")
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    (path := tmp_path / "sums.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("sums", path)
        monkeypatch.setitem(sys.modules, "sums", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module

    return load


def test_both_folders_have_the_same_compiler():
    assert Path(compiler.__file__).read_text() == Path(twin.__file__).read_text()


@pytest.mark.parametrize("short_cuts", {False, compiler.SHORT_CUTS})
def test_kernels_do_what_their_source_says_both_new_and_cached(load, monkeypatch, short_cuts):
    monkeypatch.setattr(compiler, "SHORT_CUTS", short_cuts)
    for hits in (0, 1):
        sums = load()
        assert [sums.first(1.0), sums.second(1.0), sums.nested(1.0)] == [8, 4, 12]
        assert math.isnan(sums.first(math.nan))
        with pytest.raises(ValueError, match="negative"):
            sums.second(-1.0)
        assert len(sums.nested.stats.cache_hits) == hits


@pytest.mark.skipif(not compiler.SHORT_CUTS, reason="this numba is newer than the short cuts")
def test_a_callee_is_translated_once_for_callers_of_every_kind(load):
    sums = load()
    with event.install_recorder("numba:compile") as recorder:
        sums.first(1.0), sums.second(1.0)
    begun = [one.data for _, one in recorder.buffer if one.is_start]
    assert sum(one["dispatcher"].py_func is sums.add for one in begun) == 2  # with `y` and without


def test_loose_arithmetic_stays_with_the_kernel_that_asked_for_it(load):
    sums = load()
    sums.loose(1.0), sums.second(1.0)
    loose, strict = ("".join(one.inspect_llvm().values()) for one in (sums.loose, sums.second))
    assert "fadd reassoc" in loose
    assert "reassoc" not in strict


def test_a_failure_to_compile_leaves_numba_and_the_collector_as_they_were(load):
    resolve = types.Function.get_call_type
    with pytest.raises(TypingError):
        load().wrong(1.0)
    assert gc.isenabled()
    assert types.Function.get_call_type is resolve
