"""Compile with numba's public API alone, for versions of numba that CI has not run."""

import inspect
import signal
import sys
import threading
from contextlib import suppress
from functools import partial, update_wrapper
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import typeof_impl

from cacheenv.compiling.naming import PROCESS, code_name, renamed
from cacheenv.compiling.storing import one_at_a_time, stored_files

_COMPILING = threading.RLock()
_SCALARS = frozenset({int, float, bool, type(None)})


class PublicFunction:
    """A function that is compiled when it is first called.

    Each list of argument types gets its own numba dispatcher, and so its own cache files.

    Args:
        function: The Python function.
        options: numba's options for it.
    """

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self.targetoptions = function, options
        self.inner = numba.njit(**options)(renamed(function, f"{function.__qualname__}_{PROCESS}"))
        """The dispatcher that compiled callers use."""
        self._compiled: dict[Any, Any] = {}

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if kwargs or len(args) != self.py_func.__code__.co_argcount:
            bound = inspect.signature(self.py_func).bind(*args, **kwargs)
            bound.apply_defaults()
            args = bound.args
        key = _type_key(args)
        if (run := self._compiled.get(key)) is None:
            with _COMPILING:
                run = self._compiled[key] = self._compiled.get(key) or self._compile(args)
        return run(*args)

    def __reduce__(self) -> Any:
        name, module = self.py_func.__qualname__, self.py_func.__module__
        if module != "__main__" and getattr(sys.modules.get(module), name, None) is self:
            return name
        return PublicFunction, (self.py_func, self.targetoptions)

    def _compile(self, args: tuple[Any, ...]) -> Any:
        # numba packs the arguments of a `*rest` parameter itself, so these compile at the call.
        if self.py_func.__code__.co_flags & inspect.CO_VARARGS:
            return self.inner
        arguments = tuple(map(numba.typeof, args))
        name = code_name(self.py_func, self.targetoptions, arguments)
        function = renamed(self.py_func, name.text)
        dispatcher = uncached = numba.njit(**self.targetoptions)(function)
        if name.storable:
            with suppress(Exception):  # it has no source file, or there is nowhere to write
                dispatcher = numba.njit(cache=True, **self.targetoptions)(function)
        folder = dispatcher.stats.cache_path
        with one_at_a_time(function, folder, name.text):
            if not (folder and _load_or_compile(dispatcher, arguments, name.text)):
                dispatcher = uncached
                dispatcher.compile(arguments)
        if _is_scalar(dispatcher.nopython_signatures[0].return_type):
            return dispatcher
        return partial(_delaying_ctrl_c, dispatcher)


typeof_impl.register(PublicFunction)(lambda function, _: numba.typeof(function.inner))


def _load_or_compile(dispatcher: Any, arguments: tuple[Any, ...], name: str) -> bool:
    """Replace damaged files, and ignore a failed write. Return whether the code is ready."""
    for _ in range(2):
        try:
            dispatcher.compile(arguments)
        except numba.NumbaError:  # the function itself is wrong
            raise
        except Exception:  # unpickling damaged bytes can raise anything
            for file in stored_files(dispatcher.stats.cache_path, name):
                with suppress(OSError):
                    file.unlink()
        if dispatcher.signatures:
            return True
    return False


def _type_key(value: Any) -> Any:
    """A key that differs between values of different numba types. `numba.typeof` is much slower."""
    kind = type(value)
    if kind is np.ndarray:
        return value.dtype, value.ndim, value.flags.num & 0x503  # contiguous, aligned, writable
    if kind in _SCALARS:
        return kind
    if isinstance(value, tuple):
        return kind, *map(_type_key, value)
    return str(getattr(value, "_numba_type_", None) or numba.typeof(value))  # quick to hash


def _is_scalar(kind: Any) -> bool:
    """Whether a result is None, a number, or a plain tuple of those."""
    if isinstance(kind, types.Tuple | types.UniTuple):
        return all(map(_is_scalar, kind))
    return isinstance(kind, types.Number | types.Boolean | types.NoneType)


def _delaying_ctrl_c(dispatcher: Any, *args: Any) -> Any:
    """Call a function, and raise any Ctrl-C afterwards.

    To return an array or a named tuple, numba runs Python code, and crashes if that raises.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        return dispatcher(*args)
    received: list[Any] = []
    try:
        signal.signal(signal.SIGINT, lambda *details: received.append(details))
        return dispatcher(*args)
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            handler(*received[0])
