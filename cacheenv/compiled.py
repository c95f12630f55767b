"""Decorators that compile functions with numba and keep the machine code on disk."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from cacheenv.compiling.backend import KERNEL_OPTIONS, OPTIONS, STAGE_OPTIONS, jit
from cacheenv.compiling.batch import Batch, borrowed
from cacheenv.compiling.mode import USES_INTERNALS

if USES_INTERNALS:
    import cacheenv.compiling.fields  # noqa: F401 - it registers itself with numba
    from cacheenv.compiling.prefetch import prefetch
    from cacheenv.compiling.streaming import stream
else:
    from cacheenv.compiling.plain import prefetch, stream

__all__ = [
    "Batch",
    "borrowed",  # for programs written against 0.1.0
    "compiled",
    "kernel",
    "prefetch",
    "stage",
    "stream",
    "unsigned",
    "wide",
]

F = TypeVar("F", bound=Callable[..., Any])

unsigned: Callable[[Any], int] = np.uint32  # type: ignore[assignment]
"""Marks an index as not negative, which saves a test on each use in a hot loop."""
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Gives a constant or a narrow integer the usual type, so that a callee is compiled only once."""


def compiled(function: F) -> F:
    """Compile a function. It releases the GIL and starts no threads, so it is safe to fork.

    Args:
        function: A function that numba can compile in nopython mode.
    """
    return jit(function, OPTIONS)


def kernel(function: F) -> F:
    """Compile a function that neither allocates nor returns an array, and inline it in its callers.

    Such a function needs no reference counting, which would otherwise take about as long as the
    arithmetic of a small network.

    Args:
        function: A function that numba can compile in nopython mode.
    """
    return jit(function, KERNEL_OPTIONS)


def stage(function: F) -> F:
    """Compile a `kernel` with long loops, and do not inline it.

    Inside one large function, its loops would be short of registers, and slower to compile.

    Args:
        function: A function that numba can compile in nopython mode.
    """
    return jit(function, STAGE_OPTIONS)
