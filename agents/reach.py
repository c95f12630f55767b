"""Which caches can serve whom, what a hit at each tier gains, and what a copy costs.

Users reach the caches through ports. Where a user downloads from its own cell only, the ports are
the cells. Where any covering cell will do, there is one port for each coverage that occurs.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.engine.tiers import tier_table
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.view import View

ANY_HIT = (1.0, 1.0, 1.0, 0.0)
"""The gain at each tier where all hits are alike."""


class Ports(NamedTuple):
    tier: Ints
    """Ports x cells: the tier at which each cache serves each port."""
    cell: Ints
    """The cell that sends to each port."""
    of_user: Ints
    """Each user's port now, or -1."""
    allowed: Bools
    """Users x ports."""


def ports_of(view: View) -> Ports:
    quality, cells = view.link_quality, np.arange(view.n_cells)
    if view.any_covering:
        home = _best_heard(quality)
        keys = np.hstack([home[:, None].view(np.uint8), np.packbits(quality > 0, axis=1)])
        rows = keys.view(f"V{keys.shape[1]}").ravel()
        _, first, port = np.unique(rows, return_index=True, return_inverse=True)
        cell, direct = np.maximum(home[first], 0), quality[first] > 0
        of_user = np.where(home < 0, -1, port)
    else:
        cell, direct, of_user = cells, cells[:, None] == cells, view.association.astype(np.int64)
    allowed = quality > 0 if chooses_ports(view) else of_user[:, None] == np.arange(len(cell))
    return Ports(tier_table(view.delivery_rule, direct, cell), cell, of_user, allowed)


def chooses_ports(view: View) -> bool:
    """Whether the agent's association decides which caches a user reaches."""
    return view.associates and not view.any_covering


def strongest_cells(view: View) -> Ints:
    """The cell that each user hears best in the coming slot, or -1 if it hears none."""
    return _best_heard(view.link_quality) if view.associates else view.association


def _best_heard(quality: Floats) -> Ints:
    return np.where(quality.any(axis=1), quality.argmax(axis=1), -1)


def tier_gains(view: View) -> Floats:
    """What a request gains at each tier: under `cost` per unit of size, else 1 for any hit."""
    return money_saved(view) if view.reward == "cost" else np.array(ANY_HIT)


def money_saved(view: View) -> Floats:
    """By a unit of size at each tier, against the origin."""
    return np.array(view.prices.savings)


def copy_charges(view: View, held: Bools, payback: float | None) -> Floats:
    """Cells x items: what a copy costs in a slot, with the fetch of one that is not `held` spread
    over `payback` slots. It is free without `payback`, or under another reward than `cost`."""
    if payback is None or view.reward != "cost":
        return np.zeros(held.shape)
    money = view.prices.money
    prices: Floats = money.storage + money.fetch / payback * ~held
    return prices * view.sizes
