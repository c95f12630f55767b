"""Random search for an association, each one judged with the caches that would suit it."""

import numpy as np

from cacheenv.engine.tiers import LOCAL
from cacheenv.support.arrays import Floats, Ints
from cacheenv.view import View

_MOST_MOVED = 0.6  # the largest share of users that one try moves
_NOISE = 0.2  # on a user's liking for a cell, whose mean is 1
_MOST_PRICE = 0.06  # of a unit of association cost, in the same unit
_SHUFFLED = 0.1  # the share of tries that first give each cell's users to another cell


def regroup_users(
    view: View, rates: Floats, cells: Ints, tries: int, rng: np.random.Generator
) -> Ints:
    """The best of `cells` and `tries` random changes to it. Each cache is taken to serve only its
    own cell's users, and fetches to be free.

    Args:
        view: The network.
        rates: Users x items, in requests per slot.
        cells: Each user's cell, or -1.
        tries: The number of changes.
        rng: Random numbers.
    """
    candidates = _changes(view, rates, cells, tries + 1, rng)
    return candidates[_values(view, rates, candidates).argmax()]


def _changes(view: View, rates: Floats, cells: Ints, n: int, rng: np.random.Generator) -> Ints:
    """n x users: associations that keep to the cells' capacities. The first changes least."""
    rows, costs, in_range = np.arange(n), view.association_cost, view.link_quality > 0
    names = np.tile(np.arange(view.n_cells), (n, 1))
    shuffled = rows > (1 - _SHUFFLED) * n
    names[shuffled] = rng.permuted(names[shuffled], axis=1)
    moved = rng.random((n, view.n_users)) < _MOST_MOVED * rng.random((n, 1)) * (rows > 0)[:, None]
    wanted = np.where(moved | (cells < 0), -1, names[:, cells])

    liking = rates @ view.placement.T + 1e-9
    liking = liking / liking.mean() + rng.normal(0, _NOISE, (n, *costs.shape))
    limits = view.cell_capacities
    room = np.full((n, view.n_cells), np.inf if limits is None else limits, float)
    if limits is not None:
        liking -= _MOST_PRICE * rng.random((n, 1, view.n_cells)) * costs
    result = np.full(wanted.shape, -1)
    cheapest = np.where(in_range, costs, costs.max()).min(axis=1)
    order = np.argsort(cheapest * rng.lognormal(0, 0.6, view.n_users))
    stays = wanted[:, :, None] == np.arange(view.n_cells)
    for allowed in (stays & in_range, np.broadcast_to(in_range, stays.shape)):  # movers go last
        for user in order[result.min(axis=0)[order] < 0]:
            open_cells = allowed[:, user] & (costs[user] <= room) & (result[:, [user]] < 0)
            joins = rows[open_cells.any(axis=1)]
            cell = np.where(open_cells, liking[:, user], -np.inf)[joins].argmax(axis=1)
            result[joins, user] = cell
            room[joins, cell] -= costs[user, cell]
    return result


def _values(view: View, rates: Floats, candidates: Ints) -> Floats:
    """The worth of each association's hits, less that of its delay, in a mean slot."""
    prices, sizes, to_macro = view.prices, view.sizes, 1 / view.macro_quality
    unit = prices.combined(view.mean_size)
    per_second = unit.second * prices.seconds_per_airtime
    worth = unit.hit + prices.tier_gains(unit)[LOCAL] * sizes
    members = (candidates[:, None] == np.arange(view.n_cells)[:, None]).astype(float)

    # What a hit spares the macro cell: its own airtime at that load, and a place beside the others.
    load, airtime = view.station_loads[-1]
    spared = per_second * ((load + 1) * np.outer(to_macro, sizes) + airtime)
    order = np.argsort(-(members @ (rates * (worth + spared) / sizes)), axis=2)
    space = view.capacities[:, None] - sizes[order].cumsum(axis=2) + sizes[order]
    caches = np.empty(order.shape)  # the last item that fits may be a fraction
    np.put_along_axis(caches, order, np.clip(space / sizes[order], 0, 1), axis=2)

    hits, volume = members * (caches @ rates.T), members * (caches @ (rates * sizes).T)
    on_cells = (hits.sum(axis=2) + 1) * (volume / np.maximum(view.link_quality.T, 1e-9)).sum(axis=2)
    macro_load = rates.sum() - hits.sum(axis=(1, 2)) + 1 + view.macro_users
    on_macro = macro_load * ((rates @ sizes - volume.sum(axis=1)) @ to_macro)
    gained = ((members @ rates) * caches).sum(axis=1) @ worth
    return gained - per_second * (on_cells.sum(axis=1) + on_macro)
