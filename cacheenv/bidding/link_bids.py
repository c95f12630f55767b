"""The part of a market in which (user, cell) pairs bid for the cells' association capacity."""

import numpy as np

from cacheenv.bidding import features
from cacheenv.bidding.auction import sell_attachments
from cacheenv.bidding.counts import OwnCounts
from cacheenv.bidding.shortlist import LEAST_PRICE, Shortlist
from cacheenv.credit.meter import CreditMeter
from cacheenv.credit.values import SlotPrices
from cacheenv.engine.decision import MACRO
from cacheenv.support.arrays import Bools, Floats, Ints

_TURN = 0.25  # the share of users who may move in a slot, where they slow one another
_MOVED = 0.1  # the change in a link's quality that gives its user a turn in any case


class LinkBids:
    """`shape` is users x places, where a place is an entry of a user's shortlist of cells."""

    def __init__(
        self,
        meter: CreditMeter,
        counts: OwnCounts,
        shape: tuple[int, int],
        rng: np.random.Generator,
    ) -> None:
        view = self._view = meter.view
        self._meter, self._counts, self._rng = meter, counts, rng
        self._shortlist = Shortlist(shape)
        limits = view.cell_capacities
        self._limited = limits is not None
        self._capacities = np.full(view.n_cells, view.n_users if limits is None else limits)
        self._quality_at_turn: Floats = np.zeros((view.n_users, view.n_cells))
        self._last_prices: Floats = np.zeros(view.n_cells)  # of a cell's whole capacity

    def pairs(self) -> Ints:
        users, cells = self._shortlist.pairs()
        return np.column_stack([cells, np.full_like(cells, -1), users])

    def homes(self, quality: Floats) -> Ints:
        """Each user's cell. For one who has none, or has left it, the strongest that has room."""
        view, costs = self._view, self._costs()
        home, users = view.association.astype(np.int64), np.arange(view.n_users)
        lost = (home == MACRO) | (quality[users, home] == 0)
        used = np.bincount(home[~lost], costs[users, home][~lost], view.n_cells)
        offers = quality[lost] * (used + costs[lost] <= self._capacities)
        home[lost] = np.where(offers.any(axis=1), offers.argmax(axis=1), MACRO)
        return home

    def observe(self, out: Floats, values: Floats, slot: SlotPrices) -> None:
        """Choose the slot's `candidates`, and write the features that a cell knows for itself.

        `values` is what an attachment should add: a column with a value for each user, or a row
        with a value for each cell.
        """
        view, meter, quality = self._view, self._meter, slot.quality
        in_range = quality > 0
        held = (view.association[:, None] == np.arange(view.n_cells)) & in_range
        references = np.maximum(values, LEAST_PRICE * meter.request_value) * in_range
        self.candidates = self._shortlist.candidates(quality.astype(float), references, held)
        self._may_move = np.ones(view.n_users, bool)
        if slot.seconds_per_airtime:
            self._may_move = self._draw_turns(quality, held)
        shares = self._costs() / self._capacities
        if not self._limited:  # a share of 1 is then twice the mean load
            shares *= view.n_cells / 2
        features.own_link_features(
            out,
            self.candidates,
            self._counts,
            quality,
            shares,
            self._last_prices,
            self._may_move,
            meter.handover_cost / meter.request_value,
        )

    def sell(self, scores: Floats) -> Ints:
        """Each user's cell."""
        bids = self.candidates.spread(self.candidates.bids(scores, features.LINK_RANGE))
        allowed = self.candidates.held | self._may_move[:, None]
        association, self._paid, prices = sell_attachments(
            bids, allowed, self._costs(), self._capacities
        )
        self._last_prices = prices * self._capacities
        return association

    def settle(self, earned: Floats) -> tuple[Floats, Floats]:
        """Users x places: what each pair added and what it paid, given each user's credit."""
        won = self.candidates.listed == self._view.association[:, None]
        return won * earned[:, None], won * self._paid[:, None]

    def _draw_turns(self, quality: Floats, held: Bools) -> Bools:
        """Who may move: a random few, users without a cell, and any whose links changed."""
        moved = np.abs(quality - self._quality_at_turn) > _MOVED * quality
        turns = (self._rng.random(len(held)) < _TURN) | moved.any(axis=1) | ~held.any(axis=1)
        self._quality_at_turn[turns] = quality[turns]
        return turns

    def _costs(self) -> Ints:
        """Users x cells: what each pair takes of its cell's capacity."""
        view = self._view
        if not self._limited:
            return np.ones((view.n_users, view.n_cells), np.int64)
        return view.association_cost.astype(np.int64)
