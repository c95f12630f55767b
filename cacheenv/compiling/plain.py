"""`prefetch` and `stream` without numba's internals. They give the same results, more slowly."""

from typing import Any

from numba.extending import register_jitable


@register_jitable
def prefetch(batch: Any, index: int) -> None:
    """Do nothing.

    Args:
        batch: A `Batch` or an array.
        index: The entry or row that will soon be read.
    """


@register_jitable
def stream(target: Any, source: Any) -> None:
    """Copy an array to the start of another.

    Args:
        target: A flat array with at least `source.size` elements.
        source: A contiguous array of the same dtype.
    """
    for i, value in enumerate(source.flat):
        target[i] = value
