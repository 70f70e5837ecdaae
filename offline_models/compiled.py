"""How the window models are compiled. Every cached kernel goes through a decorator from here.

Most compiled code works only in the arrays it is handed, so numba's reference counting is off, as
in numba's own string routines. With it on, passing a tuple of arrays costs more than the sums.
"""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numba import types
from numpy.typing import NDArray

from .compiler import cached, register

Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class Generator(np.random.Generator):
    """A generator that states its type, which numba would otherwise work out at every call."""

    _numba_type_ = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, releases the GIL and cannot allocate."""
    return _cached(function, _nrt=False)


def allocating(function: Function) -> Function:
    """A kernel that makes arrays, or takes a `Generator`, which a plain kernel would never free."""
    return _cached(function)


def allocating_unordered(function: Function) -> Function:
    """An allocating kernel that meets no NaN, and whose sums may be taken in any order."""
    return _cached(function, fastmath={"contract", "reassoc", "nnan", "nsz"})


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it. From Python it stays plain Python."""
    return _register(function)


def unordered(function: Function) -> Function:
    """A helper whose sums may be taken in any order, and so on vectors."""
    return _register(function, fastmath={"reassoc"})


def arithmetic(function: Function) -> Function:
    """A helper of a few operations, for loops that the compiler should run on vectors."""
    return _register(function, forceinline=True, fastmath={"contract"})


def inlined(function: Function) -> Function:
    """A helper that is short or has one caller, and so is not worth a call."""
    return _register(function, forceinline=True)


def _register(function: Function, **options: Any) -> Function:
    register(function, _nrt=False, **_OPTIONS, **options)
    return function


def _cached(function: Function, **options: Any) -> Function:
    # Numba's cache notices edits to a kernel's own file only, so after an upgrade it would serve
    # stale callees. A cache file is named after its kernel, and so the name carries their checksum.
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename)):08x}"
    return cached(function, **_OPTIONS, **options)


@cache
def _checksum(module: Path) -> int:
    """Of a module and all that it imports from this package, however indirectly."""
    reached, checksum = [module], 0
    for path in reached:
        source, imports = _read(path)
        checksum = zlib.crc32(source, checksum)
        reached += [other for other in imports if other not in reached]
    return checksum


@cache
def _read(module: Path) -> tuple[bytes, list[Path]]:
    """A module's source, and the files that its relative imports name."""
    source, named = module.read_bytes(), []
    for dots, dotted, names in _RELATIVE_IMPORT.findall(source.decode()):
        origin = module.parents[len(dots) - 1].joinpath(*dotted.split("."))
        if not origin.is_dir():
            named.append(origin.with_suffix(".py"))
            continue
        for name in re.findall(r"\w+", names):
            places = (origin / f"{name}.py", origin / name / "__init__.py", origin / "__init__.py")
            named.append(next(place for place in places if place.exists()))
    return source, list(dict.fromkeys(named))
