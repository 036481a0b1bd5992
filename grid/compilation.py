"""Compilation of the grids' kernels."""

import hashlib
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime import rtsys

from thermofleet import signals

_Function = TypeVar("_Function", bound=Callable[..., object])


class _Brief(CompileResultCacheImpl):  # type: ignore[misc]
    def reduce(self, compiled: object) -> object:
        """Less the helpers' empty environments, which would import Numba's library of functions."""
        *rest, environments = super().reduce(compiled)
        return *rest, [each for each in environments if each.consts]


class _Kept(FunctionCache):  # type: ignore[misc]
    _impl_class = _Brief

    def load_overload(self, sig: object, target_context: object) -> object:
        """Numba would first import its whole compiler, which takes longer than a small run."""
        with signals.deferred():  # LLVM asks Python for the code, and Ctrl-C there would crash it
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)


def _digest_of_helpers(names: Iterable[object]) -> str:
    """Numba notices edits to a kernel's own file only."""
    modules = {str(getattr(each, "__module__", "")) for each in names}
    ours = sorted(name for name in modules if name.startswith(f"{__package__}."))
    sources = (Path(str(sys.modules[name].__file__)).read_bytes() for name in ours)
    return hashlib.sha256(b"".join(sources)).hexdigest()[:10]


def compiled(function: _Function) -> _Function:
    function.__qualname__ += f"_{_digest_of_helpers(function.__globals__.values())}"
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # no folder to cache in
        dispatcher._cache = _Kept(function)
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    return cast(_Function, numba.njit(inline="always")(function))


def part(function: _Function) -> _Function:
    """As `inlined`, and quicker to compile where it has many callers, or helpers of its own."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(_Function, numba.njit(forceinline=True, **options)(function))
