"""Results as tables and folders, and their statistics."""

import pkgutil
from typing import Any

_IN_TABLES = {
    *("KIND", "Point", "Results", "load_results", "episode_table", "curve_table", "timings"),
    *("by_point", "failures", "finished", "column"),
}


def __getattr__(name: str) -> Any:
    """In release 0.1.0 this was the module that is now `tables`."""
    if name not in _IN_TABLES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name(f"{__name__}.tables:{name}")
