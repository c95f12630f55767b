"""The side of a market in which (cell, item) pairs bid for room in the caches."""

import numpy as np

from cacheenv.bidding import features
from cacheenv.bidding.auction import sell_room
from cacheenv.bidding.memory import Memory
from cacheenv.bidding.shortlist import Shortlist, going_rates
from cacheenv.bidding.terms import LEAST_WORTH, Appraiser
from cacheenv.support.arrays import Bools, Floats, Ints


class Room:
    """Its members are cells x places, as `shape` says."""

    def __init__(self, appraiser: Appraiser, memory: Memory, shape: tuple[int, int]) -> None:
        self._view, self._appraiser, self._memory = appraiser.view, appraiser, memory
        self._shortlist = Shortlist(shape)
        self._hidden = self._view.feedback == "hits"
        self._last_prices: Floats = np.zeros(self._view.n_cells)  # of a unit of size

    def pairs(self) -> Ints:
        cells, items = self._shortlist.pairs()
        return np.column_stack([cells, items, np.full_like(cells, -1)])

    def observe(self, out: Floats, values: Floats, held: Bools) -> None:
        """List the slot's `lots` by their `values` (cells x items, per unit of size), and write
        the features that a cell knows for itself."""
        view, prices = self._view, self._appraiser
        sizes, available = prices.sizes, view.available
        values, least = values * available, LEAST_WORTH * prices.unit / prices.mean_size
        rates = going_rates(values, sizes, view.capacity, least)[:, None]
        rates = rates * (available & (sizes <= view.capacity))
        self.lots = self._shortlist.lots(values, rates, held)
        features.own_item_features(
            out,
            self.lots,
            self._memory,
            prices.hit_worth,
            sizes,
            prices.mean_size,
            self._last_prices,
            (prices.fetch_cost, prices.storage_cost),
            self._hidden,
        )
        if capacity := view.backhaul_capacity:
            queues = view.arriving, view.backlog
            features.backhaul_features(out, self.lots, *queues, sizes, float(capacity))

    def sell(self, scores: Floats, rivals: Bools) -> tuple[Bools, Floats | None]:
        """The placement and, on a limited backhaul, each copy's urgency from 0 to 1."""
        view, lots = self._view, self.lots
        bids, spare = lots.bids(scores, features.ITEM_RANGE), np.full(view.n_cells, np.inf)
        if view.backhaul_capacity and view.misses_via == "macro":  # else misses bring items along
            spare = view.backhaul_capacity - view.backlog
        placement, self._rent = sell_room(
            bids, lots.listed, self._appraiser.sizes, view.capacity, lots.held, rivals, spare
        )
        if not view.backhaul_capacity:
            return placement, None
        return placement, lots.spread(bids / (bids + lots.rates + 1e-300))

    def settle(self, earned: Floats) -> tuple[Floats, Floats]:
        """What each member added and paid, given what each copy `earned` before its upkeep."""
        lots, prices = self.lots, self._appraiser
        stored = self._view.placement * prices.sizes
        fetches = stored * ~lots.held * prices.fetch_cost
        added = lots.of_members(earned - stored * prices.storage_cost - fetches)
        self._last_prices = (self._rent / prices.sizes[lots.listed]).max(axis=1)
        if self._hidden:  # a fetch is then the only way to learn, so the price refunds it
            return added, self._rent - lots.of_members(fetches)
        return added, self._rent
