"""Collaborative filtering: a user's demand is estimated from the requests of similar users."""

from typing import Annotated, Any

import numpy as np

from cacheenv.agents.association import AssociationRule, joining
from cacheenv.agents.baseline import Baseline
from cacheenv.agents.classic.regrouping import regroup_users
from cacheenv.agents.classic.trend import TrendFilter
from cacheenv.agents.classic.turns import place_in_turns
from cacheenv.agents.estimates import Counts, pooled
from cacheenv.agents.papers.periodic import sum_by_cell
from cacheenv.agents.reach import cache_reach, chooses_cells, spread_over_users
from cacheenv.estimation.exposure import Exposure
from cacheenv.support.arrays import Floats, Ints
from cacheenv.support.checking import About, NonNegative, Positive, Share

_MOST_WORK = 1e8  # multiplications in a slot, above which cells are compared in place of users
_TASTE_LIFE = 16  # a taste is remembered this many times as long as popularity
_PRIOR_COUNT = 0.1  # added to a user's expected requests for an item, where they divide
_PRIOR_REQUESTS = 100  # each user starts from this many, so that users seem equally active at first
_NOISE_EDGE = 1.2  # an eigenvalue is noise up to this many times the size of the lowest
_LEAST_LIKING = 0.05
_PRIOR_SLOTS = 0.25  # where misses are hidden, an item starts from this many at a hoped-for rate
_EARLY, _EVERY = 12, 4  # slow steps are made in each of the first slots, and then in every fourth


class Collaborative(Baseline):
    """Estimate each user's demand from similar users' requests, and fill the caches in turns.

    A user's rate for an item is the item's popularity, times the user's share of all requests,
    times the liking that similar users have shown for the item. With one cell, or too many users to
    compare, a cell's users count as one.

    Args:
        association: As in `Baseline`, on the estimated demand.
        half_life: Slots after which a request counts half. None never forgets.
        trend: With a number, popularity comes from a filter that follows each item's rise and
            fall at this pace, and not from fading counts.
        prior: Requests added to each item's count, so that spare space is not left empty.
        optimism: Where misses are hidden, how much is hoped of an item that is not being watched.
        pooling: The share of each cell's demand that is the mean over all cells.
        size_exponent: Demand is divided by the size to this power, which favours small items.
        payback: The slots within which a new copy must repay its fetch.
        relative_margin: The share by which an item must lead a cached one to replace it.
        swaps: Whether pairs of cells also exchange items.
        tries: Above 0, users keep their cells in place of following `association`, and this many
            random regroupings are tried every few slots.
    """

    association: AssociationRule = "best-fit"
    half_life: Positive | None = 8.0
    trend: Annotated[float, About(above=0, most=1.5)] | None = None
    prior: NonNegative = 0.0
    optimism: NonNegative = 1.0
    pooling: Share = 0.0
    size_exponent: NonNegative = 0.0
    payback: Positive = 8.0
    relative_margin: NonNegative = 0.0
    swaps: bool = False
    tries: Annotated[int, About(least=0)] = 0
    tuning = {
        **Baseline.tuning,
        "half_life": [4, 8, 32, None],
        "trend": [None, 0.5, 1],
        "prior": [0, 1],
        "relative_margin": [0, 0.15, 0.5],
        "pooling": [0, 0.5, 1],
        "size_exponent": [0, 0.4],
        "payback": [4, 8, 16, 64],
        "optimism": [0.5, 1, 2, 4],
        "swaps": [False, True],
        "tries": [0, 100],
    }

    def reset(self) -> None:
        view = self.view
        work = view.n_users**2 * (view.n_users + view.n_items)
        self._by_cell = view.n_cells == 1 or work > _MOST_WORK
        n_rows = view.n_cells if self._by_cell else view.n_users
        self.counts = Counts(1, view.n_items, self.half_life)
        self._profiles = Counts(
            n_rows, view.n_items, self.half_life and _TASTE_LIFE * self.half_life
        )
        self.similarity: Floats = np.zeros((n_rows, n_rows))
        """Rows x rows: the weight of each row's requests in each row's liking."""
        self._exposure = None
        if view.feedback == "hits":
            self._exposure = Exposure(view, None if self.trend else self.half_life)
        self._filter = TrendFilter(view.n_items, self.trend) if self.trend else None

    def act(self, observation: Any) -> Floats:
        view = self.view
        if view.slot:
            self._observe()
        self._rates = self._shares() * self._popularity()
        reach = cache_reach(view)
        links = self._links() if view.associates else np.zeros(0, np.float32)
        rates = self._rates * (view.mean_size / view.sizes) ** self.size_exponent
        if self._by_cell:
            demand = spread_over_users(view, reach, rates)
        else:
            classes = self._expected_cells(links) if chooses_cells(view) else reach.of_user
            demand = sum_by_cell(classes, rates, len(reach.cell))
        demand = pooled(demand, self.pooling)
        placement = place_in_turns(
            view, reach.tier, demand, self.payback, self.relative_margin, self.rng, self.swaps
        )
        action = self.encode(placement, view.association)
        action[placement.size :] = links
        return action

    def _observe(self) -> None:
        view, requests = self.view, self.view.requests
        self.counts.add(np.zeros_like(requests.item), requests.item)
        self._profiles.add(requests.cell if self._by_cell else requests.user, requests.item)
        watched = np.ones(view.n_items)
        if self._exposure:
            before = self._exposure.slots.mean(axis=0)
            self._exposure.add(view)
            watched = self._exposure.slots.mean(axis=0) - before
        if self._filter:
            counts = np.bincount(requests.item, minlength=view.n_items)
            self._filter.add(counts, watched * self._mean_rate())

    def _mean_rate(self) -> float:
        """The mean item's requests per slot; where misses are hidden, among the items tried."""
        if self._exposure is None:
            return float(self.counts.rates().mean())
        tried = np.count_nonzero(self._exposure.slots) + 1
        return float(self._exposure.means().sum() + 1) / tried * self.view.n_cells

    def _popularity(self) -> Floats:
        """Each item's requests per slot, in the whole network."""
        if self._filter:
            return self._filter.levels(self.optimism if self._exposure else 0) * self._mean_rate()
        if self._exposure is None:
            return self.counts.rates()[0] + self.prior / max(self.counts.slots, 1)
        seen, slots = self.counts.totals()[0], self._exposure.slots.mean(axis=0)
        hoped = self.optimism * (seen.sum() + 1) / (slots.sum() + 1)
        return (seen + _PRIOR_SLOTS * hoped * self.rng.uniform(0, 2, len(seen))) / (
            slots + _PRIOR_SLOTS
        )

    def _shares(self) -> Floats:
        """Rows x items: about each row's share of each item's requests."""
        counts = self._profiles.totals()
        asked = counts.sum(axis=1, keepdims=True)
        expected = asked * counts.sum(axis=0) / max(counts.sum(), 1e-300)  # with no tastes
        surprise = counts - expected
        if self._slow_steps_due:
            self.similarity = _similarity(surprise / np.sqrt(expected + _PRIOR_COUNT))
        liking = 1 + self.similarity @ surprise / (expected + _PRIOR_COUNT)
        activity = (asked + _PRIOR_REQUESTS) / (asked + _PRIOR_REQUESTS).sum()
        return activity * np.maximum(liking, _LEAST_LIKING)

    @property
    def _slow_steps_due(self) -> bool:
        return self.view.slot < _EARLY or self.view.slot % _EVERY == 0

    def _user_rates(self) -> Any:
        return super()._user_rates() if self._by_cell else self._rates

    def _links(self) -> Floats:
        view = self.view
        if not self.tries or self._by_cell or not view.slot:
            return self._link_scores()
        cells = view.association
        for _ in range(4 if view.slot < _EARLY else self._slow_steps_due):
            cells = regroup_users(view, self._rates, cells, self.tries, self.rng)
        return joining(view, cells)

    def _expected_cells(self, links: Floats) -> Ints:
        """The cell of each user's best score, or -1. A tie goes to the stronger link."""
        quality = self.view.link_quality
        scores = np.where(quality > 0, links.reshape(quality.shape), -1)
        best = scores.max(axis=1, keepdims=True)
        return np.where(best[:, 0] > -1, (quality * (scores == best)).argmax(axis=1), -1)


def _similarity(residuals: Floats) -> Floats:
    """The matrix that keeps what the rows have in common, and drops their noise.

    Without its diagonal, the rows' covariance has noise of both signs. So its lowest eigenvalue
    shows how high noise alone can reach, and only the directions well above that are kept.
    """
    covariance = residuals @ residuals.T
    np.fill_diagonal(covariance, 0)
    strengths, directions = np.linalg.eigh(covariance)
    noise = _NOISE_EDGE * strengths[0] / np.maximum(strengths, 1e-9)
    kept = np.clip(1 - noise**2, 0, 1) * (strengths > 1e-9)
    return directions * kept @ directions.T
