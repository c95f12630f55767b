"""Lets `gym.make_vec` take the native batch's arguments for an ID that has no native batch.

Gymnasium takes `wrappers` and `vector_kwargs` only for an ID without a vector entry point. But it
then gives every other argument to the single copies. `Eviction-v0` must take both kinds.
"""

import warnings
from typing import Any


class SyncSpecArguments(dict[str, Any]):
    """A spec's `kwargs`, which moves `autoreset_mode` into `vector_kwargs`, and drops `threads`.

    `gym.make_vec` copies them, pops `vector_kwargs`, and then adds the user's arguments.
    `gym.make` pops nothing, so to it they are a plain dictionary.
    """

    _vector_kwargs: dict[str, Any] | None = None

    def pop(self, key: str, *default: Any) -> Any:
        value = super().pop(key, *default)
        if key == "vector_kwargs":
            value = self._vector_kwargs = dict(value)
        return value

    def update(self, *args: Any, **kwargs: Any) -> None:
        super().update(*args, **kwargs)
        if self._vector_kwargs is None:
            return
        if "autoreset_mode" in self:
            self._vector_kwargs["autoreset_mode"] = self.pop("autoreset_mode")
        if self.pop("threads", 1) != 1:
            warnings.warn("threads has no effect here: the copies run in turn", stacklevel=3)
