"""How this process runs compiled functions. The choice is made once, at import."""

import os

import numba

TESTED_VERSIONS = ("0.68.1",)
"""The versions of numba on which CI runs the code that uses numba's internals."""

INTERPRETED = bool(numba.config.DISABLE_JIT)
"""Whether functions run as plain Python, because NUMBA_DISABLE_JIT is set."""

USES_INTERNALS = (
    not INTERPRETED
    and numba.__version__ in TESTED_VERSIONS
    and os.environ.get("CACHEENV_PUBLIC_NUMBA", "0") in ("", "0")
)
"""Whether numba's internals are used, to compile faster and to make faster code."""
