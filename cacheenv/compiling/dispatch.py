"""A compiled function has two sides: one that Python calls, and one that compiled code calls."""

from contextlib import ExitStack, suppress
from functools import cache, update_wrapper
from types import FunctionType
from typing import Any

import numba
from numba.core import errors, serialize, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from cacheenv.compiling.linking import APART, linking_once
from cacheenv.compiling.storing import Store, announce, fingerprint

# To return an array, compiled code calls this Python function, and crashes if it raises. A Ctrl-C
# during the call would be raised just there. `cache` answers without running any bytecode.
serialize._numba_unpickle = cache(serialize._numba_unpickle)  # type: ignore[attr-defined]


def two_sided(function: Any, label: str = "", apart: bool = False, **options: bool) -> Any:
    """A `label` gives the function cache files of its own. One that is `apart` is never inlined."""
    # numba checks a cached function against its own file only, so an edited callee would leave it
    # stale. The cache file is named after `__qualname__`, which therefore gets the callees' hash.
    name = f"{function.__qualname__}{label}_{fingerprint(function.__module__)}"
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    outer = _dispatcher(function, name, options)
    if isinstance(outer, CPUDispatcher):  # it is not, under NUMBA_DISABLE_JIT
        suffix = APART if apart else "_in"
        inner = _dispatcher(function, name + suffix, options | {"no_cpython_wrapper": True})
        outer.__class__, inner.__class__ = _Outer, _Inner
        vars(outer)["inner"] = inner
        with suppress(RuntimeError):  # nowhere to write
            outer._cache = Store(outer.py_func)
    return outer


def _dispatcher(function: Any, name: str, options: dict[str, Any]) -> Any:
    twin = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    update_wrapper(twin, function).__qualname__ = name
    return numba.njit(error_model="numpy", **options)(twin)


class _Outer(CPUDispatcher):
    """Compiled callers get `inner`, which lacks the code that unpacks Python's arguments. For
    tuples of many arrays, that code takes longer to compile than the function itself."""

    inner: Any

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.inner)

    def compile(self, sig: Any) -> Any:
        store = self._cache
        with global_compiler_lock, ExitStack() as stack:
            kept = isinstance(store, Store)
            if not (kept and store.holds(sig, self.targetctx)):
                if self.py_func.__module__.startswith("cacheenv."):
                    announce(kept)
                if kept:
                    stack.enter_context(store.turn())
                stack.enter_context(linking_once())
            return super().compile(sig)


class _Inner(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile the function again for each constant that it is given."""
        try:
            return super().get_call_template(tuple(map(types.unliteral, args)), kws)
        except (errors.TypingError, errors.ForceLiteralArg):
            return super().get_call_template(args, kws)
