"""Collaborative filtering: a user's demand is estimated from the requests of similar users."""

from typing import Any

import numpy as np

from cacheenv.agents.association import AssociationRule
from cacheenv.agents.baseline import Baseline
from cacheenv.agents.classic.turns import place_in_turns
from cacheenv.agents.estimates import HALF_LIVES, Counts, worth
from cacheenv.agents.papers.periodic import sum_by_cell
from cacheenv.agents.reach import cache_reach, chooses_cells, spread_over_users
from cacheenv.estimation.exposure import Exposure
from cacheenv.support.arrays import Floats, Ints
from cacheenv.support.checking import NonNegative, Positive, Share

_MOST_WORK = 1e8  # multiplications in a slot, above which cells are compared in place of users
_PROFILE_HALF_LIFE = 16.0  # slots, of the counts by which users are compared
_LIKENESS_KEEP = 0.995  # a taste outlasts its items, so the evidence on it fades slowly
_PRIOR_SLOTS = 0.25  # where misses are hidden, an item starts from this many at the mean rate


class Collaborative(Baseline):
    """Smooth each user's fading counts over similar users, and fill the caches for that demand.

    Two users are similar if their requests differ from everybody's in the same way. The cells take
    turns, each adding what the others lack. With one cell, or too many users to compare, a cell's
    users count as one. Where misses are hidden, an item that has not been cached for a while is
    taken to have the mean demand, and so is tried again.

    Args:
        association: As in `Baseline`. `best-fit` judges a cache by the smoothed demand.
        half_life: Slots after which a request counts half. None never forgets.
        sharpness: The power of the similarity by which another user's counts are weighted.
        pooling: The share of each user's estimate that is the mean over all users.
        payback: The slots within which a new copy must repay its fetch.
        relative_margin: The share by which an item must lead a cached one to replace it.
    """

    association: AssociationRule = "best-fit"
    half_life: Positive | None = 8.0
    sharpness: NonNegative = 3.0
    pooling: Share = 0.25
    payback: Positive = 6.0
    relative_margin: NonNegative = 0.0
    tuning = {
        **Baseline.tuning,
        "half_life": HALF_LIVES,
        "relative_margin": [0, 0.1, 0.25, 0.5, 1],
        "pooling": [0, 0.1, 0.25, 0.5, 1],
        "sharpness": [1, 3, 8],
        "payback": [3, 4, 6, 10, 30],
    }

    def reset(self) -> None:
        view = self.view
        work = view.n_users**2 * (view.n_users + view.n_items)
        self._by_cell = view.n_cells == 1 or work > _MOST_WORK
        n_rows = view.n_cells if self._by_cell else view.n_users
        self.counts = Counts(n_rows, view.n_items, self.half_life)
        self._profiles = Counts(n_rows, view.n_items, _PROFILE_HALF_LIFE)
        self._covariance = np.zeros((n_rows, n_rows))
        self._exposure = Exposure(view, self.half_life) if view.feedback == "hits" else None

    def act(self, observation: Any) -> Floats:
        view = self.view
        if view.slot:
            self._observe()
        self._rates = self._estimate()
        reach = cache_reach(view)
        links = self._link_scores() if view.associates else np.zeros(0, np.float32)
        classes = self._expected_cells(links) if chooses_cells(view) else reach.of_user
        if not self._by_cell:
            demand = sum_by_cell(classes, self._rates, len(reach.cell))
        else:
            demand = spread_over_users(view, reach, self._rates)
        placement = place_in_turns(
            view, reach.tier, demand, self.payback, self.relative_margin, self.rng
        )
        action = self.encode(placement, view.association)
        action[placement.size :] = links
        return action

    def similarity(self) -> Floats:
        """Rows x rows: the weight of each row's counts in each row's estimate. A row sums to 1.

        One pair's covariance is noisy. So two rows are compared by the cosine of their covariances
        with all rows.
        """
        lengths = np.linalg.norm(self._covariance, axis=1, keepdims=True)
        directions = self._covariance / np.maximum(lengths, 1e-300)
        weights = np.maximum(directions @ directions.T, 0) ** self.sharpness + 1e-9
        return weights / weights.sum(axis=1, keepdims=True)

    def _observe(self) -> None:
        requests = self.view.requests
        for counts in (self.counts, self._profiles):
            counts.add(requests.cell if self._by_cell else requests.user, requests.item)
        if self._exposure:
            self._exposure.add(self.view)
        profiles = self._profiles.totals()
        # What each row would have asked for, if it had everybody's taste.
        usual = profiles.sum(axis=0) / max(profiles.sum(), 1e-300)
        surprise = profiles - profiles.sum(axis=1, keepdims=True) * usual
        surprise /= np.sqrt(profiles.mean(axis=0) + 0.1)  # the spread of a Poisson count
        self._covariance = _LIKENESS_KEEP * self._covariance + surprise @ surprise.T
        np.fill_diagonal(self._covariance, 0)

    def _estimate(self) -> Floats:
        """Rows x items, in requests per slot."""
        rates = self.counts.rates()
        rates = (1 - self.pooling) * self.similarity() @ rates + self.pooling * rates.mean(axis=0)
        if self._exposure is None:
            return rates
        slots = self._exposure.slots
        slots = slots if self._by_cell else slots[self.view.link_quality.argmax(axis=1)]
        seen = rates * self.counts.slots
        mean = (seen.sum() + 1) / (slots.sum() + 1)
        return (seen + self.rng.uniform(0, 2 * _PRIOR_SLOTS * mean, seen.shape[1])) / (
            slots + _PRIOR_SLOTS
        )

    def _cache_fit(self) -> Floats:
        if self._by_cell:
            return super()._cache_fit()
        values = self._rates * self.view.sizes * worth(self)
        return values @ self.view.placement.T / np.maximum(values.sum(axis=1)[:, None], 1e-300)

    def _expected_cells(self, links: Floats) -> Ints:
        """The cell of each user's best score, or -1. A tie goes to the stronger link."""
        quality = self.view.link_quality
        scores = np.where(quality > 0, links.reshape(quality.shape), -1)
        best = scores.max(axis=1, keepdims=True)
        return np.where(best[:, 0] > -1, (quality * (scores == best)).argmax(axis=1), -1)
