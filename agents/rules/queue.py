"""The rules with one queue: FIFO, LRU, SIEVE and qLRU."""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel, wide
from cacheenv.eviction.ring import NEWER, Ring, append, oldest, remove
from cacheenv.support.arrays import Array, Bools, Floats, Ints
from cacheenv.world.sampling import next_uniform

FIFO, LRU, SIEVE = range(3)


class Queue(NamedTuple):
    ring: Ring
    kind: int
    visited: Bools
    hand: Ints
    chance: float
    """The probability that a missed item is admitted."""
    overhears: bool
    """Every cell in range of the user gets the request."""
    marginal: bool
    """Renew only a sole copy, and admit only what none of those cells has."""
    stream: Array


def new_queue(ring: Ring, kind: int) -> Queue:
    n_cells, n_items = shape = ring.cached.shape
    visited, hand = np.zeros(shape, bool), np.full(n_cells, n_items, np.int64)
    return Queue(ring, kind, visited, hand, 1.0, False, False, np.zeros(1, np.uint64))


@kernel
def queue_on_request(rule: Queue, cell: int, quality: Floats, item: int, index: int) -> None:
    ring, copies = rule.ring, 0
    first, end = (0, len(quality)) if rule.overhears else (cell, cell + 1)
    if rule.marginal:
        for other in range(first, end):
            copies += ring.cached[other, item] and (other == cell or quality[other] > 0)
    for other in range(first, end):
        if other != cell and quality[other] == 0:
            continue
        if ring.cached[other, item]:
            if rule.kind == SIEVE:
                rule.visited[other, item] = True
            if rule.kind != LRU or copies > 1:
                continue
            remove(ring, other, item)
        elif copies or (rule.chance < 1 and next_uniform(rule.stream) >= rule.chance):
            continue
        while ring.room[other] < ring.sizes[item]:
            victim = _sweep(rule, other) if rule.kind == SIEVE else oldest(ring, other, wide(0))
            remove(ring, other, victim)
        append(ring, other, item)


@kernel
def _sweep(rule: Queue, cell: int) -> int:
    """Move SIEVE's hand past the next item that was not visited, and return that item."""
    while True:
        passed = rule.hand[cell]
        rule.hand[cell] = rule.ring.beside[cell, passed, NEWER]
        if passed < len(rule.ring.sizes):
            if not rule.visited[cell, passed]:
                return passed
            rule.visited[cell, passed] = False
