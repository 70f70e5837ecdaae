"""How the per-observation models are compiled, and the types of their state."""

import operator
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .compiler import cached, register

# A model's state is one element of a structured array, which kernels reach by attribute.
Record = Any
Records = Any
Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_WORD = 8  # bytes

# Reordering arithmetic lets loops use vector instructions. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "fastmath": {"contract", "reassoc", "nsz"},
}


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It cannot allocate, so it counts no references."""
    # Numba's cache notices edits to a kernel's own file only, so after an upgrade it would serve
    # stale callees. A cache file is named after its kernel, and so the name carries their checksum.
    for folder in dict.fromkeys(
        (Path(__file__).parent, Path(function.__code__.co_filename).parent)
    ):
        function.__qualname__ += f"_{_checksum(folder):08x}"
    return cached(function, **_OPTIONS)


@cache
def _checksum(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))


def part(function: Function) -> Function:
    """Marks a function that kernels call. Called from Python, it is plain Python."""
    register(function, forceinline=True, **_OPTIONS)
    return function


def seldom(function: Function) -> Function:
    """A part that few rows need, kept out of line so that the loop stays small."""
    register(function, **_OPTIONS)
    return function


class _Fields(np.void):
    """A record whose fields are attributes, as in `np.record` but ten times as quick to reach."""


def layout(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    """Fields are aligned by gaps that have names, so that no copy leaves them undefined."""
    placed: list[tuple[Any, ...]] = []

    def align(size: int) -> None:
        if gap := -np.dtype(placed).itemsize % min(size, _WORD):
            placed.append((f"gap_{len(placed)}", "u1", (gap,)))

    for name, kind, *shape in fields:
        align(np.dtype(kind).itemsize)
        placed.append((name, kind, *shape))
        assert not hasattr(np.void, name), f"numpy has its own use for the name {name}"
        setattr(_Fields, name, property(operator.itemgetter(name), _setter(name)))
    align(_WORD)
    return np.dtype((_Fields, placed))


def _setter(name: str) -> Callable[[Record, Any], None]:
    return lambda record, value: record.__setitem__(name, value)


@part
def larger(a: float, b: float) -> float:
    """One instruction, where `max` spends three on NaN."""
    return a if a > b else b


@part
def smaller(a: float, b: float) -> float:
    return a if a < b else b


@part
def clip(value: float, limit: float) -> float:
    """Even NaN comes out within the limit."""
    return smaller(larger(value, -limit), limit)
