"""Numba, set to compile quickly and to cache safely.

Left alone, numba compiles a callee anew for each caller with other options, and at every level of
calls it optimises all that lies below and makes machine code of it. Here a callee is translated
once, and is optimised only as part of a kernel.

`online_models` and `offline_models` may share no module, so each has this file, letter for letter.
"""

import gc
import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, cast

from numba import njit, types, version_info
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.targetconfig import ConfigStack
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import register_jitable

# The short cuts rest on numba's internals, so a release that they were not tried on goes without.
SHORT_CUTS = version_info.short <= (0, 68)
# Passes that only code which allocates needs: for comprehensions, array expressions and freeing.
_ALLOCATING = {"inline_closure_likes", "nopython_rewrites", "ir_legalization"}


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """A kernel for Python to call, which releases the GIL."""
    compiler = _KernelCompiler if SHORT_CUTS else Compiler
    kernel: Any = njit(nogil=True, pipeline_class=compiler, **options)(function)
    with suppress(RuntimeError):  # with nowhere to write a cache, it is compiled in every run
        kernel._cache = _ForgivingCache(function)
    return kernel


def register(function: Callable[..., Any], forceinline: bool = False, **options: Any) -> None:
    """Lets kernels call a function. Unless it is given `fastmath`, it takes its caller's."""
    options["forceinline"] = forceinline  # or that would be its caller's too
    if not SHORT_CUTS:
        cast(Any, register_jitable(**options))(function)
        return

    @cache
    def dispatcher(fastmath: frozenset[str]) -> Any:
        own = options | {"fastmath": set(fastmath), "no_cpython_wrapper": True}
        return njit(pipeline_class=_CalleeCompiler, **own)(function)

    def for_caller() -> Any:
        inherited = ConfigStack().top().fastmath.flags
        return dispatcher(frozenset(options.get("fastmath", inherited)))

    class Call(AbstractTemplate):
        key = function

        def generic(self, args: Any, kws: Any) -> Any:
            return types.Dispatcher(for_caller()).get_call_type(self.context, args, kws)

        def get_impl_key(self, sig: Any) -> Any:
            return for_caller().get_overload(sig)

    infer_global(function, types.Function(Call))


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """The passes over the kernel's whole module do the same."""
        ll_module.data_layout = cast(Any, self._codegen)._data_layout


class _Callee(_Library):
    def finalize(self) -> None:
        self._finalized = True


class _Kernel(_Library):
    def finalize(self) -> None:
        for library in (reached := self._linking_libraries):
            if isinstance(library, _Callee):
                reached += [one for one in library._linking_libraries if one not in reached]
        self._entries = {function.name for function in self.get_defined_functions()}
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if function.name.startswith("_ZN") and function.name not in self._entries:
                function.linkage = "internal"  # so LLVM may rely on its body, and drop it
        # Numba would run a lesser round first, for the sake of reference counts.
        passes = cast(Any, self._codegen)._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else [passes]  # before numba 0.62
        manager.run(self._final_module, *builder)


class _LeanCompiler(Compiler):
    def define_pipelines(self) -> Any:
        [pipeline] = super().define_pipelines()
        if not cast(Any, self.state).flags.nrt:
            pipeline.passes = [one for one in pipeline.passes if one[0].name() not in _ALLOCATING]
            pipeline.finalize()
        return [pipeline]


class _CalleeCompiler(_LeanCompiler):
    def compile_extra(self, func: Any) -> Any:
        state: Any = self.state
        state.library = _Callee(state.targetctx.codegen(), func.__qualname__)
        state.flags.no_compile = True
        # Numba knows a callee by its entry point, which can be any built-in method of its own.
        result = cast(Any, super().compile_extra(func))._replace(entry_point=state.library.__dir__)
        state.targetctx.insert_user_function(result.entry_point, result.fndesc, [state.library])
        return result


class _KernelCompiler(_LeanCompiler):
    def compile_extra(self, func: Any) -> Any:
        state: Any = self.state
        state.library = _Kernel(state.targetctx.codegen(), func.__qualname__)
        state.library.enable_object_caching()
        with _no_collection(), _remembered_calls():
            return super().compile_extra(func)


@contextmanager
def _remembered_calls() -> Iterator[None]:
    """Numba searches all the meanings of `+` at each one that it meets, and several times over.

    Its compiler's lock is held meanwhile, so no other thread's code is affected.
    """
    resolve, known, suited = types.Function.get_call_type, {}, {}

    def remembered(self: Any, context: Any, args: Any, kws: Any) -> Any:
        flags, call = ConfigStack().top(), (self, tuple(args), tuple(dict(kws).items()))
        # Resolving a call also selects its signature's code, to suit these.
        options = (flags.fastmath.flags, flags.nrt, flags.error_model)
        if call not in known or suited[self, known[call].args] != options:
            known[call] = resolve(self, context, args, kws)
            suited[self, known[call].args] = options
        return known[call]

    types.Function.get_call_type = remembered
    try:
        yield
    finally:
        types.Function.get_call_type = resolve


@contextmanager
def _no_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and most of them live on."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # they join the oldest generation, without being walked
            gc.freeze()
            gc.unfreeze()
        if enabled:
            gc.enable()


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
