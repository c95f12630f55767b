"""What everyone must hold fixed, so that results can be compared."""

from typing import Any, NamedTuple

import numpy as np

from cacheenv.agents import Agent
from cacheenv.support.arrays import Floats


class Protocol(NamedTuple):
    episodes: int
    shift_episodes: int
    settings: dict[str, Any]
    seed: int = 0

    def request(self) -> dict[str, Any]:
        """As the arguments of `evaluate`."""
        return {"episodes": self.episodes, "seed": self.seed, "settings": self.settings}


FULL = Protocol(episodes=30, shift_episodes=6, settings={})
QUICK = Protocol(episodes=3, shift_episodes=2, settings={"horizon": 40})


class Empty(Agent):
    """Caches nothing, and so pays for nothing."""

    def act(self, observation: Any) -> Floats:
        return self.encode(np.zeros((self.view.n_cells, self.view.n_items), bool))


ZEROS = {"random": "random", "empty": f"{__name__}:Empty"}
"""The better of these two scores 0."""
TOP = "oracle"
LEFT_OUT = {"milp": "its solves end at a time limit, so its scores would depend on the machine"}
FIXED_BIDS = "bid-rule"
"""A fixed rule on the features of bids. A learner's lead over it is what its learning added."""

OPEN = ["cacheenv/CongestedHighway-v0", "cacheenv/HiddenCity-v0"]
"""The open tasks. They have a score of their own, and the IQM is over the other environments."""

SHIFTED = "DynamicCity"
SHIFTS: dict[str, dict[str, Any]] = {
    "small": {"n_cells": 3, "n_users": 24, "n_items": 50},
    "large": {"n_cells": 14, "n_users": 120, "n_items": 400},
    "flat": {"zipf": 0.5},
    "steep": {"zipf": 1.2},
    "fast": {"drift_time": 8.0},
    "regimes": {"drift": "regimes"},
    "standing": {"mobility": "static"},
    "roaming": {"mobility": "crowds"},
}
"""Changes to that environment, two each in size, skew, drift and mobility."""
SHIFT_BASELINES = ["blind", "lru", "lfu", "decayed-lfu", "femtocaching", "frpl", "collaborative"]

BUDGET = 4_000
"""Slots of experience for each training seed and environment."""
LONG_BUDGET = 8_000
"""The same in the long track."""
TRAINING_SEEDS = 5
CURVE_EPISODES = 2
"""A learning curve is the mean reward on this many validation episodes."""
