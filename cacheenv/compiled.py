"""Decorators that compile functions with numba and keep the machine code on disk."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

unsigned: Callable[[Any], int] = np.uint32  # type: ignore[assignment]
"""Marks an index as not negative, which saves a test on each use in a hot loop."""


def compiled(function: F) -> F:
    """Compile `function`. It releases the GIL and stays serial, so it is safe to fork."""
    return _compile(function)


def kernel(function: F) -> F:
    """Compile a function that neither allocates nor returns an array.

    That promise lets numba leave out reference counting, which would otherwise take about as
    long as the arithmetic of a small network.
    """
    return _compile(function, _nrt=False, forceinline=True)


def _without_counts(typing_context: Any, kind: Any) -> Any:
    """In compiled code, the same nested tuples of arrays, but without their reference counts.

    Somebody else must keep the arrays alive. Counting takes an atomic operation on a separate
    cache line for each array, which in a large batch costs as much as the step itself.
    """

    def strip(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            array.meminfo = cgutils.get_null_value(array.meminfo.type)
            return array._getvalue()
        members: Any = kind if isinstance(kind, types.BaseTuple) else ()
        for i, member in enumerate(members):
            stripped = strip(context, builder, member, builder.extract_value(value, i))
            value = builder.insert_value(value, stripped, i)
        return value

    return kind(kind), lambda context, builder, _, values: strip(context, builder, kind, values[0])


borrowed: Any = intrinsic(_without_counts)


def _compile(function: Any, **options: bool) -> Any:
    # numba checks a cached function against its own file only, so an edited callee would leave it
    # stale. The cache file is named after `__qualname__`, which therefore gets the callees' hash.
    function.__qualname__ += f"_{_fingerprint(function.__module__)}"
    jit: Any = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **jit)(function)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(**jit)(function)


@cache
def _fingerprint(module_name: str) -> str:
    """Hash a module's source, and that of each module whose compiled functions it imports."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(inspect.getfile(module)).read_bytes())
    callees = {value.__module__ for value in vars(module).values() if hasattr(value, "py_func")}
    for name in sorted(callees - {module_name}):
        digest.update(_fingerprint(name).encode())
    return digest.hexdigest()[:10]
