"""Return arrays and named tuples to Python without running any Python code.

numba finds the class of a result by calling a Python function, and crashes if that raises. A Ctrl-C
during the compiled call would be raised just there. So we keep the class among the function's
constants, as numba does with an array's dtype.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core.pythonapi import PythonAPI


@contextmanager
def safe_returns() -> Iterator[None]:
    """Apply to all that is compiled in the block. The caller must hold numba's compiler lock."""
    usual = PythonAPI.from_native_return

    def from_native_return(api: Any, kind: Any, value: Any, constants: Any) -> Any:
        def read(index: int) -> Any:
            found = constants.read_const(index)
            api.incref(found)
            return found

        api.serialize_object, api.unserialize = constants.add_const, read
        try:
            return usual(api, kind, value, constants)
        finally:
            del api.serialize_object, api.unserialize

    try:
        PythonAPI.from_native_return = from_native_return
        yield
    finally:
        PythonAPI.from_native_return = usual
