"""Decorators that compile functions with numba and keep the machine code on disk."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from cacheenv.compiling.batch import Batch, borrowed
from cacheenv.compiling.dispatch import two_sided
from cacheenv.compiling.prefetch import prefetch
from cacheenv.compiling.streaming import stream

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
    """Compile `function`. It releases the GIL and stays serial, so it is safe to fork."""
    return two_sided(function)


def kernel(function: F) -> F:
    """Compile a function that neither allocates nor returns an array.

    That promise lets numba leave out reference counting, which would otherwise take about as
    long as the arithmetic of a small network.
    """
    return two_sided(function, _nrt=False, forceinline=True)


def stage(function: F) -> F:
    """A `kernel` with long loops, which stays a function of its own in the machine code.

    Inside one large function, its loops would be short of registers, and slower to compile.
    """
    return two_sided(function, apart=True, _nrt=False)
