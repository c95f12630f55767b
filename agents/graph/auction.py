"""From a graph network's scores to the environment's action, by the same auctions as bids.

A winner's price is the best bid that it displaced. So a pair that learns from its credit less its
price does best by bidding what it is worth, and the network needs no reference price.
"""

from typing import NamedTuple

import numpy as np
from torch import Tensor

from cacheenv.agents.graph.demand import item_rates
from cacheenv.agents.graph.features import LINK_UNIT
from cacheenv.agents.graph.inputs import Facts, Graph
from cacheenv.bidding.auction import RIVALRY, sell_attachments, sell_cache_space
from cacheenv.discrete.moves import PERIOD
from cacheenv.engine.decision import encode
from cacheenv.support.arrays import Array, Bools, Floats

_HIGHEST = 20.0  # the largest item score that counts, up or down


class Sale(NamedTuple):
    """Each array is B x pairs.

    Attributes:
        actions: The environment's actions.
        prices: What each winner pays, in typical requests.
    """

    actions: Floats
    prices: Floats


class Auctions:
    """Holds the auctions of a batch of networks.

    Args:
        facts: What the settings fix.
        misses_bring_items: Whether a miss crosses the cell's backhaul, so that it needs no fetch.
    """

    def __init__(self, facts: Facts, misses_bring_items: bool) -> None:
        n_cells = len(facts.capacity)
        self._capacity = _array(facts.capacity).astype(np.int64)
        self._backhaul = _array(facts.backhaul).astype(float)
        if misses_bring_items:
            self._backhaul[:] = np.inf
        limits = _array(facts.cell_capacity)
        self._limited = bool(np.isfinite(limits).all())
        self._room = (limits if self._limited else np.full(n_cells, 2**40)).astype(np.int64)
        rivals = np.where(_array(facts.cluster), facts.cluster_gain, facts.remote_gain) > RIVALRY
        self._rivals = (rivals | facts.overlapping) & ~np.eye(n_cells, dtype=bool)

    def sell(self, graph: Graph, scores: Tensor) -> Sale:
        """Decide one slot in each network of the batch.

        Args:
            graph: What is known before the slot.
            scores: B x pairs, as in `Output`.
        """
        held, allowed = _array(graph.cached) > 0, _array(graph.allowed)
        sizes, quality = _array(graph.sizes).astype(np.int64), _array(graph.link_quality)
        item_scores, link_scores = np.split(_array(scores).astype(float), [held[0].size], axis=1)
        item_bids = np.exp(item_scores.clip(-_HIGHEST, _HIGHEST)).reshape(held.shape) * allowed
        item_bids /= _array(graph.mean_size)[..., None]
        spare = self._backhaul - _array(graph.backlog)
        items = np.tile(np.arange(held.shape[2]), (held.shape[1], 1))

        per_user = _array(item_rates(graph)[1]) * held.shape[2] / max(quality.shape[1], 1)
        link_bids = (
            LINK_UNIT * per_user * link_scores.reshape(quality.shape).clip(0) * (quality > 0)
        )
        may_bid = self._turns(graph) & (quality > 0)
        costs = _array(graph.association_cost).astype(np.int64)

        actions, prices = [], []
        for k, bids in enumerate(item_bids):
            placement, paid = sell_cache_space(
                bids, items, sizes[k], self._capacity, held[k], self._rivals, spare[k]
            )
            # All of a cell's space has one price, or small items would pay almost nothing.
            paid = (paid / sizes[k]).max(axis=1, keepdims=True) * sizes[k] * placement
            cells, user_paid = None, np.zeros(0)
            if quality.shape[1]:
                cells, price, _ = sell_attachments(link_bids[k], may_bid[k], costs[k], self._room)
                user_paid = (cells[:, None] == np.arange(len(bids))) * price[:, None]
            action = encode(placement, cells)
            # On a limited backhaul, fetches queue by falling score.
            action[: bids.size][placement.ravel()] = bids[placement] / (bids.max() + 1e-300)
            actions.append(action)
            prices.append(np.concatenate([paid, user_paid], axis=None))
        return Sale(np.stack(actions), np.stack(prices))

    def _turns(self, graph: Graph) -> Bools:
        """B x U x C. Where cells have no limit, no price keeps users from all crowding into one.
        So a user then moves only in its turn, or when its links change."""
        attached = _array(graph.association) > 0
        due = (int(graph.slot[0]) + np.arange(attached.shape[1])) % PERIOD == 0
        changed = _array(graph.moved)
        return attached | (due | changed | self._limited | ~attached.any(axis=2))[..., None]


def _array(tensor: Tensor) -> Array:
    return np.ascontiguousarray(tensor.detach().cpu().numpy())
