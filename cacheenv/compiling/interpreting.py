"""Compiled functions as plain Python, for debugging under NUMBA_DISABLE_JIT."""

from functools import wraps
from typing import Any

import numpy as np


def jit(function: Any, options: dict[str, Any]) -> Any:
    """Return `function` without NumPy's warnings about overflow and division by zero.

    Machine code gives no such warnings, and the random streams overflow on purpose.

    Args:
        function: The Python function.
        options: numba's options, which have no effect here.
    """

    @wraps(function)
    def run(*args: Any, **kwargs: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    run.py_func = function
    return run
