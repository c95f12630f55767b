"""The side of a market in which (user, cell) pairs bid for the cells' capacity."""

import numpy as np

from cacheenv.bidding import features
from cacheenv.bidding.auction import sell_seats
from cacheenv.bidding.memory import Memory
from cacheenv.bidding.shortlist import Shortlist
from cacheenv.bidding.terms import LEAST_WORTH, Appraiser, Terms
from cacheenv.engine.decision import ABSENT, MACRO
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.view import Requests

_TURN = 0.25  # the share of users who may move in a slot, where they slow one another
_MOVED = 0.1  # the change in a link's quality that gives its user a turn in any case


class Seats:
    """Its members are users x places, as `shape` says."""

    def __init__(
        self, appraiser: Appraiser, memory: Memory, shape: tuple[int, int], rng: np.random.Generator
    ) -> None:
        view = self._view = appraiser.view
        self._appraiser, self._memory, self._rng = appraiser, memory, rng
        self._shortlist = Shortlist(shape)
        self._capacity = view.cell_capacity or view.n_users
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
        offers = quality[lost] * (used + costs[lost] <= self._capacity)
        home[lost] = np.where(offers.any(axis=1), offers.argmax(axis=1), MACRO)
        return home

    def observe(self, out: Floats, values: Floats, terms: Terms) -> None:
        """List the slot's `lots`, and write the features that a cell knows for itself. `values`
        is what a seat is worth: a column with each user's, or a row with each cell's."""
        view, prices, quality = self._view, self._appraiser, terms.quality
        in_range = quality > 0
        held = (view.association[:, None] == np.arange(view.n_cells)) & in_range
        rates = np.maximum(values, LEAST_WORTH * prices.unit) * in_range
        self.lots = self._shortlist.lots(quality.astype(float), rates, held)
        self._last_cells = view._state.decision.last_cell.copy()
        self._may_move = np.ones(view.n_users, bool)
        if terms.seconds_per_airtime:
            self._may_move = self._draw_turns(quality, held)
        shares = self._costs() / self._capacity
        if view.cell_capacity is None:  # a share of 1 is then twice the mean load
            shares *= view.n_cells / 2
        features.own_link_features(
            out,
            self.lots,
            self._memory,
            quality,
            shares,
            self._last_prices,
            self._may_move,
            prices.handover_cost / prices.unit,
        )

    def sell(self, scores: Floats) -> Ints:
        """Each user's cell."""
        bids = self.lots.spread(self.lots.bids(scores, features.LINK_RANGE))
        allowed = self.lots.held | self._may_move[:, None]
        association, self._fares, prices = sell_seats(bids, allowed, self._costs(), self._capacity)
        self._last_prices = prices * self._capacity
        return association

    def charge_handovers(self, earned: Floats, requests: Requests) -> None:
        """Add to what each user `earned` the handover that it spared, against leaving for the macro
        cell, or take away the one that it made."""
        if cost := self._appraiser.handover_cost:
            last = self._last_cells
            spared = (last != MACRO) * 1 - (last != self._view.association)
            asked = np.bincount(requests.user, minlength=len(last))
            earned += cost * asked * spared * (last != ABSENT)

    def settle(self, earned: Floats) -> tuple[Floats, Floats]:
        """What each member added and paid, given what each user `earned`."""
        won = self.lots.listed == self._view.association[:, None]
        return won * earned[:, None], won * self._fares[:, None]

    def _draw_turns(self, quality: Floats, held: Bools) -> Bools:
        """The users who may move: a random few, the unseated, and any whose links changed."""
        moved = np.abs(quality - self._quality_at_turn) > _MOVED * quality
        turns = (self._rng.random(len(held)) < _TURN) | moved.any(axis=1) | ~held.any(axis=1)
        self._quality_at_turn[turns] = quality[turns]
        return turns

    def _costs(self) -> Ints:
        """Users x cells: what each pair takes of its cell's capacity."""
        view = self._view
        if view.cell_capacity is None:
            return np.ones((view.n_users, view.n_cells), np.int64)
        return view.association_cost.astype(np.int64)
