"""From bids to a decision, and the price that each winner pays. A price is another pair's bid, so
a pair does best by bidding what it is worth."""

import numpy as np

from cacheenv.compiled import compiled, kernel
from cacheenv.engine.decision import MACRO, select
from cacheenv.support.arrays import Bools, Floats, Ints

RIVALRY = 0.1
"""Two caches are rivals if both give some user more than this share of a local hit's gain."""
_STEP = 0.01  # of a bid: the least rise in a full cell's price


@compiled
def sell_cache_space(
    bids: Floats,
    items: Ints,
    sizes: Ints,
    capacity: Ints | int,
    held: Bools,
    rivals: Bools,
    spare: Floats,
) -> tuple[Bools, Floats]:
    """Each cell takes its highest `bids` per unit of size; 0 is no bid. Return the placement, and
    what each of `items` (cells x places) pays for its space.

    Cells that serve the same users are `rivals`, and take turns on each item: in a slot only one
    of them may add it, and only one drop it. Otherwise all would add, and then all drop, the same.
    Newcomers also take turns on a cell's backhaul, which can start `spare` more size in this slot.
    """
    n_cells, n_places = bids.shape
    capacities = np.zeros(n_cells, np.int64)
    capacities[:] = capacity
    scores, own_sizes = np.zeros(bids.shape, np.float32), np.zeros(bids.shape, np.int64)
    had, won = np.zeros(bids.shape, np.bool_), np.zeros(n_places, np.bool_)
    scratch, keenness = np.zeros((3, n_places + 1), np.int64), np.zeros(held.shape)
    # As if each cell were alone: how keen it is to add each item or, below 0, to drop it.
    for cell in range(n_cells):
        top, space = 0.0, capacities[cell]
        for place in range(n_places):
            top = max(top, bids[cell, place])
        for place in range(n_places):
            bid, item = bids[cell, place], items[cell, place]
            scores[cell, place] = 0.5 * bid / top if bid > 0 else -1
            own_sizes[cell, place], had[cell, place] = sizes[item], held[cell, item]
        select(won, had[cell], scores[cell], own_sizes[cell], space, scratch)
        loser = _best_loser(bids[cell], scores[cell], won, own_sizes[cell], space)
        bar = bids[cell, loser] if loser >= 0 else 0.0
        for place in range(n_places):
            if won[place] != had[cell, place]:
                gap = abs(bids[cell, place] - bar) + 1e-300
                keenness[cell, items[cell, place]] = gap if won[place] else -gap

    # Cell by cell, without the changes that must wait. One that is made outranks any keenness.
    placement, paid = np.zeros(held.shape, np.bool_), np.zeros(bids.shape)
    paced = np.zeros(n_places, np.float32)
    for cell in range(n_cells):
        for place in range(n_places):
            sign = -1.0 if had[cell, place] else 1.0
            if _must_wait(keenness, rivals, cell, items[cell, place], sign):
                scores[cell, place] = -sign
        own, space = own_sizes[cell], capacities[cell]
        select(won, had[cell], scores[cell], own, space, scratch)
        if spare[cell] < np.inf:
            _pace(paced, won, had[cell], scores[cell], own, spare[cell])
            select(won, had[cell], paced, own, space, scratch)
        room = space
        for place in range(n_places):
            item = items[cell, place]
            placement[cell, item] = won[place]
            room -= won[place] * own[place]
            change = np.inf if won[place] else -np.inf
            keenness[cell, item] = change if won[place] != had[cell, place] else 0.0
        _charge(paid[cell], bids[cell], scores[cell], won, own, room)
    return placement, paid


@kernel
def _best_loser(bids: Floats, scores: Floats, won: Bools, sizes: Ints, room: int) -> int:
    """The place of the highest bid that lost, of those that would fit in `room`; or -1."""
    best = -1
    for place in range(len(bids)):
        if not won[place] and scores[place] > -1 and sizes[place] <= room:
            # Of equal bids take the smallest, which fits in the most places.
            tie = bids[place] == bids[best] and sizes[place] < sizes[best]
            best = place if best < 0 or bids[place] > bids[best] or tie else best
    return best


@kernel
def _charge(paid: Floats, bids: Floats, scores: Floats, won: Bools, sizes: Ints, room: int) -> None:
    """Each winner pays the highest losing bid that would fit in its place and the `room` left.

    That bid sets the price for all the winners that are large enough. The others then pay the best
    bid among the smaller losers, and so on.
    """
    limit = room
    for place in range(len(bids)):
        limit = max(limit, room + won[place] * sizes[place])
    while True:
        loser = _best_loser(bids, scores, won, sizes, limit)
        if loser < 0:
            return
        for place in range(len(bids)):
            if won[place] and sizes[loser] <= room + sizes[place] <= limit:
                paid[place] = bids[loser] * sizes[place]
        limit = sizes[loser] - 1


@kernel
def _pace(out: Floats, won: Bools, had: Bools, scores: Floats, sizes: Ints, spare: float) -> None:
    """Write the scores of what is held, and of the best new winners whose fetch can start."""
    for place in range(len(out)):
        out[place] = scores[place] if had[place] else -1
    while spare > 0:
        best = -1
        for place in range(len(out)):
            if won[place] and out[place] == -1 and (best < 0 or scores[place] > scores[best]):
                best = place
        if best < 0:
            return
        out[best], spare = scores[best], spare - sizes[best]


@kernel
def _must_wait(keenness: Floats, rivals: Bools, cell: int, item: int, sign: float) -> bool:
    """Whether a rival cell has already made the same change, or bids more strongly for it."""
    own = max(sign * keenness[cell, item], 0.0)
    waits = False
    for other in range(len(rivals)):
        waits |= rivals[cell, other] & (sign * keenness[other, item] > own)
    return waits


@compiled
def sell_attachments(
    bids: Floats, allowed: Bools, costs: Ints, capacity: Ints | int
) -> tuple[Ints, Floats, Floats]:
    """Each user takes the `allowed` cell where its bid most exceeds the price, and a full cell
    raises its price until enough users leave. `bids` is users x cells; 0 is no bid.

    Return each user's cell; what it pays, which is the cell's price and its own best other offer;
    and each cell's price per unit of association cost.
    """
    n_users, n_cells = bids.shape
    cells, paid = np.zeros(n_users, np.int64), np.zeros(n_users)
    prices, room = np.zeros(n_cells), np.zeros(n_cells, np.int64)
    room[:] = capacity
    for user in range(n_users):
        cells[user] = MACRO
        _move(cells, room, costs, user, _offer(bids, allowed, costs, prices, user, MACRO)[0])
    crowded = True
    while crowded:
        crowded = False
        for cell in range(n_cells):
            while room[cell] < 0:
                crowded = True
                _turn_one_away(bids, allowed, costs, prices, cells, room, cell)

    anywhere = np.ones(bids.shape, np.bool_)
    for user in range(n_users):
        cell, bid = cells[user], 0.0
        if cell != MACRO:
            other = _offer(bids, anywhere, costs, prices, user, cell)[1]
            bid, paid[user] = bids[user, cell], prices[cell] * costs[user, cell] + other
        for better in range(n_cells):  # room that the rising prices left empty is free
            fits = allowed[user, better] and costs[user, better] <= room[better]
            if fits and bids[user, better] > bid:
                paid[user], bid = bid, bids[user, better]
                _move(cells, room, costs, user, better)
    return cells, paid, prices


@kernel
def _turn_one_away(
    bids: Floats, allowed: Bools, costs: Ints, prices: Floats, cells: Ints, room: Ints, cell: int
) -> None:
    """Raise the price of `cell` until the user who gains least there takes its next best offer."""
    least, leaving, where = np.inf, 0, MACRO
    for user in range(len(cells)):
        if cells[user] == cell:
            other, surplus = _offer(bids, allowed, costs, prices, user, cell)
            limit = (bids[user, cell] - surplus) / costs[user, cell]
            if limit < least:
                least, leaving, where = limit, user, other
    prices[cell] = max(prices[cell], least) + _STEP * bids[leaving, cell] / costs[leaving, cell]
    _move(cells, room, costs, leaving, where)


@kernel
def _offer(
    bids: Floats, allowed: Bools, costs: Ints, prices: Floats, user: int, but: int
) -> tuple[int, float]:
    """The cell, other than `but`, where a user's bid most exceeds the price; and by how much."""
    best, most = MACRO, 0.0
    for cell in range(len(prices)):
        surplus = bids[user, cell] - prices[cell] * costs[user, cell]
        if allowed[user, cell] and cell != but and surplus > most:
            best, most = cell, surplus
    return best, most


@kernel
def _move(cells: Ints, room: Ints, costs: Ints, user: int, cell: int) -> None:
    if cells[user] != MACRO:
        room[cells[user]] += costs[user, cells[user]]
    if cell != MACRO:
        room[cell] -= costs[user, cell]
    cells[user] = cell
