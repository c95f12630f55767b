"""The function that compiles in this process's mode, and its options for each decorator."""

from typing import Any

from cacheenv.compiling.mode import INTERPRETED, USES_INTERNALS

__all__ = ["KERNEL_OPTIONS", "OPTIONS", "STAGE_OPTIONS", "jit"]

OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
STAGE_OPTIONS: Any = OPTIONS | ({"_nrt": False} if USES_INTERNALS else {})  # no reference counting
KERNEL_OPTIONS = STAGE_OPTIONS | {"forceinline": True}

jit: Any
if USES_INTERNALS:
    from cacheenv.compiling.dispatch import jit
elif INTERPRETED:
    from cacheenv.compiling.interpreting import jit
else:
    from cacheenv.compiling.public import PublicFunction as jit
