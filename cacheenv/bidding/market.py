"""One network's pairs: their observations, the decision that their bids make, and their credit.

A market reads nothing but the operator's view, so it serves an environment and an agent alike.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from cacheenv.bidding import features as columns
from cacheenv.bidding import network_counts
from cacheenv.bidding.counts import empty_counts, own_values, remember
from cacheenv.bidding.expected import copy_values, find_classes, link_values
from cacheenv.bidding.item_bids import ItemBids
from cacheenv.bidding.link_bids import LinkBids
from cacheenv.bidding.shortlist import SHORTLIST, shortlist_shapes
from cacheenv.credit.meter import CreditMeter
from cacheenv.engine.decision import encode
from cacheenv.estimation.demand import DemandModel
from cacheenv.support.arrays import Floats, Ints
from cacheenv.view import View

BidFeatures = Literal["estimates", "counts"]
WIDTHS: dict[BidFeatures, int] = {
    "estimates": columns.N_FEATURES,
    "counts": network_counts.N_COUNT_FEATURES,
}
"""The number of columns with each kind of features. A policy's kind is known by its inputs."""


class Credit(NamedTuple):
    """For each pair, in the units of `cacheenv.credit`: what it added, and what it paid."""

    added: Floats
    price: Floats


class Market:
    """Call `reset` after the network's reset; then `observe`, `decide` and, after the network's
    step, `settle`. The pairs are the cells' items, row by row, and then the users' cells."""

    def __init__(
        self,
        view: View,
        local: bool = False,
        shortlist: int = SHORTLIST,
        features: BidFeatures = "estimates",
    ) -> None:
        self.view, self.local = view, local
        self._counts_only = features == "counts" and not local
        self._item_shape, self._link_shape = shortlist_shapes(view._simulator.scenario, shortlist)
        self._n_item_pairs = math.prod(self._item_shape)
        self.n_pairs = self._n_item_pairs + math.prod(self._link_shape)
        self.n_features = columns.N_LOCAL if local else WIDTHS[features]
        cells_left_out = view.associates and self._link_shape[1] < view.n_cells
        self.pairs_change = self._item_shape[1] < view.n_items or cells_left_out
        """Whether a shortlist leaves any pair out, so that `pairs` can change between slots."""
        self._played: tuple[int, int] | None = None

    def play(self, policy: Callable[[Floats], Floats]) -> Floats:
        """For an agent: take in the last slot, and return the action that `policy` bids for."""
        view = self.view
        if self._played == (view.slot - 1, view.n_users):
            self.settle()
        else:
            self.reset()
        self._played = view.slot, view.n_users
        return self.decide(checked_scores(policy(self.observe()), self.n_pairs))

    def reset(self) -> None:
        view = self.view
        rng = np.random.default_rng(0)  # so that the same bids always make the same episode
        self._hidden = view.feedback == "hits"  # then only a cell's own counts are free of bias
        self._model = None
        if not (self.local or self._counts_only or self._hidden):
            self._model = DemandModel(view.n_users, view.n_items, rng)
        self._asked = np.zeros((self._link_shape[0] * self._counts_only, view.n_items), np.float32)
        meter = self.meter = CreditMeter(view)
        counts = self._counts = empty_counts(view.n_cells, view.n_items, self._link_shape[0])
        self._items = ItemBids(meter, counts, self._item_shape)
        self._links = LinkBids(meter, counts, self._link_shape, rng) if view.associates else None

    def pairs(self) -> Ints:
        """Pairs x (cell, item, user), with -1 for what a pair lacks."""
        return np.vstack([side.pairs() for side in (self._items, self._links) if side])

    def observe(self) -> Floats:
        """Pairs x features."""
        view, model, item_bids, link_bids = self.view, self._model, self._items, self._links
        slot = self.meter.before_slot()
        sizes, held = self.meter.sizes, view.placement.copy()
        home: Ints = view.association.astype(np.int64)
        if link_bids and (model or slot.rule.any_covering):  # otherwise nothing depends on it
            home = link_bids.homes(slot.quality)
        classes = self._classes = find_classes(slot, home)

        if model is None:
            copies, users = own_values(self._counts, self.meter.hit_value)
        else:
            # Weights in another memory layout would make numba compile the kernels again.
            weights, estimates = np.ascontiguousarray(model.weights()), model.items.estimates()
            links, loads = link_values(
                slot, classes, home, weights, estimates[0], sizes, held, float(view.macro_users)
            )
            copies = copy_values(slot, classes, home, loads, weights, estimates, sizes, held)
            users = links.max(axis=1, keepdims=True)

        out = np.zeros((self.n_pairs, self.n_features), np.float32)
        rows = out[: self._n_item_pairs].reshape(*self._item_shape, -1)
        item_bids.observe(rows, copies[0], held)
        if self._counts_only:
            network_counts.count_item_features(
                rows, item_bids.candidates, self._counts, self.meter.hit_value, classes.rivals
            )
        elif not self.local:
            trends = model.items.trends() if model else np.zeros((3, view.n_items))
            columns.network_item_features(
                rows, item_bids.candidates, copies, classes.rivals, trends
            )
        if link_bids:
            rows = out[self._n_item_pairs :].reshape(*self._link_shape, -1)
            link_bids.observe(rows, users, slot)
            if model:
                members = link_bids.candidates.held.T @ weights
                columns.network_link_features(rows, link_bids.candidates, links, weights, members)
            elif self._counts_only:
                network_counts.count_link_features(rows, link_bids.candidates, self._asked, held)
        return out

    def decide(self, scores: Floats) -> Floats:
        """The network's action, given one score for each pair."""
        of_items, of_links = scores[: self._n_item_pairs], scores[self._n_item_pairs :]
        placement, urgency = self._items.sell(of_items, self._classes.rivals)
        association = self._links.sell(of_links) if self._links else None
        action = encode(placement, association)
        if urgency is not None:  # fetches queue by falling score
            action[: placement.size][placement.ravel()] = urgency[placement]
        return action

    def settle(self) -> Credit:
        """Take in the slot that was just played."""
        view = self.view
        credit = self.meter.after_slot()
        requests = credit.requests
        sides = [self._items.settle(credit)]
        if self._links:
            sides.append(self._links.settle(credit.users))
        listening = view.arrived | (not self._hidden)
        remember(self._counts, credit.earnings, listening, view.association.copy(), credit.users)
        if self._model:
            self._model.add(requests.user, requests.item)
        elif len(self._asked):
            network_counts.count_users(self._asked, requests.user, requests.item)
        added, paid = zip(*sides, strict=True)
        return Credit(np.concatenate(added, axis=None), np.concatenate(paid, axis=None))


def checked_scores(actions: Any, n_pairs: int) -> Floats:
    scores = np.asarray(actions)
    if scores.shape not in ((n_pairs, 1), (n_pairs,)):
        raise ValueError(f"the action must have shape {(n_pairs, 1)}, not {scores.shape}")
    if scores.dtype.kind not in "fiub":
        raise ValueError(f"the action must hold real numbers, not {scores.dtype}")
    if not np.isfinite(scores).all():
        pair = np.argwhere(~np.isfinite(scores))[0, 0]
        raise ValueError(
            f"the score of sub-environment {pair} is NaN or infinite; scores must be finite"
        )
    return scores.ravel().astype(float)
