"""Joint placement in which the cells take turns, each doing its best given the other caches."""

import numpy as np

from cacheenv.agents.solvers.packing import pack_cells
from cacheenv.credit.meter import CreditMeter
from cacheenv.engine.tiers import ORIGIN
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.view import View

_ROUNDS = 3  # of turns and swaps in a slot, where cells swap
_KEEP = 1e-9  # a cached item's lead over an equal one, as a share of a request's value


def place_in_turns(
    view: View,
    tier: Ints,
    demand: Floats,
    payback: float,
    relative_margin: float,
    rng: np.random.Generator,
    swaps: bool = False,
) -> Bools:
    """Improve the placement in force. In a random order, each cell solves its knapsack.

    A copy is worth what it adds to the other caches, less its storage and a share of its fetch.
    On a limited backhaul, a cell orders only what can start in the coming slot.

    Args:
        view: The network.
        tier: Coverage classes x cells: the tier at which each cache serves each class.
        demand: Classes x items, in requests per slot.
        payback: The slots within which a new copy must repay its fetch.
        relative_margin: The share by which an item must lead a cached one to replace it.
        rng: Random numbers for the order.
        swaps: Whether pairs of cells then exchange items, which turns alone never do. Both
            steps are then repeated.
    """
    meter = CreditMeter(view)  # it puts the prices of every reward into one unit
    gain = meter.before_slot().gain
    items = np.flatnonzero(view.available & (demand.any(axis=0) | view.placement.any(axis=0)))
    sizes, held = view.sizes[items], view.placement[:, items]
    worth = demand[:, items] * meter.hit_value[items]
    slots = min(payback, max(view.horizon - view.slot, 1))
    at_hand = held | view.free_to_keep[:, items]
    charges = meter.storage_cost + meter.fetch_cost / slots * ~at_hand
    charges -= _KEEP * meter.request_value * held

    at_tier = tier == np.arange(ORIGIN)[:, None, None]
    for _ in range(_ROUNDS if swaps else 1):
        copies = at_tier @ held.astype(np.float32)  # tiers x classes x items
        for cell in rng.permutation(view.n_cells):
            served = np.flatnonzero(tier[:, cell] != ORIGIN)
            own = tier[served, cell]
            copies[own, served] -= held[cell]
            otherwise = ((copies[:, served] > 0) * gain[:ORIGIN, None, None]).max(axis=0)
            added = (worth[served] * np.maximum(gain[own, None] - otherwise, 0)).sum(axis=0)
            values = (added * (1 + relative_margin * at_hand[cell]) - charges[cell]) * sizes
            held[cell] = _fill(view, cell, values, sizes, at_hand[cell])
            copies[own, served] += held[cell]
        if swaps:
            room = view.capacities - held @ sizes
            _swap(held, gain[tier], worth * sizes, charges * sizes, sizes, room)
    placement = np.zeros(view.placement.shape, bool)
    placement[:, items] = held
    return placement


def _fill(view: View, cell: int, values: Floats, sizes: Ints, at_hand: Bools) -> Bools:
    """One cell's best cache, of the items `at_hand` and those whose fetch can start."""
    capacity, backhauls = view.capacities[[cell]], view.backhaul_capacities
    best: Bools = pack_cells(values[None], sizes, capacity)[0][0]
    if backhauls is None:
        return best
    new = np.flatnonzero(best & ~at_hand)
    new = new[np.argsort(-values[new] / sizes[new])]
    ahead = view.backlog[cell] + sizes[new].cumsum() - sizes[new]
    allowed = at_hand.copy()
    allowed[new[ahead < backhauls[cell]]] = True
    return pack_cells((values * allowed)[None], sizes, capacity)[0][0]


def _swap(
    held: Bools, gain: Floats, worth: Floats, charges: Floats, sizes: Ints, room: Ints
) -> None:
    """Let pairs of cells exchange an item each where that gains. `gain` is classes x cells."""
    n_cells = len(held)
    moves, moved = np.full((n_cells, n_cells), -np.inf), np.zeros((n_cells, n_cells), np.int64)
    for cell in np.flatnonzero(held.any(axis=1)):
        items = np.flatnonzero(held[cell])
        others = held[:, items] & (np.arange(n_cells) != cell)[:, None]
        otherwise = (gain[:, :, None] * others).max(axis=1, keepdims=True)
        added = (np.maximum(gain[:, :, None] - otherwise, 0) * worth[:, None, items]).sum(axis=0)
        added -= charges[:, items]
        change = np.where(held[:, items], -np.inf, added - added[cell])
        moves[cell], moved[cell] = change.max(axis=1), items[change.argmax(axis=1)]
    both = moves + moves.T
    while both.max() > 0:
        a, b = divmod(int(both.argmax()), n_cells)
        i, j = moved[a, b], moved[b, a]
        both[a, b] = both[b, a] = 0
        if -room[b] <= (growth := sizes[j] - sizes[i]) <= room[a]:
            held[a, i], held[b, i], held[b, j], held[a, j] = False, True, False, True
            room[a], room[b] = room[a] - growth, room[b] + growth
            stale = (moved == i) | (moved == j)
            both[stale | stale.T] = 0
