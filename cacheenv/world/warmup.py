"""The `warmup` setting, as a number of slots."""

import math
import re

import numpy as np

from cacheenv.support.arrays import Ints


def percentage(text: str) -> float | None:
    """The share that a text such as "70%" stands for, or None for any other text."""
    found = re.fullmatch(r"\s*(\d+(?:\.\d*)?)\s*%", text)
    return float(found[1]) / 100 if found and float(found[1]) <= 100 else None


def warmup_slots(warmup: int | str, horizon: int, bounds: Ints | None = None) -> int:
    """The slots at an episode's start that are not scored.

    A share is rounded up to whole slots. It is a share of the requests if `bounds` gives the first
    row of each slot of a trace, and otherwise a share of the slots.
    """
    slots = warmup
    if isinstance(slots, str):
        if (share := percentage(slots)) is None:
            raise ValueError(
                f'warmup must be a number of slots or a share such as "30%", not {warmup!r}'
            )
        if bounds is None:
            slots = math.ceil(round(share * horizon, 9))
        else:
            slots = int(np.searchsorted(bounds, round(share * bounds[horizon])))
    if slots >= horizon:
        raise ValueError(
            f"warmup={warmup!r} leaves none of the episode's {horizon:,} slots to score; lower it, "
            "or make the episode longer"
        )
    return slots
