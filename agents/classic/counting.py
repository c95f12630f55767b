"""Policies that rank items by how often they were requested, and the random one.

Where the reward is the hit ratio, counts are taken per unit of size.
"""

from typing import Any

import numpy as np

from cacheenv.agents.base import Agent
from cacheenv.agents.baseline import Baseline
from cacheenv.agents.estimates import HALF_LIVES, CellCounts, Counts, DemandAgent, pooled, worth
from cacheenv.support.arrays import Floats
from cacheenv.support.checking import NonNegative, Positive, Share

_MARGINS = [0, 0.5, 1, 2, 4, 8, 16]


class Random(Agent):
    """A new random placement, and association, in every slot."""

    def act(self, observation: Any) -> Floats:
        view = self.view
        n_scores = view.n_cells * (view.n_items + view.n_users * view.associates)
        return self.rng.random(n_scores, np.float32)


class Counting(Baseline):
    """Each cell counts its users' requests.

    Args:
        cooperate: Count a request that a nearby cell served at that cell, so that it makes no
            second copy.
        margin: The requests by which an item must lead a cached one to replace it.
    """

    cooperate: bool = False
    margin: NonNegative = 0.0
    tuning = {**Baseline.tuning, "cooperate": [False, True], "margin": _MARGINS}

    def reset(self) -> None:
        half_life = getattr(self, "half_life", None)  # a parameter of some subclasses only
        self.counts = CellCounts(self.view, half_life, self.cooperate)


class Lfu(Counting):
    """Each cell keeps the items that its own users have requested most, over all time.

    Args:
        pooling: The share of each cell's counts that is the mean over all cells.
    """

    pooling: Share = 0.0
    tuning = {**Counting.tuning, "pooling": [0, 0.25, 0.5, 0.75, 1]}

    def act(self, observation: Any) -> Floats:
        self.counts.observe(self.view)
        return self.prefer(self.values(self.counts.totals()))

    def values(self, counts: Floats) -> Floats:
        if self.pooling:
            counts = pooled(counts, self.pooling)
        if self.margin:
            counts = counts + self.margin * self.view.placement
        return counts * worth(self)


FADING_TUNING = {**Baseline.tuning, "half_life": HALF_LIVES, **Lfu.tuning}


class DecayedLfu(Lfu):
    """LFU whose counts halve every `half_life` slots.

    Args:
        half_life: Slots after which a request counts half. None never forgets.
        size_exponent: Counts are divided by the size to this power. None: 1 under the hit ratio,
            and 0 under other rewards.
        relative_margin: The share by which an item must lead a cached one to replace it.
    """

    half_life: Positive | None = 32.0
    size_exponent: NonNegative | None = None
    relative_margin: NonNegative = 0.0
    tuning = {
        **FADING_TUNING,
        "relative_margin": [0, 0.1, 0.25, 0.5, 1],
        "size_exponent": [None, 0.25, 0.5],
    }

    def values(self, counts: Floats) -> Floats:
        values = super().values(counts)
        if self.size_exponent is not None:
            values = values / worth(self) / self.view.sizes**self.size_exponent
        if self.relative_margin:
            values = values * (1 + self.relative_margin * self.view.placement)
        return values


class EpsGreedy(Lfu):
    """LFU, except that in each slot a cell caches random items with probability `epsilon`.

    Args:
        epsilon: That probability.
        half_life: Slots after which a request counts half. None never forgets.
    """

    epsilon: Share = 0.1
    half_life: Positive | None = None
    tuning = {"epsilon": [0.003, 0.01, 0.03, 0.1, 0.3, 0.8], **FADING_TUNING}

    def values(self, counts: Floats) -> Floats:
        values = super().values(counts)
        for cell in np.flatnonzero(self.rng.random(len(values)) < self.epsilon):
            values[cell] = 1 - self.rng.random(self.view.n_items)
        return values


class MostPopular(DemandAgent):
    """Every cell caches the items that are most popular in the whole network.

    Args:
        margin: The requests by which an item must lead a cached one to replace it.
    """

    margin: NonNegative = 0.0
    tuning = {**Baseline.tuning, "half_life": HALF_LIVES, "margin": _MARGINS}

    def reset(self) -> None:
        self.counts = Counts(1, self.view.n_items, self.half_life)

    def act(self, observation: Any) -> Floats:
        if self.view.slot:
            items = self.view.requests.item
            self.counts.add(np.zeros_like(items), items)
        return self.decide()

    def decide(self) -> Floats:
        rates = self.rates().sum(axis=0)
        if self.margin:
            rates = rates + self.margin / max(self.counts.slots, 1) * self.view.placement
        return self.prefer(rates * worth(self))
