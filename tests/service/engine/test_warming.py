"""The second process that helps with a first compile."""

import subprocess
import sys
from types import SimpleNamespace

import numba
import pytest

from shiftwatch.service.engine import warming

LOADED = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from shiftwatch.service.engine import warming
getattr(warming, sys.argv[1])()
for one in gc.get_objects():
    if isinstance(one, Dispatcher) and one.stats.cache_path and "offline" in one.__module__:
        for signature in one.signatures:
            print(one.__name__, signature)
"""


def test_it_compiles_just_the_offline_kernels_that_the_engine_needs():
    needed, compiled = (
        set(subprocess.check_output([sys.executable, "-c", LOADED, name]).splitlines())
        for name in ("warm_up", "warm_up_refits")
    )
    assert len(needed) > 5
    assert compiled == needed


@pytest.fixture
def cold_start(monkeypatch):
    """Warms up with one kernel yet to compile. Returns the processes that this started."""
    warming.warm_up()
    popen = subprocess.Popen

    def cold_start(program="", cores=2, cache="somewhere", python=sys.executable):
        def start(_, **options):
            started.append(popen([python, "-c", program], **options))
            return started[-1]

        started, told, kernel = [], [], numba.njit(lambda: 0)
        kernel._cache = SimpleNamespace(
            cache_path=cache, load_overload=lambda *_: None, save_overload=lambda *_: None
        )
        monkeypatch.setattr(warming.names, "warm_up", kernel)
        monkeypatch.setattr(warming, "_cores", lambda: cores)
        monkeypatch.setattr(warming.subprocess, "Popen", start)
        warming.warm_up(lambda: told.append(True))
        assert told == [True]
        assert kernel.signatures
        return started

    return cold_start


@pytest.mark.parametrize(
    "program", ["import signal; signal.pause()", "import signal; signal.raise_signal(9)"]
)
def test_it_may_hang_or_die_and_is_never_left_behind(cold_start, program):
    [process] = cold_start(program)
    assert process.returncode == -9


@pytest.mark.parametrize("lack", [{"cores": 1}, {"cache": None}, {"python": "/no/such/python"}])
def test_a_start_does_without_it_where_it_cannot_help(cold_start, lack):
    assert cold_start(**lack) == []
