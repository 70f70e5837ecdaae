"""How the window models are compiled. Every cached kernel goes through a decorator from here.

Most compiled code works only in the arrays it is handed, so numba's reference counting is off, as
in numba's own string routines. With it on, passing a tuple of arrays costs more than the sums.
"""

import pickle
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class Generator(np.random.Generator):
    """A generator that states its type, which numba would otherwise work out at every call."""

    _numba_type_ = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")


class _Checked(CompileResultCacheImpl):
    """Stores machine code under zlib's checksum, since loading damaged code would crash."""

    def reduce(self, cres: Any) -> Any:
        return zlib.compress(serialize.dumps(super().reduce(cres)), 1)

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        return super().rebuild(target_context, pickle.loads(zlib.decompress(payload)))


class _ForgivingCache(FunctionCache):
    """A cache file that a power cut has spoilt, or a full disk, costs only a compilation."""

    _impl_class = _Checked

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            return super().load_overload(sig, target_context)
        with suppress(OSError):
            self.flush()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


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
    """A helper that is short or has one caller, and is compiled only as part of its callers.

    Numba optimises a helper's callees all over again, so each level of helpers costs compile time.
    """
    return cast(Function, njit(inline="always", **_OPTIONS)(function))


def _register(function: Function, **options: Any) -> Function:
    decorate = cast(Any, register_jitable(_nrt=False, **_OPTIONS, **options))
    return decorate(function)


def _cached(function: Function, **options: Any) -> Function:
    # Numba's cache notices edits to a kernel's own file only, so after an upgrade it would serve
    # stale callees. A cache file is named after its kernel, and so the name carries their checksum.
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename)):08x}"
    compiled: Any = njit(nogil=True, **_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # with nowhere to write a cache, it is compiled in every run
        compiled._cache = _ForgivingCache(function)
    return compiled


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
