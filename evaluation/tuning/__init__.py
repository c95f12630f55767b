"""The search for agents' parameters, and those that ship with the package."""

import pkgutil
from typing import Any


def __getattr__(name: str) -> Any:
    """In release 0.1.0 this was the module that is now `commands.tune`."""
    if name != "tune":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name("cacheenv.evaluation.commands.tune:tune")
