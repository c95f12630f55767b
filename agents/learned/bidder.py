"""`rl`, and every other policy that was trained on bids."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from cacheenv.agents.base import Agent
from cacheenv.agents.learned.perceptron import forward
from cacheenv.agents.learned.weights import load_arrays
from cacheenv.bidding.features import N_LOCAL
from cacheenv.bidding.market import WIDTHS, BidFeatures, Market
from cacheenv.bidding.shortlist import SHORTLIST
from cacheenv.support.arrays import Floats
from cacheenv.support.checking import Count


class Bidder(Agent):
    """Stock PPO's policy for every pair's bid, trained from scratch. It needs no torch.

    Args:
        env: The environment to play in.
        seed: Unused, since it makes no random choice.
        **parameters: `weights` and `shortlist`.
    """

    weights: str | None = None
    """A bidding policy's weights file; by default the one that comes with the package."""
    shortlist: Count = SHORTLIST
    """As in `bidding_env`. A recipe trains on a shorter list only to save time."""

    def __init__(self, env: gym.Env[Any, Any], seed: int | None = None, **parameters: Any) -> None:
        super().__init__(env, seed, **parameters)
        self.layers = self._load(Path(self.weights or Path(__file__).with_name("rl.npz")))
        self.reset()

    def reset(self) -> None:
        inputs = self.layers["0.weight"].shape[1]
        features: BidFeatures = "counts" if inputs == WIDTHS["counts"] else "estimates"
        self._market = Market(self.view, inputs == N_LOCAL, self.shortlist, features)

    def act(self, observation: Any) -> Floats:
        return self._market.play(self.scores)

    def scores(self, features: Floats) -> Floats:
        """The policy's score for each pair.

        Args:
            features: Pairs x features.
        """
        scores = forward(self.layers, features.T)[0]
        return np.tanh(scores) if self.layers["squashed"] else scores

    def _load(self, path: Path) -> dict[str, Any]:
        header, layers = load_arrays(path)
        inputs = np.shape(layers.get("0.weight", ()))[-1]
        if header.get("kind") != "bids" or inputs not in (N_LOCAL, *WIDTHS.values()):
            raise ValueError(f"{path} does not hold a policy for bids")
        return layers
