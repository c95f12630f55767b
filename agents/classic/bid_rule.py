"""A fixed rule on the features of bids. A learner's lead over it is what its learning added."""

from typing import Any

import numpy as np

from cacheenv.agents.base import Agent
from cacheenv.bidding import features as column
from cacheenv.bidding.market import Market
from cacheenv.support.arrays import Floats
from cacheenv.support.checking import NonNegative, Share


class BidRule(Agent):
    """Every pair bids its estimated value, and more if it is already in place.

    It plays in the same auctions as `rl`, and its scores are linear in the same features.

    Args:
        keep: The bonus of a cached item.
        patience: A new item's discount for the price of its fetch.
        exploration: Where misses are hidden, the bonus of an item about which little is known.
        stay: The bonus of a user's current cell.
        likeness: The bonus of a cell whose users have the same taste.
        strength: The share of a link's score that is its quality, in place of its value.
        threshold: A user bids only for links above this many bit/s/Hz.
    """

    keep: NonNegative = 0.1
    patience: NonNegative = 0.5
    exploration: NonNegative = 0.5
    stay: NonNegative = 0.0
    likeness: NonNegative = 0.1
    strength: Share = 0.0
    threshold: NonNegative = 0.0
    tuning = {
        "threshold": [0, 2, 4],
        "keep": [0, 0.1, 0.25, 0.5, 1, 1.5],
        "patience": [0, 0.25, 0.5, 1, 2],
        "exploration": [0, 0.25, 0.5, 1, 2],
        "likeness": [0, 0.1, 0.3, 1],
        "strength": [0, 0.4, 0.8],
        "stay": [0, 0.03, 0.1],
    }

    def reset(self) -> None:
        self._market = Market(self.view)

    def act(self, observation: Any) -> Floats:
        return self._market.play(self.scores)

    def scores(self, features: Floats) -> Floats:
        """Each pair's score.

        Args:
            features: Pairs x features.
        """
        f = features.T
        held = f[column.HELD] > 0
        item = f[column.VALUE] + np.where(held, self.keep, -self.patience * f[column.SWITCH])
        item += self.exploration * f[column.UNCERTAINTY] * f[column.HIDDEN]
        link = (1 - self.strength) * f[column.VALUE] + self.strength * f[column.QUALITY]
        link += self.stay * held + self.likeness * f[column.LIKENESS]
        scores = np.where(f[column.KIND] > 0, item, link) / column.ITEM_RANGE
        if self.threshold:
            cells, _, users = self._market.pairs().T
            scores[(users >= 0) & (self.view.link_quality[users, cells] <= self.threshold)] = -1
        return scores
