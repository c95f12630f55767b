"""Actions and decisions. An action is scores; a decision is a placement and an association."""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel, stage, unsigned
from cacheenv.engine.selection import heapify, index_of, pop, rank, take_fitting, take_singly
from cacheenv.support.arrays import Array, Bools, Floats, Ints
from cacheenv.world.radio import Links

MACRO = -1
ABSENT = -2
_UNLIMITED = 2**62
_FEW = 16  # items in a cache, up to which it is quicker to look for each than to partition


class Decision(NamedTuple):
    placement: Bools
    """Cells x items."""
    association: Ints
    """Each user's cell, or -1 for the macro cell."""
    last_cell: Ints
    """Each user's cell in the last slot, or -2 if it was not there."""
    previous: Bools
    """Scratch: one cell's row of the last placement."""
    room: Ints
    """Scratch: the association cost that each cell can still bear."""
    ranks: Ints
    """Scratch: three rows of candidates."""


def empty_decision(n_cells: int, n_users: int, n_items: int) -> Decision:
    return Decision(
        placement=np.zeros((n_cells, n_items), bool),
        association=np.full(n_users, MACRO, np.int32),
        last_cell=np.full(n_users, ABSENT, np.int32),
        previous=np.zeros(n_items, bool),
        room=np.zeros(n_cells, np.int64),
        ranks=np.zeros((3, max(n_items, n_users) + 1), np.int64),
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
    cached, previous = decision.placement[cell], decision.previous
    wanted = 0
    for item in range(len(cached)):
        previous[item] = cached[item]
        cached[item] = scores[item] > -1
        wanted += cached[item] * sizes[item]
    if wanted > capacity:
        select(cached, previous, scores, sizes, capacity, decision.ranks)

    stored, fetches, fetched = 0, 0, 0
    for item in range(len(cached)):
        new = cached[item] > previous[item]
        stored += cached[item] * sizes[item]
        fetches += new
        fetched += new * sizes[item]
    account["stored"], account["fetches"], account["fetched"] = stored, fetches, fetched
    account["carried"] = fetched


@stage
def select(
    cached: Bools, previous: Bools, scores: Floats, sizes: Ints, room: int, scratch: Ints
) -> None:
    """Fill `cached` by falling score. A large cache takes, in rounds, all the items above the first
    that does not fit."""
    waiting, ranks, spare = scratch[0], scratch[1], scratch[2]
    n, never, total = len(cached), rank(np.float32(-1), True, 0), 0
    for item in range(n):
        waiting[item] = rank(scores[item], previous[item], item)
        cached[item] = False
        total += sizes[item]
    if room / _FEW <= total / n:
        room = take_singly(waiting, never, 2 * _FEW, sizes, room, cached)
    while n > 0 and room > 0:
        n_left = 0
        for i in range(n):
            candidate = waiting[unsigned(n_left)] = ranks[unsigned(n_left)] = waiting[i]
            item = index_of(candidate)
            n_left += (candidate > never) & (sizes[item] <= room) & ~cached[item]
        n = n_left
        room = take_fitting(ranks, spare, n, sizes, room, cached)


@stage
def attach_users(decision: Decision, scores: Floats, links: Links, cell_capacity: Ints) -> None:
    """Users, in order of their best score, each take their best cell that has room.

    `scores` is users x cells, flat. `cell_capacity` has each cell's limit, or zeros for none.
    """
    association, room, heap = decision.association, decision.room, decision.ranks[0]
    n, limited = 0, cell_capacity[0] > 0
    for cell in range(len(room)):
        room[cell] = cell_capacity[cell] if limited else _UNLIMITED
    for user in range(len(association)):
        cell = _best_cell(scores, links, user, association[user], room)
        if limited and cell != MACRO:
            heap[n] = rank(scores[user * len(room) + cell], cell == association[user], user)
            n += 1
        else:
            association[user] = cell
    heapify(heap, n)
    for left in range(n, 0, -1):
        user = pop(heap, left)
        cell = association[user] = _best_cell(scores, links, user, association[user], room)
        if cell != MACRO:
            room[cell] -= links.association_cost[user, cell]


@kernel
def _best_cell(scores: Floats, links: Links, user: int, current: int, room: Ints) -> int:
    """Ties go to the current cell, then to the stronger signal."""
    best = never = rank(np.float32(-1), True, 0)
    for place in range(links.n_covering[user]):
        cell = unsigned(links.covering[user, place])
        candidate = rank(scores[user * len(room) + cell], cell == current, place)
        if links.association_cost[user, cell] <= room[cell]:
            best = max(best, candidate)
    return links.covering[user, index_of(best)] if best > never else MACRO
