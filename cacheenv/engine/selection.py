"""Ranks that order scores without ties, and three ways to go through them from the top."""

from typing import Any

import numpy as np

from cacheenv.compiled import kernel, stage, unsigned
from cacheenv.support.arrays import Bools, Ints

_INDEX = 0x7FFFFFFF


@kernel
def rank(score: Any, incumbent: bool, index: int) -> int:
    """One integer that orders by clipped score, then incumbents first, then by rising index."""
    # Read as integers, the bits of floats sort as the floats do, once those of negative numbers are
    # flipped. Adding 0 turns -0 into 0. The score fills the top 32 bits, and `incumbent` the next.
    bits = np.int64(np.float32(min(score, np.float32(1)) + np.float32(0)).view(np.int32))
    ordered = bits ^ ((bits >> 31) & _INDEX)
    return int((ordered << 32) | (np.int64(incumbent) << 31) | (_INDEX - index))


@kernel
def index_of(ranked: int) -> int:
    return ~ranked & _INDEX


@stage
def take_singly(ranks: Ints, never: int, most: int, sizes: Ints, room: int, taken: Bools) -> int:
    """Take the best item that fits, `most` times. `ranks` are by item, and count if above `never`.
    Return the room left, or 0 if nothing more fits."""
    last = 2**63 - 1
    for _ in range(most):
        if room == 0:
            return 0
        best = never
        for item in range(len(taken)):
            fits = (ranks[item] < last) & (sizes[item] <= room)
            best = max(best, ranks[item] if fits else never)
        if best == never:
            return 0
        taken[index_of(best)] = True
        last, room = best, room - sizes[index_of(best)]
    return room


@stage
def take_fitting(ranks: Ints, spare: Ints, n: int, sizes: Ints, room: int, taken: Bools) -> int:
    """Take the items of `ranks[:n]` from the top until one does not fit. Return the room left.

    This is quickselect by size, in linear time. It overwrites `ranks` and `spare`.
    """
    while n > 0:
        pivot, n_above, n_below = ranks[n // 2], 0, 0
        for i in range(n):  # no branches: each would be a coin toss
            candidate = ranks[i]
            ranks[unsigned(n_above)] = spare[unsigned(n_below)] = candidate
            n_above += candidate > pivot
            n_below += candidate < pivot
        size_above = 0
        for i in range(n_above):
            size_above += sizes[index_of(ranks[i])]
        if size_above > room:
            n = n_above
            continue
        for i in range(n_above):
            taken[index_of(ranks[i])] = True
        room -= size_above
        if sizes[index_of(pivot)] > room:
            break
        taken[index_of(pivot)] = True
        room -= sizes[index_of(pivot)]
        ranks, spare, n = spare, ranks, n_below * (room > 0)
    return room


@kernel
def heapify(heap: Ints, n: int) -> None:
    for node in range(n // 2 - 1, -1, -1):
        _sift(heap, n, node)


@kernel
def pop(heap: Ints, n: int) -> int:
    """Remove the highest of a heap of `n` ranks, and return its index."""
    top, heap[0] = heap[0], heap[n - 1]
    _sift(heap, n - 1, 0)
    return index_of(top)


@kernel
def _sift(heap: Ints, n: int, node: int) -> None:
    sinking = heap[node]
    while 2 * node + 1 < n:
        child = 2 * node + 1
        child += (child + 1 < n) & (heap[child + 1] > heap[child])
        if heap[child] <= sinking:
            break
        heap[node] = heap[child]
        node = child
    heap[node] = sinking
