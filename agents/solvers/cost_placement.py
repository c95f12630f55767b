"""Greedy placement for least network cost: Algorithm 2 of Cao, Maghsudi and Ohtsuki."""

import heapq

import numpy as np

from cacheenv.arrays import Bools, Floats, Ints
from cacheenv.compiled import compiled, kernel


@compiled
def greedy_placement(
    demand: Floats, savings: Floats, charges: Floats, sizes: Ints, capacities: Ints
) -> Bools:
    """Add the (cell, item) pair that fits and lowers the network cost most, while one does.

    `demand` (cells x items) is the expected traffic. `savings[c, d]` is what a unit of cell c's
    traffic saves, against the origin, when cell d holds the item; requests take their cheapest
    route. `charges` (cells x items) is the cost of holding a copy.

    A copy can only lower the gain of the others, so gains wait in a heap and are recomputed when
    they reach its top. The result is that of recomputing them all at every step.
    """
    n_cells, n_items = demand.shape
    placement = np.zeros((n_cells, n_items), np.bool_)
    saved = np.zeros((n_cells, n_items))
    room = capacities.copy()
    heap = [(0.0, 0) for _ in range(0)]  # empty, and typed for the compiler
    for pair in range(n_cells * n_items):
        cell, item = divmod(pair, n_items)
        gain = _gain(cell, item, demand, savings, saved) - charges[cell, item]
        if gain > 0:
            heap.append((-gain, pair))
    heapq.heapify(heap)

    smallest = sizes.min()
    while heap and room.max() >= smallest:
        key, pair = heapq.heappop(heap)
        cell, item = divmod(pair, n_items)
        if sizes[item] > room[cell]:
            continue
        gain = _gain(cell, item, demand, savings, saved) - charges[cell, item]
        if gain >= -key:
            placement[cell, item] = True
            room[cell] -= sizes[item]
            for asker in range(n_cells):
                saved[asker, item] = max(saved[asker, item], savings[asker, cell])
        elif gain > 0:
            heapq.heappush(heap, (-gain, pair))
    return placement


@kernel
def _gain(cell: int, item: int, demand: Floats, savings: Floats, saved: Floats) -> float:
    """The fall in retrieval cost if `cell` holds `item`, given what each cell has `saved` on it."""
    gain = 0.0
    for asker in range(len(demand)):
        gain += demand[asker, item] * max(savings[asker, cell] - saved[asker, item], 0.0)
    return gain
