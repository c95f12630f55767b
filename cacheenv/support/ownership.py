"""Arrays after unpickling. Protocol 5 may leave them read-only, or in another object's memory."""

from typing import Any

import numpy as np


def owned(value: Any, seen: dict[int, tuple[Any, Any]] | None = None) -> Any:
    """`value`, with each array that lives in foreign memory replaced by a copy of its own.

    It looks into containers and into this package's objects. Arrays that were shared stay so.

    Args:
        value: An object that was just unpickled.
        seen: For the recursion: by id, each object that was visited, and its replacement.
    """
    seen = {} if seen is None else seen
    if id(value) in seen:
        return seen[id(value)][1]
    seen[id(value)] = value, value
    result = value
    if isinstance(value, np.ndarray):
        result = value if value.flags.owndata and value.flags.writeable else value.copy()
    elif isinstance(value, tuple):
        members = [owned(member, seen) for member in value]
        if any(new is not old for new, old in zip(members, value, strict=True)):
            result = getattr(value, "_make", tuple)(members)
    elif isinstance(value, list):
        value[:] = [owned(member, seen) for member in value]
    elif isinstance(value, dict):
        value.update({key: owned(member, seen) for key, member in value.items()})
    elif _is_ours(value) and not hasattr(value, "__setstate__"):
        owned(getattr(value, "__dict__", None), seen)
    seen[id(value)] = value, result
    return result


def _is_ours(value: Any) -> bool:
    return any(kind.__module__.startswith("cacheenv.") for kind in type(value).__mro__)
