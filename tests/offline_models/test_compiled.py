"""Cached kernels must never outlive the code that they were compiled from."""

import importlib
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from shiftwatch.offline_models import compiled, compiler

PLANT = {
    "__init__.py": "",
    "constants.py": "GAIN = 2\n",
    "unrelated.py": "",
    "callee.py": """
from . import constants
from .compiled import helper
@helper
def amplify(x): return constants.GAIN * x
""",
    "inner/caller.py": """
from ..callee import (
    amplify,
)
from ..compiled import kernel
@kernel
def read(x): return amplify(x)
""",
}


def test_a_kernel_is_compiled_again_when_its_callees_change_and_only_then(tmp_path):
    package = tmp_path / "plant"
    (package / "inner").mkdir(parents=True)
    for module in (compiled, compiler):
        shutil.copy(module.__file__, package)
    for name, source in PLANT.items():
        (package / name).write_text(source)

    def answer_and_cache_hits():
        code = "from plant.inner.caller import read; print(read(7), len(read.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-Bc", code], cwd=tmp_path).split()

    assert answer_and_cache_hits() == [b"14", b"0"]
    (package / "unrelated.py").write_text("EDITED = True\n")
    assert answer_and_cache_hits() == [b"14", b"1"]
    (package / "constants.py").write_text("GAIN = 3\n")
    assert answer_and_cache_hits() == [b"21", b"0"]


def test_every_cached_kernel_carries_a_checksum():
    root, kernels = Path(compiled.__file__).parent, set()
    for path in root.rglob("[!_]*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        module = importlib.import_module(".".join(("shiftwatch.offline_models", *parts)))
        kernels |= {value for value in vars(module).values() if isinstance(value, Dispatcher)}
    cached = [kernel.py_func for kernel in kernels if kernel.stats.cache_path]
    assert len(cached) > 10
    assert [f.__name__ for f in cached if f.__qualname__ == f.__name__] == []


def test_the_typed_generator_is_numpys_own_to_numba():
    assert compiled.Generator._numba_type_ == numba.typeof(np.random.default_rng(0))
