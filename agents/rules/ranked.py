"""The rules that drop the item of lowest priority: GDSF and Belady's."""

from typing import NamedTuple

import numpy as np

from cacheenv.agents.rules.heap import Heap, empty_heap, pop, push, update
from cacheenv.compiled import kernel, wide
from cacheenv.eviction.ring import Ring, flip
from cacheenv.support.arrays import Floats, Ints

_SCALE = 1e6  # libcachesim's, so that rounding breaks ties as it does there


class Ranked(NamedTuple):
    ring: Ring
    heap: Heap
    bypass: bool
    """The newcomer is ranked with the rest, and so may be the one to go."""
    counts: Ints
    """Cells x items: the requests since an item came in."""
    floor: Floats
    """The priority of each cell's last victim."""
    next_use: Ints
    """After each request of the episode, the next for its item at its cell. Empty for GDSF."""


def new_ranked(ring: Ring, bypass: bool, next_use: Ints | None = None) -> Ranked:
    shape = n_cells, n_items = ring.cached.shape
    return Ranked(
        ring=ring,
        heap=empty_heap(n_cells, n_items, int(ring.capacity.max()) + 1),
        bypass=bypass,
        counts=np.zeros(shape, np.int64),
        floor=np.zeros(n_cells),
        next_use=np.zeros(0, np.int64) if next_use is None else next_use,
    )


@kernel
def ranked_on_request(rule: Ranked, cell: int, quality: Floats, item: int, index: int) -> None:
    ring, heap, foresees = rule.ring, rule.heap, len(rule.next_use) > 0
    hit, size = ring.cached[cell, item], ring.sizes[item]
    if not (hit or rule.bypass):
        _make_room(rule, cell, size)
    if foresees:
        priority = -float(rule.next_use[index])
    else:
        rule.counts[cell, item] = rule.counts[cell, item] * hit + 1
        priority = rule.floor[cell] + rule.counts[cell, item] * _SCALE / size
    if hit:
        update(heap, cell, item, priority, not foresees)
    else:
        push(heap, cell, item, priority)
        flip(ring, cell, item)
        _make_room(rule, cell, wide(0))


@kernel
def _make_room(rule: Ranked, cell: int, size: int) -> None:
    while rule.ring.room[cell] < size:
        rule.floor[cell], victim = pop(rule.heap, cell)
        flip(rule.ring, cell, victim)
