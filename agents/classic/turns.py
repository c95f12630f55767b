"""Joint placement in which the cells take turns, each doing its best given the other caches."""

import numpy as np

from cacheenv.agents.solvers.packing import pack_cells
from cacheenv.credit.meter import CreditMeter
from cacheenv.engine.tiers import ORIGIN
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.view import View

_KEEP = 1e-9  # a cached item's lead over an equal one, as a share of a request's value


def place_in_turns(
    view: View,
    tier: Ints,
    demand: Floats,
    payback: float,
    relative_margin: float,
    rng: np.random.Generator,
) -> Bools:
    """Improve the placement in force. In a random order, each cell solves its knapsack once.

    A copy is worth what it adds to the other caches, less its storage and a share of its fetch.

    Args:
        view: The network.
        tier: Coverage classes x cells: the tier at which each cache serves each class.
        demand: Classes x items, in requests per slot.
        payback: The slots within which a new copy must repay its fetch.
        relative_margin: The share by which an item must lead a cached one to replace it.
        rng: Random numbers for the order.
    """
    meter = CreditMeter(view)  # it puts the prices of every reward into one unit
    gain = meter.before_slot().gain
    items = np.flatnonzero(view.available & (demand.any(axis=0) | view.placement.any(axis=0)))
    sizes, held = view.sizes[items], view.placement[:, items]
    worth = demand[:, items] * meter.hit_value[items]
    slots = min(payback, max(view.horizon - view.slot, 1))
    charges = meter.storage_cost + meter.fetch_cost / slots * ~(held | view.free_to_keep[:, items])
    charges -= _KEEP * meter.request_value * held

    at_tier = tier == np.arange(ORIGIN)[:, None, None]
    copies = at_tier @ held.astype(np.float32)  # tiers x classes x items
    for cell in rng.permutation(view.n_cells):
        served = np.flatnonzero(tier[:, cell] != ORIGIN)
        own = tier[served, cell]
        copies[own, served] -= held[cell]
        otherwise = ((copies[:, served] > 0) * gain[:ORIGIN, None, None]).max(axis=0)
        added = (worth[served] * np.maximum(gain[own, None] - otherwise, 0)).sum(axis=0)
        values = (added * (1 + relative_margin * held[cell]) - charges[cell]) * sizes
        held[cell] = pack_cells(values[None], sizes, view.capacities[[cell]])[0][0]
        copies[own, served] += held[cell]
    placement = np.zeros(view.placement.shape, bool)
    placement[:, items] = held
    return placement
