"""Each cell's history of requests, its candidates for eviction, and their features.

A cell's time is in turnovers: the total size of its requests so far, divided by its capacity. So
the features mean the same in a cache of any size.
"""

import math
from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel, wide
from cacheenv.eviction.ring import NEWER, Ring, append, oldest, remove
from cacheenv.support.arrays import Array, Floats, Ints
from cacheenv.world.sampling import next_uniform

HALF_LIVES = (2.0, 8.0, 32.0, 256.0)
"""The half-lives of the fading counts, in turnovers."""
FEATURES = (*(f"count_{life:g}" for life in HALF_LIVES), "age", "size")
BOUND = 10.0
_AGE, _SIZE = len(HALF_LIVES), len(HALF_LIVES) + 1
_FLOOR = 0.3  # requests; added to a count, so that its logarithm is finite at 0


class CellHistory(NamedTuple):
    """What each cell knows of its past requests, and the items that it holds."""

    clock: Floats
    """Each cell's time, in turnovers."""
    last: Floats
    """Cells x items: the time of the last request."""
    counts: Floats
    """Cells x items x half-lives: the fading counts at the time of the last request."""
    residents: Ints
    """Each row starts with the cell's `n_residents` items, in no order."""
    n_residents: Ints
    place: Ints
    """Cells x items: where a resident is in its row."""
    shown: Ints
    """The missed item, and then the candidates, the least recently used first."""
    stream: Array


def empty_history(ring: Ring, n_candidates: int, stream: Array) -> CellHistory:
    """The history at the start of an episode.

    Args:
        ring: The caches.
        n_candidates: The number of cached items that a step shows.
        stream: The state of the random numbers that draw the candidates.
    """
    shape = n_cells, n_items = ring.cached.shape
    return CellHistory(
        clock=np.zeros(n_cells),
        last=np.zeros(shape),
        counts=np.zeros((*shape, len(HALF_LIVES)), np.float32),
        residents=np.zeros((n_cells, min(n_items, ring.capacity.max())), np.int32),
        n_residents=np.zeros(n_cells, np.int64),
        place=np.zeros(shape, np.int32),
        shown=np.zeros(1 + n_candidates, np.int64),
        stream=stream,
    )


@kernel
def note(history: CellHistory, ring: Ring, cell: int, item: int) -> None:
    """Count a request. If the item is cached, it becomes the most recently used.

    Args:
        history: The cells' request histories.
        ring: The caches.
        cell: The cell.
        item: The requested item.
    """
    history.clock[cell] += min(ring.sizes[item] / ring.capacity[cell], 1.0)
    age, counts = history.clock[cell] - history.last[cell, item], history.counts[cell, item]
    for i, life in enumerate(HALF_LIVES):
        counts[i] = counts[i] * _faded(age, life) + 1
    history.last[cell, item] = history.clock[cell]
    if ring.cached[cell, item]:
        remove(ring, cell, item)
        append(ring, cell, item)


@kernel
def admit(history: CellHistory, ring: Ring, cell: int, item: int) -> None:
    """Put an item into a cache that has space for it.

    Args:
        history: The cells' request histories.
        ring: The caches.
        cell: The cell.
        item: The item.
    """
    append(ring, cell, item)
    n = history.n_residents[cell]
    history.residents[cell, n], history.place[cell, item] = item, n
    history.n_residents[cell] = n + 1


@kernel
def drop(history: CellHistory, ring: Ring, cell: int, item: int) -> None:
    """Evict an item.

    Args:
        history: The cells' request histories.
        ring: The caches.
        cell: The cell.
        item: An item in that cell's cache.
    """
    remove(ring, cell, item)
    history.n_residents[cell] -= 1
    _swap(history, cell, wide(history.place[cell, item]), history.n_residents[cell])


@kernel
def likeliest_miss(history: CellHistory, ring: Ring, cell: int) -> int:
    """The item with the highest fading count among those that the cell could cache, but does not.

    Args:
        history: The cells' request histories.
        ring: The caches.
        cell: A cell that has declined or evicted an item, so that there is one.
    """
    best, most = history.shown[0], 0.0
    for item in range(len(ring.sizes)):
        age = history.clock[cell] - history.last[cell, item]
        count = history.counts[cell, item, 0] * _faded(age, HALF_LIVES[0])
        if count > most and not ring.cached[cell, item] and ring.sizes[item] <= ring.capacity[cell]:
            best, most = item, count
    return best


@kernel
def choose(history: CellHistory, ring: Ring, cell: int) -> int:
    """Fill `history.shown` after its first entry, the missed item. Return the number of items
    shown, that one included.

    The candidates are the least recently used item and a random draw of the others. If the cache
    holds too few, the remaining places repeat the missed item.

    Args:
        history: The cells' request histories.
        ring: The caches.
        cell: The cell.
    """
    shown, n, last = history.shown, history.n_residents[cell], history.last[cell]
    item = oldest(ring, cell, wide(0))
    if n < len(shown):
        for i in range(1, len(shown)):
            shown[i] = item if i <= n else shown[0]
            item = wide(ring.beside[cell, item, NEWER])
        return n + 1
    shown[1] = item
    _swap(history, cell, wide(0), wide(history.place[cell, item]))
    for i in range(1, len(shown) - 1):
        _swap(history, cell, i, i + int(next_uniform(history.stream) * (n - i)))
        item, at = history.residents[cell, i], i + 1
        while at > 2 and last[shown[at - 1]] > last[item]:
            shown[at] = shown[at - 1]
            at -= 1
        shown[at] = item
    return len(shown)


@kernel
def describe(history: CellHistory, ring: Ring, cell: int, n_shown: int, out: Floats) -> None:
    """Write the observation. Each feature is a logarithm, minus its mean over the items shown.

    Args:
        history: The cells' request histories.
        ring: The caches.
        cell: The cell.
        n_shown: What `choose` returned.
        out: The array to fill, places x `FEATURES`, flat.
    """
    width = len(FEATURES)
    for i, item in enumerate(history.shown):
        age, row = history.clock[cell] - history.last[cell, item], out[i * width :]
        for j, life in enumerate(HALF_LIVES):
            row[j] = math.log(_FLOOR + history.counts[cell, item, j] * _faded(age, life))
        row[_AGE], row[_SIZE] = math.log1p(age), math.log(ring.sizes[item])
    for j in range(width):
        total = 0.0
        for i in range(n_shown):
            total += out[i * width + j]
        for i in range(len(history.shown)):
            out[i * width + j] = min(max(out[i * width + j] - total / n_shown, -BOUND), BOUND)


@kernel
def _faded(age: float, half_life: float) -> float:
    return math.exp(-math.log(2) * min(age / half_life, 60.0))


@kernel
def _swap(history: CellHistory, cell: int, first: int, second: int) -> None:
    residents, place = history.residents[cell], history.place[cell]
    residents[first], residents[second] = residents[second], residents[first]
    place[residents[first]], place[residents[second]] = first, second
