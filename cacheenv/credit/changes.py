"""What a change to the caches, or to the association, is worth on a given list of requests."""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import compiled, kernel, wide
from cacheenv.credit.values import SlotPrices, reroute
from cacheenv.engine.decision import MACRO
from cacheenv.engine.tiers import serving_cache
from cacheenv.support.arrays import Bools, Floats, Ints


class WeightedRequests(NamedTuple):
    """Requests that stand for one slot, as arrays of equal length."""

    user: Ints
    item: Ints
    """-1 for an item outside the catalogue."""
    size: Ints
    weight: Floats
    """How many requests of that slot each one counts as."""


@compiled
def copy_values(
    prices: SlotPrices,
    loads: Floats,
    requests: WeightedRequests,
    placement: Bools,
    cells: Ints,
    caches: Ints,
    items: Ints,
) -> Floats:
    """For each pair of `caches` and `items`: the requests' value with that copy, less that without.

    `loads` are the stations' loads under `placement`, with users at `cells`. Each cache is taken
    alone, but its own pairs change one after another, since they share the stations' bands.
    """
    values, cached = np.zeros(len(items)), np.zeros(len(placement), np.bool_)
    changed_loads = loads
    for pair in range(len(items)):
        cache, item = caches[pair], items[pair]
        if pair == 0 or cache != caches[pair - 1]:
            changed_loads = loads.copy()
        for other in range(len(placement)):
            cached[other] = placement[other, item] or other == cache
        held = placement[cache, item]
        for i in range(len(requests.item)):
            if requests.item[i] == item:
                user, size, weight = requests.user[i], requests.size[i], requests.weight[i]
                cell = _heard(prices, user, cells[user])
                with_copy = cell, _source(prices, user, cell, cached, wide(MACRO))
                if with_copy[1] == cache:
                    without = cell, _source(prices, user, cell, cached, cache)
                    old, new = (with_copy, without) if held else (without, with_copy)
                    gain = reroute(prices, changed_loads, user, size, old, new, weight)
                    values[pair] += -gain if held else gain
    return values


@compiled
def move_value(
    prices: SlotPrices,
    loads: Floats,
    requests: WeightedRequests,
    placement: Bools,
    cells: Ints,
    new_cells: Ints,
) -> float:
    """What the requests gain when their users go from `cells` to `new_cells`.

    `loads` are the stations' loads with users at `cells`. They become those at `new_cells`.
    """
    value, cached = 0.0, np.zeros(len(placement), np.bool_)
    for i in range(len(requests.item)):
        user, item = requests.user[i], requests.item[i]
        if cells[user] != new_cells[user]:
            for cache in range(len(placement)):
                cached[cache] = item >= 0 and placement[cache, item]
            first, then = _heard(prices, user, cells[user]), _heard(prices, user, new_cells[user])
            old = first, _source(prices, user, first, cached, wide(MACRO))
            new = then, _source(prices, user, then, cached, wide(MACRO))
            value += reroute(prices, loads, user, requests.size[i], old, new, requests.weight[i])
    return value


@kernel
def _heard(prices: SlotPrices, user: int, cell: int) -> int:
    """A user whose link has faded out is on the macro cell."""
    return wide(cell if cell != MACRO and prices.quality[user, cell] > 0 else MACRO)


@kernel
def _source(prices: SlotPrices, user: int, cell: int, cached: Bools, without: int) -> int:
    return wide(serving_cache(prices.rule, prices.quality[user], cell, cached, without))
