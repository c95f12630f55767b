"""The part of a market in which (cell, item) pairs bid for cache space."""

import numpy as np

from cacheenv.bidding import features
from cacheenv.bidding.auction import sell_cache_space
from cacheenv.bidding.counts import OwnCounts
from cacheenv.bidding.shortlist import LEAST_PRICE, Shortlist, reference_prices
from cacheenv.credit.meter import CreditMeter, SlotCredit
from cacheenv.support.arrays import Bools, Floats, Ints


class ItemBids:
    """`shape` is cells x places, where a place is an entry of a cell's shortlist."""

    def __init__(self, meter: CreditMeter, counts: OwnCounts, shape: tuple[int, int]) -> None:
        self._view, self._meter, self._counts = meter.view, meter, counts
        self._shortlist = Shortlist(shape)
        self._capacities = self._view.capacities.copy()
        self._backhauls = self._view.backhaul_capacities
        self._hidden = self._view.feedback == "hits"
        self._last_prices: Floats = np.zeros(self._view.n_cells)  # of a unit of size

    def pairs(self) -> Ints:
        cells, items = self._shortlist.pairs()
        return np.column_stack([cells, items, np.full_like(cells, -1)])

    def observe(self, out: Floats, values: Floats, held: Bools) -> None:
        """Choose the slot's `candidates`, and write the features that a cell knows for itself.

        `values` is cells x items: what each copy should add, per unit of size.
        """
        view, meter = self._view, self._meter
        sizes, available = meter.sizes, view.available
        values, least = values * available, LEAST_PRICE * meter.request_value / meter.mean_size
        references = reference_prices(values, sizes, self._capacities, least)[:, None]
        references = references * (available & (sizes <= self._capacities[:, None]))
        self.candidates = self._shortlist.candidates(values, references, held)
        features.own_item_features(
            out,
            self.candidates,
            self._counts,
            meter.hit_value,
            sizes,
            meter.mean_size,
            self._last_prices,
            meter.fetch_cost,
            meter.storage_cost,
            self._hidden,
        )
        if self._backhauls is not None:
            queues = view.arriving, view.backlog
            features.backhaul_features(out, self.candidates, *queues, sizes, self._backhauls)

    def sell(self, scores: Floats, rivals: Bools) -> tuple[Bools, Floats | None]:
        """The placement and, on a limited backhaul, each copy's urgency from 0 to 1."""
        view, candidates = self._view, self.candidates
        bids, spare = candidates.bids(scores, features.ITEM_RANGE), np.full(view.n_cells, np.inf)
        if self._backhauls is not None and view.misses_via == "macro":  # else misses bring items
            spare = self._backhauls - view.backlog
        placement, self._paid = sell_cache_space(
            bids,
            candidates.listed,
            self._meter.sizes,
            self._capacities,
            candidates.held,
            rivals,
            spare,
        )
        if self._backhauls is None:
            return placement, None
        return placement, candidates.spread(bids / (bids + candidates.references + 1e-300))

    def settle(self, credit: SlotCredit) -> tuple[Floats, Floats]:
        """Cells x places: what each pair added, and what it paid."""
        candidates = self.candidates
        added = candidates.by_place(credit.copies)
        self._last_prices = (self._paid / self._meter.sizes[candidates.listed]).max(axis=1)
        if self._hidden:  # a fetch is then the only way to learn, so the price refunds it
            return added, self._paid - candidates.by_place(credit.fetches)
        return added, self._paid
