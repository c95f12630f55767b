"""Which caches can serve which users, what a hit gains, and what a copy costs.

Users who reach the same caches at the same tiers form a coverage class. Where a user downloads only
from its own cell, class c holds the users of cell c. Where it can download from any cell in range,
a class holds the users who have the same strongest cell and the same cells in range.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.engine.tiers import tier_table
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.view import View

ANY_HIT = (1.0, 1.0, 1.0, 0.0)
"""The gain at each tier where all hits are alike."""


class CacheReach(NamedTuple):
    """The coverage classes of the coming slot."""

    tier: Ints
    """Classes x cells: the tier at which each cache serves each class."""
    cell: Ints
    """The cell to which each class is attached."""
    of_user: Ints
    """Each user's class now, or -1."""
    allowed: Bools
    """Users x classes: True for the classes that the agent can put a user in."""


def cache_reach(view: View) -> CacheReach:
    """Sort the users into coverage classes.

    Args:
        view: The network.
    """
    quality, cells = view.link_quality, np.arange(view.n_cells)
    if view.any_covering:
        home = _best_heard(quality)
        keys = np.hstack([home[:, None].view(np.uint8), np.packbits(quality > 0, axis=1)])
        rows = keys.view(f"V{keys.shape[1]}").ravel()
        _, first, coverage = np.unique(rows, return_index=True, return_inverse=True)
        cell, direct = np.maximum(home[first], 0), quality[first] > 0
        of_user = np.where(home < 0, -1, coverage)
    else:
        cell, direct, of_user = cells, cells[:, None] == cells, view.association.astype(np.int64)
    allowed = quality > 0 if chooses_cells(view) else of_user[:, None] == np.arange(len(cell))
    return CacheReach(tier_table(view.delivery_rule, direct, cell), cell, of_user, allowed)


def spread_over_users(view: View, reach: CacheReach, rates: Floats) -> Floats:
    """Classes x items: each cell's demand, shared evenly among the users who hear it best.

    Args:
        view: The network.
        reach: Its coverage classes.
        rates: Cells x items.
    """
    if not view.any_covering:
        return rates
    members = np.bincount(reach.of_user + 1, minlength=len(reach.cell) + 1)[1:]
    shares = members / np.maximum(np.bincount(reach.cell, members)[reach.cell], 1)
    return shares[:, None] * rates[reach.cell]


def chooses_cells(view: View) -> bool:
    """Whether the agent's association decides which caches a user reaches.

    Args:
        view: The network.
    """
    return view.associates and not view.any_covering


def strongest_cells(view: View) -> Ints:
    """The cell that each user hears best in the coming slot, or -1 if it hears none.

    Args:
        view: The network.
    """
    return _best_heard(view.link_quality) if view.associates else view.association


def _best_heard(quality: Floats) -> Ints:
    return np.where(quality.any(axis=1), quality.argmax(axis=1), -1)


def tier_gains(view: View) -> Floats:
    """What a request gains at each tier: money per unit of size under `cost`, else 1 for a hit.

    Args:
        view: The network.
    """
    return money_saved(view) if view.reward == "cost" else np.array(ANY_HIT)


def money_saved(view: View) -> Floats:
    """The money that a unit of size saves at each tier, against the origin's price.

    Args:
        view: The network.
    """
    return np.array(view.prices.savings)


def copy_charges(view: View, held: Bools, payback: float | None) -> Floats:
    """Cells x items: a copy's storage and fetch cost for one slot; 0 unless the reward is cost.

    Args:
        view: The network.
        held: Cells x items, True for the copies that need no fetch.
        payback: The slots over which a fetch's cost is spread. With None, all copies are free.
    """
    if payback is None or view.reward != "cost":
        return np.zeros(held.shape)
    money = view.prices.money
    prices: Floats = money.storage + money.fetch / payback * ~held
    return prices * view.sizes
