"""Actions and decisions. An action is scores; a decision is a placement and an association."""

from typing import NamedTuple

import numpy as np

from cacheenv.arrays import Array, Bools, Floats, Ints
from cacheenv.compiled import kernel
from cacheenv.world.radio import Links

MACRO = -1
_INDEX = 0x7FFFFFFF


class Decision(NamedTuple):
    placement: Bools
    """Cells x items."""
    association: Ints
    """Each user's cell, or -1 for the macro cell."""
    previous: Bools
    """Scratch: one cell's row of the last placement."""
    room: Ints
    """Scratch: the association cost that each cell can still bear."""
    heap: Ints
    """Scratch: candidates by rank."""


def empty_decision(n_cells: int, n_users: int, n_items: int) -> Decision:
    return Decision(
        placement=np.zeros((n_cells, n_items), bool),
        association=np.full(n_users, MACRO, np.int32),
        previous=np.zeros(n_items, bool),
        room=np.zeros(n_cells, np.int64),
        heap=np.zeros(max(n_items, n_users) + 1, np.int64),
    )


def encode(placement: Bools, association: Ints | None = None) -> Floats:
    """The action that decodes to exactly this decision, if it is feasible."""
    n_cells, n_placed = len(placement), placement.size
    n_links = 0 if association is None else len(association) * n_cells
    action = np.empty(n_placed + n_links, np.float32)
    action[:n_placed] = placement.ravel()
    if association is not None:
        action[n_placed:] = (association[:, None] == np.arange(n_cells)).ravel()
    action *= 2
    action -= 1
    return action


@kernel
def fill_cache(
    decision: Decision, cell: int, scores: Floats, sizes: Ints, capacity: int, account: Array
) -> None:
    """Take items by falling score, skipping those that do not fit, and book what is new."""
    cached, previous, heap = decision.placement[cell], decision.previous, decision.heap
    n, wanted = 0, 0
    for item in range(len(cached)):
        previous[item] = cached[item]
        cached[item] = scores[item] > -1
        wanted += cached[item] * sizes[item]
    if wanted > capacity:
        for item in range(len(cached)):
            heap[n] = _rank(scores[item], previous[item], item)
            n += cached[item]
            cached[item] = False
        _heapify(heap, n)
    room = capacity
    while n > 0 and room > 0:
        item = _index(heap[0])
        if sizes[item] <= room:
            cached[item] = True
            room -= sizes[item]
            n = _pop(heap, n)
        else:
            n = _keep_fitting(heap, n, sizes, room)

    fetches, fetched = 0, 0
    for item in range(len(cached)):
        new = cached[item] & ~previous[item]
        fetches += new
        fetched += new * sizes[item]
    account["fetches"], account["fetched"] = fetches, fetched
    account["stored"] = wanted if wanted <= capacity else capacity - room


@kernel
def attach_users(decision: Decision, scores: Floats, links: Links, cell_capacity: int) -> None:
    """Users, in order of their best score, each take their best cell that has room.

    `scores` is users x cells, flat. A `cell_capacity` of 0 means no limit.
    """
    association, room, heap = decision.association, decision.room, decision.heap
    n_cells, n = len(room), 0
    room[:] = cell_capacity if cell_capacity else _INDEX
    for user in range(len(association)):
        own = scores[user * n_cells : (user + 1) * n_cells]
        cell = _best_cell(own, links, user, association[user], room)
        if cell_capacity and cell != MACRO:
            heap[n] = _rank(own[cell], cell == association[user], user)
            n += 1
        else:
            association[user] = cell
    _heapify(heap, n)
    while n > 0:
        user = _index(heap[0])
        n = _pop(heap, n)
        own = scores[user * n_cells : (user + 1) * n_cells]
        cell = association[user] = _best_cell(own, links, user, association[user], room)
        if cell != MACRO:
            room[cell] -= links.association_cost[user, cell]


@kernel
def _best_cell(scores: Floats, links: Links, user: int, current: int, room: Ints) -> int:
    """Ties go to the current cell, then to the stronger signal."""
    best, best_score = MACRO, -1.0
    for cell in links.covering[user, : links.n_covering[user]]:
        score = min(scores[cell], 1.0)
        better = score > best_score or (score == best_score and cell == current and best != MACRO)
        if better and links.association_cost[user, cell] <= room[cell]:
            best, best_score = cell, score
    return best


@kernel
def _rank(score: float, incumbent: bool, index: int) -> int:
    """One integer that orders by score, then incumbents first, then by rising index."""
    bits = np.int64(np.float32(min(score, np.float32(1)) + np.float32(0)).view(np.int32))
    ordered = bits ^ ((bits >> 31) & _INDEX)
    return int((ordered << 32) | (np.int64(incumbent) << 31) | (_INDEX - index))


@kernel
def _index(rank: int) -> int:
    return _INDEX - (rank & _INDEX)


@kernel
def _keep_fitting(heap: Ints, n: int, sizes: Ints, room: int) -> int:
    kept = 0
    for rank in heap[:n]:
        heap[kept] = rank
        kept += sizes[_index(rank)] <= room
    _heapify(heap, kept)
    return kept


@kernel
def _heapify(heap: Ints, n: int) -> None:
    for node in range(n // 2 - 1, -1, -1):
        _sift(heap, n, node)


@kernel
def _pop(heap: Ints, n: int) -> int:
    heap[0] = heap[n - 1]
    _sift(heap, n - 1, 0)
    return n - 1


@kernel
def _sift(heap: Ints, n: int, node: int) -> None:
    rank = heap[node]
    while 2 * node + 1 < n:
        child = 2 * node + 1
        child += (child + 1 < n) & (heap[child + 1] > heap[child])
        if heap[child] <= rank:
            break
        heap[node] = heap[child]
        node = child
    heap[node] = rank
