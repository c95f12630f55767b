"""The caches as queues, from which any item leaves, and to which one is added, in constant time."""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel, wide
from cacheenv.support.arrays import Bools, Ints

OLDER, NEWER = range(2)
N_QUEUES = 4
"""The number of queues in each cell. Most rules use only the first, for the cached items."""


class Ring(NamedTuple):
    """Queues as rings, each joined through an extra node after the last item."""

    cached: Bools
    """Cells x items."""
    beside: Ints
    """Cells x (items + queues) x (the older neighbour, the newer one)."""
    room: Ints
    """The free space in each cache."""
    sizes: Ints
    capacity: Ints
    """The size of each cache."""


def new_ring(cached: Bools, sizes: Ints, capacity: Ints | int) -> Ring:
    """Empty caches.

    Args:
        cached: Cells x items, all False. The ring changes it in place.
        sizes: Each item's size.
        capacity: One size for all caches, or one for each.
    """
    n_cells, end = cached.shape
    beside = np.zeros((n_cells, end + N_QUEUES, 2), np.int32)
    beside[:, end:] = np.arange(end, end + N_QUEUES)[:, None]
    capacities = np.full(n_cells, capacity, np.int64)
    return Ring(cached, beside, capacities.copy(), sizes, capacities)


@kernel
def fits(ring: Ring, cell: int, item: int) -> bool:
    """Whether a cell's cache could hold an item, if it were empty. Either may be -1, for none."""
    return cell >= 0 and item >= 0 and ring.sizes[item] <= ring.capacity[cell]


@kernel
def oldest(ring: Ring, cell: int, queue: int) -> int:
    return wide(ring.beside[cell, len(ring.sizes) + queue, NEWER])


@kernel
def link(ring: Ring, cell: int, item: int, queue: int) -> None:
    """Make an item that is in no queue the newest of one."""
    beside, end = ring.beside, len(ring.sizes) + queue
    newest = beside[cell, end, OLDER]
    beside[cell, item, OLDER], beside[cell, item, NEWER] = newest, end
    beside[cell, newest, NEWER] = beside[cell, end, OLDER] = item


@kernel
def unlink(ring: Ring, cell: int, item: int) -> None:
    beside = ring.beside
    older, newer = beside[cell, item, OLDER], beside[cell, item, NEWER]
    beside[cell, older, NEWER], beside[cell, newer, OLDER] = newer, older


@kernel
def flip(ring: Ring, cell: int, item: int) -> None:
    """Cache an item that is not cached, or drop one that is. The caller updates the queues."""
    ring.room[cell] += ring.sizes[item] if ring.cached[cell, item] else -ring.sizes[item]
    ring.cached[cell, item] = not ring.cached[cell, item]


@kernel
def append(ring: Ring, cell: int, item: int) -> None:
    """Cache an item, as the newest of the first queue."""
    link(ring, cell, item, wide(0))
    flip(ring, cell, item)


@kernel
def remove(ring: Ring, cell: int, item: int) -> None:
    unlink(ring, cell, item)
    flip(ring, cell, item)
