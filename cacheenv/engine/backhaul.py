"""A limited backhaul: each cell's link to the origin, and the two queues on it.

Misses go first and fetches take what is left, each in order of arrival. An item is on its way to a
cell at most once. The fetches in the queue have room in the cache, and misses are turned away at a
limit, so both queues are bounded.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel
from cacheenv.engine.selection import heapify, pop, rank
from cacheenv.settings import Settings
from cacheenv.support.arrays import Array, Bools, Floats, Ints

_ROUNDING = 1e-9  # of a size: rounding must not hold an item back for a slot


class Backhaul(NamedTuple):
    """The links of all cells. Without a limit, the arrays have no rows."""

    capacity: Floats
    """The size that each link carries in a slot."""
    takes_misses: bool
    most_urgent: Floats
    """The size of the queue of misses at which more are sent by the macro cell."""
    seconds_per_size: Floats
    most_shown: float
    """The upper bound of `backlog` in an observation."""
    arrived: Bools
    """Cells x items: the placed items that are there."""
    landed: Bools
    """Those that came as misses in the last slot, and can be kept without a fetch."""
    left: Floats
    """The size of each item that is still to be carried."""
    due: Floats
    """For an item among the misses, the size that the link must carry before it is there."""
    fetches: Ints
    """Each row starts with the cell's `n_fetches` queued items."""
    n_fetches: Ints
    urgent: Floats
    """The size of each cell's queue of misses."""
    backlog: Floats
    """The size of both of a cell's queues together."""


def new_backhaul(settings: Settings) -> Backhaul:
    shape = n_cells, _ = settings.n_cells if settings.backhaul_capacity else 0, settings.n_items
    capacity = settings.per_cell("backhaul_capacity")[:n_cells]
    return Backhaul(
        capacity=capacity,
        takes_misses=settings.misses_cross_backhaul,
        most_urgent=capacity * settings.backhaul_buffer,
        seconds_per_size=settings.slot_seconds / capacity,
        most_shown=float(settings.n_items * settings.largest_size),
        arrived=np.zeros(shape, bool),
        landed=np.zeros(shape, bool),
        left=np.zeros(shape),
        due=np.zeros(shape),
        fetches=np.zeros(shape, np.int32),
        n_fetches=np.zeros(n_cells, np.int64),
        urgent=np.zeros(n_cells),
        backlog=np.zeros(n_cells),
    )


@kernel
def order(
    link: Backhaul,
    cell: int,
    placed: Bools,
    scores: Floats,
    sizes: Ints,
    heap: Ints,
    account: Array,
) -> None:
    """Cancel the fetches that are no longer wanted, and queue the new ones by falling score.

    The new ones are the slot's fetches in the cell's `account`. An item that has just come as a
    miss, or is coming as one, needs none.
    """
    arrived, left, queue = link.arrived[cell], link.left[cell], link.fetches[cell]
    n = n_new = 0
    for item in queue[: link.n_fetches[cell]]:
        if placed[item]:
            queue[n] = item
            n += 1
        else:
            left[item] = 0
    for item in range(len(placed)):
        arrived[item] = placed[item] & (arrived[item] | link.landed[cell, item])
        link.landed[cell, item] = False
        if placed[item] and not arrived[item] and left[item] == 0:
            heap[n_new] = rank(scores[item], False, item)
            n_new += 1
    heapify(heap, n_new)
    account["fetches"], account["fetched"] = n_new, 0
    for i in range(n_new):
        item = queue[n + i] = pop(heap, n_new - i)
        left[item] = sizes[item]
        account["fetched"] += sizes[item]
    link.n_fetches[cell] = n + n_new


@kernel
def ask(link: Backhaul, cell: int, item: int, size: int) -> tuple[float, bool]:
    """Bring a missed item. Return the seconds until it is there, or -1 if the queue is full; and
    whether it was already on its way. A queued fetch joins the misses with what is left of it."""
    if item >= 0 and link.due[cell, item] > 0:
        return link.due[cell, item] * link.seconds_per_size[cell], True
    if link.urgent[cell] >= link.most_urgent[cell]:
        return -1.0, False
    coming = item >= 0 and link.left[cell, item] > 0
    rest = link.left[cell, item] if coming else float(size)
    link.urgent[cell] += rest
    if item >= 0:
        link.left[cell, item], link.due[cell, item] = rest, link.urgent[cell]
    return link.urgent[cell] * link.seconds_per_size[cell], coming


@kernel
def carry(link: Backhaul, cell: int, placed: Bools, sizes: Ints) -> float:
    """Run a cell's link for one slot, and return the size that it carried."""
    left, due, queue = link.left[cell], link.due[cell], link.fetches[cell]
    carried = min(link.urgent[cell], link.capacity[cell])
    backlog = link.urgent[cell] = link.urgent[cell] - carried
    n = 0
    for item in queue[: link.n_fetches[cell]]:
        if due[item] == 0:
            part = min(left[item], max(link.capacity[cell] - carried, 0.0))
            carried += part
            left[item] -= part
            if left[item] > _ROUNDING * sizes[item]:
                backlog += left[item]
                queue[n] = item
                n += 1
            else:
                left[item], link.arrived[cell, item] = 0, True
    link.n_fetches[cell], link.backlog[cell] = n, backlog
    if not link.takes_misses:
        return carried
    for item in range(len(due)):
        if due[item] > 0:
            due[item] -= link.capacity[cell]
            left[item] = min(left[item], due[item])
            if due[item] <= _ROUNDING * sizes[item]:
                left[item] = due[item] = 0
                link.arrived[cell, item], link.landed[cell, item] = placed[item], True
    return carried


@kernel
def write_queues(out: Floats, link: Backhaul, sizes: Ints) -> None:
    """Write `arriving` and `backlog`, with which an observation ends."""
    n_cells, n_items = link.left.shape
    at = len(out) - n_cells * (n_items + 1)
    for cell in range(n_cells):
        for item in range(n_items):
            out[at + cell * n_items + item] = min(link.left[cell, item] / sizes[item], 1.0)
        out[at + n_cells * n_items + cell] = min(link.backlog[cell], link.most_shown)
