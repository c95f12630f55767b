"""Policies that explore, for cells that learn only of requests for what they hold."""

import math
from typing import Any

import numpy as np

from cacheenv.agents.baseline import Baseline
from cacheenv.agents.classic.turns import place_in_turns
from cacheenv.agents.estimates import HALF_LIVES, counting_cells, pooled, worth
from cacheenv.agents.reach import cache_reach, spread_over_users
from cacheenv.estimation.exposure import Exposure
from cacheenv.support.arrays import Floats
from cacheenv.support.checking import NonNegative, Positive, Share

_TUNING: dict[str, list[Any]] = {
    **Baseline.tuning,
    "payback": [None, 2, 4, 8, 32],
    "half_life": HALF_LIVES,
    "hold": [0, 0.25, 0.5, 1, 2],
    "pooling": [0, 0.5, 1],
    "cooperate": [False, True],
}


class _Bandit(Baseline):
    """Each cell ranks items by an index, which is high for popular and for little-known items.

    Args:
        hold: Trying an item costs a fetch, so a ranking made in slot t is kept for `hold` x sqrt(t)
            more slots.
        half_life: Slots after which a request counts half. None never forgets.
        cooperate: Count a request that a nearby cell served at that cell, so that it makes no
            second copy.
        pooling: The share of each cell's index that is the mean over all cells.
        payback: With a number, the cells take turns, each adding what the others lack, and a new
            copy must repay its fetch within that many slots. With None, each cell ranks alone.
    """

    hold: NonNegative = 0.5
    half_life: Positive | None = None
    cooperate: bool = False
    pooling: Share = 0.0
    payback: Positive | None = None

    def reset(self) -> None:
        self.exposure = Exposure(self.view, self.half_life)
        self._values: Floats = np.zeros(0)
        self._until = -1.0

    def act(self, observation: Any) -> Floats:
        view = self.view
        if view.slot:
            self.exposure.add(view, counting_cells(view, view.requests, self.cooperate))
        if view.slot > self._until or not len(self._values):
            self._values = self._rank()
            self._until = view.slot + self.hold * math.sqrt(view.slot)
        if self.payback is None:
            return self.prefer(self._values)
        return self.encode(self._values > 0)

    def _rank(self) -> Floats:
        """Cells x items: the values by which the caches are filled."""
        view = self.view
        index = self.index() if self.payback is None else self._hoped_rates()
        if self.pooling:
            index = pooled(index, self.pooling)
        if self.payback is None:
            return index * worth(self) * view.available
        reach = cache_reach(view)
        demand = spread_over_users(view, reach, index)
        return place_in_turns(view, reach.tier, demand, self.payback, 0, self.rng).astype(float)

    def _mean_rate(self) -> float:
        """A cell's requests per slot for an item that it could watch, on average."""
        return float((self.exposure.seen.sum() + 1) / (self.exposure.slots.sum() + 1))

    def _hoped_rates(self) -> Floats:
        """The index in requests per slot, to be set against the price of a fetch."""
        return self.index()

    def index(self) -> Floats:
        """Cells x items, in requests per slot or in proportion to those."""
        raise NotImplementedError


class Cucb(_Bandit):
    """Cache the items with the highest upper confidence bounds on their demand.

    An item that was cached in n of t slots has its mean demand, as a share of the cell's highest,
    plus `exploration` x sqrt(3 ln t / 2n). Untried items go first. Under full feedback there is
    nothing to explore, and so no bonus.

    Args:
        exploration: The weight of the bonus.
    """

    exploration: NonNegative = 1.0
    tuning = {**_TUNING, "exploration": [0.01, 0.03, 0.1, 0.3, 1]}

    def index(self) -> Floats:
        means, slots = self.exposure.means(), self.exposure.slots
        means /= np.maximum(means.max(axis=1, keepdims=True), 1e-300)
        tried = slots > 1e-9
        index = means + self._bonus(np.where(tried, slots, np.inf))
        # `worth` may divide by size, and an untried item must lead even then.
        return np.where(tried, index, (index.max() + 1) * self.view.sizes.max())

    def _hoped_rates(self) -> Floats:
        """Each item starts from one slot without a request, so that its bound is finite. Most items
        are far below the best, so the bonus is in units of half a cached item's mean rate."""
        slots = self.exposure.slots + 1
        return self.exposure.seen / slots + self._bonus(slots) * self._mean_rate() / 2

    def _bonus(self, slots: Floats) -> Floats:
        width = np.sqrt(1.5 * math.log(self.view.slot + 1) / slots)
        return self.exploration * width * (self.view.feedback == "hits")


class Thompson(_Bandit):
    """Cache the items that lead in a draw from the posterior of their demand.

    Requests are taken to be Poisson.

    Args:
        prior: The shape of the rates' gamma prior.
        spread: With `payback`, the factor on a draw's lead over the posterior mean.
    """

    prior: Positive = 0.5
    spread: Share = 0.3
    tuning = {**_TUNING, "spread": [0.1, 0.3, 1], "prior": [0.1, 0.25, 0.5, 1, 2, 4]}

    def index(self) -> Floats:
        return self.exposure.draw(self.rng, self.prior)

    def _hoped_rates(self) -> Floats:
        """Optimistic sampling: a draw never falls below the posterior mean, so that bad luck evicts
        nothing. The prior's mean is that of the items that have been in the caches."""
        seen, slots = self.exposure.seen, self.exposure.slots
        shape = self.prior + seen
        luck = np.maximum(self.rng.standard_gamma(shape) - shape, 0)
        return (shape + self.spread * luck) / (self.prior / self._mean_rate() + slots)
