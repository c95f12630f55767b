"""Compile with numba's internals: one dispatcher for calls from Python, and one for calls from
compiled code."""

from contextlib import suppress
from typing import Any

from numba.core import errors, sigutils, types
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from cacheenv.compiling.linking import NOT_INLINED, linking_once
from cacheenv.compiling.naming import PROCESS, code_name, renamed
from cacheenv.compiling.returning import safe_returns
from cacheenv.compiling.storing import one_at_a_time


def jit(function: Any, options: dict[str, Any]) -> Any:
    """Return a dispatcher that compiles `function` when it is first called.

    Args:
        function: The Python function.
        options: numba's options for it.
    """
    options = options | {"nopython": True, "no_cfunc_wrapper": True}
    return _ForPython(renamed(function, function.__qualname__), {}, options)


class _ForPython(CPUDispatcher):
    """Compiled callers get `inner`, which lacks the code that unpacks Python's arguments. For
    tuples of many arrays, that code takes longer to compile than the function itself."""

    def __init__(self, function: Any, local_types: Any, options: dict[str, Any]) -> None:
        is_stage = "_nrt" in options and "forceinline" not in options
        name = f"{function.__code__.co_qualname}_{PROCESS}{NOT_INLINED if is_stage else ''}"
        inner_options = options | {"no_cpython_wrapper": True}
        super().__init__(function, local_types, options)
        self.inner = _ForCompiledCode(renamed(function, name), local_types, inner_options)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.inner)

    def compile(self, sig: Any) -> Any:
        arguments = tuple(sigutils.normalize_signature(sig)[0])
        with global_compiler_lock:
            name = code_name(self.py_func, self.targetoptions, arguments)
            self.py_func.__qualname__ = name.text
            self._cache: Any = NullCache()
            if name.storable:
                with suppress(Exception):  # it has no source file, or there is nowhere to write
                    self._cache = _ForgivingCache(self.py_func)
            folder = self._cache.cache_path
            with one_at_a_time(self.py_func, folder, name.text), linking_once(), safe_returns():
                return super().compile(sig)


class _ForCompiledCode(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile the function again for each constant that it is given."""
        try:
            return super().get_call_template(tuple(map(types.unliteral, args)), kws)
        except (errors.TypingError, errors.ForceLiteralArg):
            return super().get_call_template(args, kws)


class _ForgivingCache(FunctionCache):
    """A damaged file is compiled and written again. A failed write is no error."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # the code is in memory, and a later run can try again
            super().save_overload(sig, data)
