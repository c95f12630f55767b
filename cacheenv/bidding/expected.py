"""What each copy and each attachment should add in the coming slot, by the network's past requests.

Users who reach the same caches at the same tiers form a coverage class. Their demand is summed
first, so the work grows with the classes and not with the users.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.bidding.auction import RIVALRY
from cacheenv.compiled import compiled, kernel
from cacheenv.credit.values import SlotPrices
from cacheenv.engine.decision import MACRO
from cacheenv.engine.tiers import LOCAL, ORIGIN, tier_of, tier_through
from cacheenv.support.arrays import Bools, Floats, Ints

_GAIN, _HITS, _SIZE = range(3)


class CoverageClasses(NamedTuple):
    of_user: Ints
    """Each user's class, or -1 if no cache can serve it."""
    tiers: Ints
    """Classes x cells. Class c, below the number of cells, is that of a user who hears c alone."""
    rivals: Bools
    """Cells x cells: whether the two serve any of the same users."""


@compiled
def find_classes(prices: SlotPrices, home: Ints) -> CoverageClasses:
    """Sort the users into coverage classes. `home` is each user's cell."""
    n_users, n_cells = prices.quality.shape
    tiers = np.zeros((n_cells + n_users * prices.rule.any_covering, n_cells), np.int8)
    keys, of_user, n = np.zeros(len(tiers), np.uint64), np.zeros(n_users, np.int64), n_cells
    for cell in range(n_cells):
        for source in range(n_cells):
            tiers[cell, source] = tier_through(prices.rule, cell, source)
    for user in range(n_users):
        of_user[user] = home[user]
        if prices.rule.any_covering:
            key = np.uint64(0)  # a hash of the user's tiers
            for source in range(n_cells):
                tiers[n, source] = tier_of(prices.rule, prices.quality[user], home[user], source)
                key = key * np.uint64(0x9E3779B97F4A7C15) + np.uint64(tiers[n, source] + 1)
            keys[n], coverage = key, n_cells
            while keys[coverage] != key:
                coverage += 1
            of_user[user], n = coverage, max(n, coverage + 1)
    rivals = np.zeros((n_cells, n_cells), np.bool_)
    for coverage in range(n):
        for cell in range(n_cells):
            if prices.gain[tiers[coverage, cell]] > RIVALRY:
                for other in range(n_cells):
                    serves = prices.gain[tiers[coverage, other]] > RIVALRY
                    rivals[cell, other] |= other != cell and serves
    return CoverageClasses(of_user, tiers[:n], rivals)


@compiled
def link_values(
    prices: SlotPrices,
    classes: CoverageClasses,
    home: Ints,
    weights: Floats,
    popularity: Floats,
    sizes: Ints,
    placement: Bools,
    macro_users: float,
) -> tuple[Floats, Floats]:
    """What each user would gain at each cell, users x cells, and the stations' expected loads.

    Rates are `weights` (users x tastes) by `popularity` (tastes x items).
    """
    (n_users, n_cells), n_tastes = prices.quality.shape, len(popularity)
    by_taste = np.zeros((n_cells + 1, n_tastes, 3))  # the last is for a cache that has everything
    nearest = np.zeros((2, len(sizes)), np.int8)
    for cell in range(n_cells + 1):
        nearest[:] = LOCAL
        if cell < n_cells:
            _two_nearest(classes.tiers[cell], placement, nearest)
        for item in range(len(sizes)):
            if nearest[0, item] == ORIGIN:
                continue
            gain = prices.per_hit + prices.per_size[nearest[0, item]] * sizes[item]
            for taste in range(n_tastes):
                by_taste[cell, taste, _GAIN] += popularity[taste, item] * gain
                by_taste[cell, taste, _HITS] += popularity[taste, item]
                by_taste[cell, taste, _SIZE] += popularity[taste, item] * sizes[item]

    served, values = np.zeros((n_users, n_cells + 1, 3)), np.zeros((n_users, n_cells))
    loads = np.zeros((n_cells + 1, 2))
    loads[MACRO, 0] = macro_users
    for user in range(n_users):
        for cell in range(n_cells + 1):
            if cell < n_cells and prices.quality[user, cell] == 0:
                continue
            for taste in range(n_tastes):
                for part in range(3):
                    served[user, cell, part] += weights[user, taste] * by_taste[cell, taste, part]
        loads[MACRO, 0] += served[user, -1, _HITS]
        loads[MACRO, 1] += served[user, -1, _SIZE] / prices.macro_quality[user]
        _shift(prices, served, loads, user, home[user], 1.0)
    for user in range(n_users):
        _shift(prices, served, loads, user, home[user], -1.0)
        for cell in range(n_cells):
            values[user, cell] = served[user, cell, _GAIN]
            if prices.by_link and prices.quality[user, cell]:
                values[user, cell] += _shift(prices, served, loads, user, cell, 1.0)
                _shift(prices, served, loads, user, cell, -1.0)
        _shift(prices, served, loads, user, home[user], 1.0)
    return values, loads


@kernel
def _shift(
    prices: SlotPrices, served: Floats, loads: Floats, user: int, cell: int, sign: float
) -> float:
    """Move what `cell` would send a user from the macro cell to it, or back. Return the gain."""
    if cell == MACRO:
        return 0.0
    held, sent = served[user, cell], served[user, -1 if prices.via_cell else cell]
    hits, size = sign * sent[_HITS], sign * sent[_SIZE]
    airtime, macro_airtime = size / prices.quality[user, cell], size / prices.macro_quality[user]
    joules = prices.joules_per_airtime
    gain = macro_airtime * joules[MACRO] - airtime * joules[cell]
    gain -= (hits - sign * held[_HITS]) * prices.queue[cell, 0]
    gain -= (size - sign * held[_SIZE]) * prices.queue[cell, 1]
    own, macro = loads[cell], loads[MACRO]
    before = (own[0] + 1) * own[1] + (macro[0] + 1) * macro[1]  # the 1 is the Poisson variance
    own[0] += hits
    own[1] += airtime
    macro[0] -= hits
    macro[1] -= macro_airtime
    after = (own[0] + 1) * own[1] + (macro[0] + 1) * macro[1]
    return gain + (before - after) * prices.seconds_per_airtime


@compiled
def copy_values(
    prices: SlotPrices,
    classes: CoverageClasses,
    home: Ints,
    loads: Floats,
    weights: Floats,
    estimates: Floats,
    sizes: Ints,
    placement: Bools,
) -> Floats:
    """What a copy would add to the other caches, per unit of size.

    `estimates` holds n estimates of popularity, each tastes x items. The result is
    (n + 1) x cells x items: a value by each estimate, and last the value by the first estimate if
    there were no other copy.
    """
    n_estimates, n_tastes, n_items = estimates.shape
    n_cells, joules = len(placement), prices.joules_per_airtime
    mix = np.zeros((len(classes.tiers), n_tastes, 2))  # value per request, and per unit of size
    for user in range(len(home)):
        cell, fixed, scaled = home[user], prices.per_hit, prices.per_size[LOCAL]
        if cell != MACRO and prices.via_cell:
            fixed, scaled = fixed + prices.queue[cell, 0], scaled + prices.queue[cell, 1]
        elif cell != MACRO and prices.by_link:
            seconds, own, macro = prices.seconds_per_airtime, loads[cell], loads[MACRO]
            fixed += (macro[1] - own[1]) * seconds
            scaled += ((macro[0] + 1) * seconds + joules[MACRO]) / prices.macro_quality[user]
            scaled -= ((own[0] + 1) * seconds + joules[cell]) / prices.quality[user, cell]
        if classes.of_user[user] < 0:
            continue
        for taste in range(n_tastes):
            mix[classes.of_user[user], taste, 0] += weights[user, taste] * fixed
            mix[classes.of_user[user], taste, 1] += weights[user, taste] * scaled

    values = np.zeros((n_estimates + 1, n_cells, n_items))
    demand, nearest = np.zeros((n_estimates, n_items)), np.zeros((2, n_items), np.int8)
    gains = np.zeros(n_items)
    for coverage in range(n_cells * prices.rule.any_covering, len(mix)):
        demand[:] = 0
        for taste in range(n_tastes):
            fixed, scaled = mix[coverage, taste, 0], mix[coverage, taste, 1]
            if fixed == scaled == 0:
                continue
            for k in range(n_estimates):
                for item in range(n_items):
                    demand[k, item] += estimates[k, taste, item] * (fixed / sizes[item] + scaled)
        _two_nearest(classes.tiers[coverage], placement, nearest)
        for cell in range(n_cells):
            own = classes.tiers[coverage, cell]
            if own != ORIGIN:
                for item in range(n_items):
                    other = nearest[
                        np.int64(placement[cell, item] & (nearest[0, item] == own)), item
                    ]
                    gains[item] = (prices.gain[own] - prices.gain[other]) * (own < other)
                    values[-1, cell, item] += demand[0, item] * prices.gain[own]
                for k in range(n_estimates):
                    for item in range(n_items):
                        values[k, cell, item] += demand[k, item] * gains[item]
    return values


@kernel
def _two_nearest(tiers: Ints, placement: Bools, nearest: Ints) -> None:
    """The tiers of each item's two nearest copies."""
    nearest[:] = ORIGIN
    for cell in range(len(tiers)):
        if tiers[cell] == ORIGIN:
            continue
        for item in range(placement.shape[1]):
            own = tiers[cell] if placement[cell, item] else ORIGIN
            nearest[1, item] = min(nearest[1, item], max(nearest[0, item], own))
            nearest[0, item] = min(nearest[0, item], own)
