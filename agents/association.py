"""Simple rules of association, for agents that decide only what to cache."""

from typing import Literal

import numpy as np
from scipy.sparse import coo_array

from cacheenv.bidding.auction import sell_attachments
from cacheenv.support.arrays import Floats, Ints
from cacheenv.support.checking import Positive
from cacheenv.view import View, strongest_first

AssociationRule = Literal["default", "strongest", "best-fit"] | Positive
"""A rule's name, or the link quality in bit/s/Hz above which a user joins its strongest cell."""

_MEMORY = 32  # requests of a mean user by which a cache's fit is judged
_TIE = 0.01  # the weight of a link's strength, which decides between caches that fit equally


def strongest_above(view: View, threshold: float) -> Floats:
    """Flat scores: each user joins its strongest cell that has room, or else the macro cell.

    Args:
        view: The network.
        threshold: The link quality, in bit/s/Hz, that a cell must exceed.
    """
    quality = view.link_quality
    return np.where(quality.ravel() > threshold, strongest_first(quality), np.float32(-1))


def best_fitting(view: View, fit: Floats) -> Floats:
    """Flat scores that give as many users a cell as can be, each where the cache fits it best.

    Where cells have too little capacity for that, an auction decides who moves.

    Args:
        view: The network.
        fit: Users x cells: the share of each user's demand that each cache holds.
    """
    quality, limits = view.link_quality, view.cell_capacities
    in_range = quality > 0
    bids = (1 + fit + _TIE * strongest_first(quality).reshape(fit.shape)) * in_range
    if limits is None:
        cells = bids.argmax(axis=1)
    else:
        costs = view.association_cost.astype(np.int64)
        cells = sell_attachments(bids, in_range, costs, limits.copy())[0]
    chosen = (cells[:, None] == np.arange(view.n_cells)) & in_range
    return np.where(chosen, np.float32(0.5), np.float32(-1)).ravel()


class RecentRequests:
    """The last requests of an episode. Its memory and time do not grow with the catalogue."""

    def __init__(self) -> None:
        self._log: Ints = np.zeros((2, 0), np.int32)
        self._slot = 0

    def fit(self, view: View) -> Floats:
        """Take in the last slot, if it is new. Return users x cells: the share of each user's
        recent requests that each cache holds.

        Args:
            view: The network.
        """
        if view.slot < self._slot:  # a new episode
            self._log = self._log[:, :0]
        if view.slot not in (0, self._slot):
            requests = view.requests
            self._log = np.hstack([self._log, [requests.user, requests.item]])
            self._log = self._log[:, -_MEMORY * view.n_users :]
        self._slot = view.slot
        users, items = self._log
        shares = 1 / np.bincount(users)[users]
        demand = coo_array((shares, (users, items)), (view.n_users, view.n_items))
        return np.asarray(demand @ view.placement.T)
