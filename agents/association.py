"""Simple rules of association, for agents that decide only what to cache."""

from typing import Any, Literal

import numpy as np
from scipy.sparse import coo_array

from cacheenv.bidding.auction import sell_attachments
from cacheenv.support.arrays import Floats, Ints
from cacheenv.support.checking import Positive
from cacheenv.view import View, strongest_first

AssociationRule = Literal["default", "strongest", "best-fit", "least-delay"] | Positive
"""A rule's name, or the link quality in bit/s/Hz above which a user joins its strongest cell."""

_MEMORY = 32  # requests of a mean user from which its demand is estimated
_TIE = 0.01  # the weight of a link's strength, which decides between caches that fit equally


def strongest_above(view: View, threshold: float) -> Floats:
    """Flat scores: each user joins its strongest cell that has room, or else the macro cell.

    Args:
        view: The network.
        threshold: The link quality, in bit/s/Hz, that a cell must exceed.
    """
    quality = view.link_quality
    return np.where(quality.ravel() > threshold, strongest_first(quality), np.float32(-1))


def best_fitting(view: View, rates: Any) -> Ints:
    """Give as many users a cell as can be, each where the cache holds most of its requests.

    Where cells have too little capacity for that, an auction decides who moves.

    Args:
        view: The network.
        rates: Users x items, in requests per slot. It may be sparse.
    """
    quality, limits = view.link_quality, view.cell_capacities
    fit = rates @ view.placement.T / np.maximum(rates @ np.ones((view.n_items, 1)), 1e-300)
    in_range = quality > 0
    bids = (1 + fit + _TIE * strongest_first(quality).reshape(fit.shape)) * in_range
    if limits is None:
        return np.where(in_range.any(axis=1), bids.argmax(axis=1), -1)
    costs = view.association_cost.astype(np.int64)
    return sell_attachments(np.ascontiguousarray(bids), in_range, costs, limits.copy())[0]


def joining(view: View, cells: Ints) -> Floats:
    """Flat scores that put each user on its entry of `cells`, where -1 is the macro cell."""
    chosen = cells[:, None] == np.arange(view.n_cells)
    return np.where(chosen, np.float32(0.5), np.float32(-1)).ravel()


class RecentRequests:
    """The last requests of an episode. Its memory and time do not grow with the catalogue.

    Args:
        view: The network.
    """

    def __init__(self, view: View) -> None:
        self._view, self._slot = view, 0
        self._log: Ints = np.zeros((3, 0), np.int64)

    def rates(self) -> Any:
        """Take in the last slot, if it is new. Return a sparse array of requests per slot, users x
        items."""
        view = self._view
        if view.slot != self._slot:
            self._slot, requests = view.slot, view.requests
            new = [requests.user, requests.item, np.full(len(requests.user), view.slot - 1)]
            self._log = np.hstack([self._log, new])[:, -_MEMORY * view.n_users :]
        users, items, slots = self._log
        each = np.ones(len(slots)) / (view.slot - slots[:1])
        return coo_array((each, (users, items)), (view.n_users, view.n_items))
