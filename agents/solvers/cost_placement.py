"""Greedy placement for least network cost: Algorithm 2 of Cao, Maghsudi and Ohtsuki."""

import heapq

import numpy as np

from cacheenv.compiled import compiled, kernel
from cacheenv.support.arrays import Floats, Ints


def greedy_placement(
    demand: Floats, savings: Floats, charges: Floats, sizes: Ints, capacities: Ints, per_size: bool
) -> Ints:
    """Add the (cell, item) pair that fits and lowers the network cost most, while one does.

    `demand` (askers x items) is the expected traffic of each asker, a cell or a user.
    `savings[a, c]` is what a unit of asker a's traffic saves, against the origin, when cell c
    holds the item; requests take their cheapest route. `charges` (cells x items) is the cost of
    holding a copy. With `per_size`, pairs are ranked by gain over size. Returns, cells x items,
    the iteration from 1 that added each pair, and 0 for the pairs left out.

    A copy can only lower the gain of the others, so gains wait in a heap and are recomputed when
    they reach its top. The result is that of recomputing them all at every step.
    """
    added, saved = np.zeros(charges.shape, np.int64), np.zeros(demand.shape)
    room = capacities.copy()
    _add_copies(added, saved, room, demand, savings, charges, sizes, sizes.min(), per_size)
    return added


@compiled
def _add_copies(
    added: Ints,
    saved: Floats,
    room: Ints,
    demand: Floats,
    savings: Floats,
    charges: Floats,
    sizes: Ints,
    smallest: int,
    per_size: bool,
) -> None:
    """`saved` is what each asker saves on each item so far."""
    heap = [(0.0, 0, 0) for _ in range(0)]  # empty, and typed for the compiler
    iteration = n_open = 0
    for cell in range(len(room)):
        n_open += room[cell] >= smallest
        for item in range(len(sizes)):
            gain = _gain(cell, item, demand, savings, saved) - charges[cell, item]
            if gain > 0:
                heapq.heappush(heap, (-gain / (sizes[item] if per_size else 1), cell, item))

    while len(heap) and n_open:
        key, cell, item = heapq.heappop(heap)
        if sizes[item] > room[cell]:
            continue
        gain = _gain(cell, item, demand, savings, saved) - charges[cell, item]
        gain /= sizes[item] if per_size else 1
        if gain >= -key:
            iteration += 1
            added[cell, item] = iteration
            room[cell] -= sizes[item]
            n_open -= room[cell] < smallest
            for asker in range(len(demand)):
                saved[asker, item] = max(saved[asker, item], savings[asker, cell])
        elif gain > 0:
            heapq.heappush(heap, (-gain, cell, item))


@kernel
def _gain(cell: int, item: int, demand: Floats, savings: Floats, saved: Floats) -> float:
    """The fall in retrieval cost if `cell` holds `item`, beyond what is already `saved` on it."""
    gain = 0.0
    for asker in range(len(demand)):
        gain += demand[asker, item] * max(savings[asker, cell] - saved[asker, item], 0.0)
    return gain
