"""One network's pairs: their observations, the decision that their bids make, and their credit.

A market reads nothing but the operator's view, so it serves an environment and an agent alike.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cacheenv.bidding import features
from cacheenv.bidding.credit import earnings
from cacheenv.bidding.memory import empty_memory, own_values, remember
from cacheenv.bidding.outlook import copy_values, find_ports, link_values
from cacheenv.bidding.room import Room
from cacheenv.bidding.seats import Seats
from cacheenv.bidding.shortlist import SHORTLIST, member_shapes
from cacheenv.bidding.terms import Appraiser
from cacheenv.engine.decision import encode
from cacheenv.estimation.demand import DemandModel
from cacheenv.support.arrays import Floats, Ints
from cacheenv.view import View


class Credit(NamedTuple):
    """For each member, as `terms` values it."""

    added: Floats
    price: Floats


class Market:
    """Call `reset` after the network's reset; then `observe`, `decide` and, after the network's
    step, `settle`. Members are the cells' items, row by row, and then the users' cells."""

    def __init__(self, view: View, local: bool = False, shortlist: int = SHORTLIST) -> None:
        self.view, self.local = view, local
        self._item_shape, self._link_shape = member_shapes(view._simulator.scenario, shortlist)
        self._n_items = math.prod(self._item_shape)
        self.n_members = self._n_items + math.prod(self._link_shape)
        self.n_features = features.N_LOCAL if local else features.N_FEATURES
        self._played: tuple[int, int] | None = None

    def play(self, policy: Callable[[Floats], Floats]) -> Floats:
        """For an agent: take in the last slot, and return the action that `policy` bids for."""
        view = self.view
        if self._played == (view.slot - 1, view.n_users):
            self.settle()
        else:
            self.reset()
        self._played = view.slot, view.n_users
        return self.decide(checked_scores(policy(self.observe()), self.n_members))

    def reset(self) -> None:
        view = self.view
        rng = np.random.default_rng(0)  # so that the same bids always make the same episode
        self._hidden = view.feedback == "hits"  # then only a cell's own counts are free of bias
        self._model = None
        if not (self.local or self._hidden):
            self._model = DemandModel(view.n_users, view.n_items, rng)
        prices = self.appraiser = Appraiser(view)
        memory = self._memory = empty_memory(view.n_cells, view.n_items, self._link_shape[0])
        self._room = Room(prices, memory, self._item_shape)
        self._seats = Seats(prices, memory, self._link_shape, rng) if view.associates else None

    def pairs(self) -> Ints:
        """Members x (cell, item, user), with -1 for what a pair lacks."""
        return np.vstack([side.pairs() for side in (self._room, self._seats) if side])

    def observe(self) -> Floats:
        """Members x features."""
        view, model, room, seats = self.view, self._model, self._room, self._seats
        terms = self._terms = self.appraiser.open()
        sizes, held = self.appraiser.sizes, view.placement.copy()
        home = seats.homes(terms.quality) if seats else view.association.astype(np.int64)
        ports = self._ports = find_ports(terms, home)

        if model is None:
            copies, users = own_values(self._memory, self.appraiser.hit_worth)
        else:
            # In another order, the weights would have the kernels compiled again.
            weights, estimates = np.ascontiguousarray(model.weights()), model.items.estimates()
            links, loads = link_values(
                terms, ports, home, weights, estimates[0], sizes, held, float(view.macro_users)
            )
            copies = copy_values(terms, ports, home, loads, weights, estimates, sizes, held)
            users = links.max(axis=1, keepdims=True)

        out = np.zeros((self.n_members, self.n_features), np.float32)
        rows = out[: self._n_items].reshape(*self._item_shape, -1)
        room.observe(rows, copies[0], held)
        if not self.local:
            trends = model.items.trends() if model else np.zeros((3, view.n_items))
            features.network_item_features(rows, room.lots, copies, ports.rivals, trends)
        if seats:
            rows = out[self._n_items :].reshape(*self._link_shape, -1)
            seats.observe(rows, users, terms)
            if model:
                members = seats.lots.held.T @ weights
                features.network_link_features(rows, seats.lots, links, weights, members)
        return out

    def decide(self, scores: Floats) -> Floats:
        """The network's action, given one score for each member."""
        placement, urgency = self._room.sell(scores[: self._n_items], self._ports.rivals)
        association = self._seats.sell(scores[self._n_items :]) if self._seats else None
        action = encode(placement, association)
        if urgency is not None:  # fetches queue by falling score
            action[: placement.size][placement.ravel()] = urgency[placement]
        return action

    def settle(self) -> Credit:
        """Take in the slot that was just played."""
        view = self.view
        terms, requests = self.appraiser.close(self._terms)
        arrived = view.arrived.copy()
        earned = earnings(terms, self.appraiser.loads, requests, view.sizes.copy(), arrived)
        sides = [self._room.settle(earned.copies)]
        if self._seats:
            self._seats.charge_handovers(earned.users, requests)
            sides.append(self._seats.settle(earned.users))
        remember(self._memory, earned, arrived | (not self._hidden), view.association.copy())
        if self._model:
            self._model.add(requests.user, requests.item)
        added, paid = zip(*sides, strict=True)
        return Credit(np.concatenate(added, axis=None), np.concatenate(paid, axis=None))


def checked_scores(actions: Any, n_members: int) -> Floats:
    scores = np.asarray(actions)
    if scores.shape not in ((n_members, 1), (n_members,)):
        raise ValueError(f"the action must have shape {(n_members, 1)}, not {scores.shape}")
    if scores.dtype.kind not in "fiub":
        raise ValueError(f"the action must hold real numbers, not {scores.dtype}")
    if not np.isfinite(scores).all():
        member = np.argwhere(~np.isfinite(scores))[0, 0]
        raise ValueError(f"the score of member {member} is NaN or infinite; scores must be finite")
    return scores.ravel().astype(float)
