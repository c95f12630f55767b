"""Running agents on the same requests, and saying with what confidence they differ."""

import pkgutil
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cacheenv.evaluation.comparison import compare
    from cacheenv.evaluation.evaluating import evaluate
    from cacheenv.evaluation.results.statistics import summarize
    from cacheenv.evaluation.results.tables import load_results

__all__ = ["compare", "evaluate", "load_results", "summarize"]

_LAZY = {
    "compare": "comparison",
    "evaluate": "evaluating",
    "load_results": "results.tables",
    "summarize": "results.statistics",
}


def __getattr__(name: str) -> Any:
    """Load pandas and matplotlib only when they are needed, which in a worker they are not."""
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name(f"{__name__}.{_LAZY[name]}:{name}")


def __dir__() -> list[str]:
    return [*globals(), *_LAZY]
