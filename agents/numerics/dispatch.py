"""Numba's dispatcher, less the work that makes first runs and every start slow.

Left alone, Numba makes machine code and Python wrappers for each helper of a kernel, once more for
each constant argument and in each process that asks; and it imports its compiler to load a kernel.
"""

import fcntl
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from llvmlite import binding
from numba import types
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import TypingError
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from thermofleet import signals

_CONSTANTS = (types.IntegerLiteral, types.BooleanLiteral)


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _finalize_final_module(self) -> None:
        """Machine code is made only of the kernels that this is linked into."""
        self._finalized = True


class _PartCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), "part")
        return super().define_pipelines()


class _Part(CPUDispatcher):  # type: ignore[misc]
    """A function as compiled code calls it."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        general = tuple(types.unliteral(a) if isinstance(a, _CONSTANTS) else a for a in args)
        if general != tuple(args):
            with suppress(TypingError):  # a few functions do need the constant
                return super().get_call_template(general, kws)
        return super().get_call_template(args, kws)

    def add_overload(self, compiled: Any) -> None:
        key = object()
        self.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=key)


class _MachineCodeOnly(CompileResultCacheImpl):  # type: ignore[misc]
    """Less the bitcode, since parts are linked and not kernels, and less what would import Numba's
    library of functions. Those two took three quarters of the time to load a kernel."""

    def reduce(self, compiled: Any) -> Any:
        (name, kind, (code, _)), description, *rest, environments = super().reduce(compiled)
        entry = f'define void @"{description.llvm_cpython_wrapper_name}"() {{ unreachable }}'
        library = name, kind, (code, binding.parse_assembly(entry).as_bitcode())
        return library, description, *rest, [each for each in environments if each.consts]


class _Kept(FunctionCache):  # type: ignore[misc]
    _impl_class = _MachineCodeOnly

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with signals.deferred():  # LLVM asks Python for the code, and Ctrl-C there would crash it
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)


class _WithNeeds(CompileResultCacheImpl):  # type: ignore[misc]
    """Numba's library is imported only for code that calls what the process does not have yet."""

    def reduce(self, compiled: Any) -> Any:
        module = binding.parse_assembly(compiled.library.get_llvm_str())
        needs = [v.name for v in (*module.functions, *module.global_variables) if v.is_declaration]
        return [name for name in needs if not name.startswith("llvm.")], super().reduce(compiled)

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        needs, reduced = payload
        if not all(map(binding.address_of_symbol, needs)):
            target_context.refresh()
        return super().rebuild(target_context, reduced)


class _KeptWithNeeds(_Kept):
    _impl_class = _WithNeeds


def c_function(function: Callable[..., Any], signature: Any, keep: bool) -> Any:
    """As `numba.cfunc`. Unlike a kernel, it may hold users' code, which can call anything."""
    types_of = signature.args, signature.return_type
    compiled: Any = CFunc(function, types_of, {}, {"error_model": "numpy"})
    if keep:
        compiled._cache = _KeptWithNeeds(function)
    compiled.compile()
    return compiled


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function as Python calls it."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        options |= {"nopython": True, "no_cfunc_wrapper": True}
        super().__init__(function, locals={}, targetoptions=options)

    @cached_property
    def _part(self) -> _Part:
        return _Part(
            self.py_func, {}, self.targetoptions | {"no_cpython_wrapper": True}, _PartCompiler
        )

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._part)

    def enable_caching(self) -> None:
        self._cache = _Kept(self.py_func)

    def compile(self, sig: Any) -> Any:
        # In this order, a process that holds a file's lock waits for nothing.
        with global_compiler_lock, self._alone():
            return super().compile(sig)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """Of the processes that need a kernel, one compiles it and the others then load it."""
        with ExitStack() as stack:
            if folder := self._cache.cache_path:
                with suppress(OSError):
                    path = Path(folder, f"{self.py_func.__qualname__}.lock")
                    fcntl.flock(stack.enter_context(path.open("ab")), fcntl.LOCK_EX)
            yield
