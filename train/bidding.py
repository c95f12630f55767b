"""Stock algorithms with their stock networks, on the pairs of one network or of several."""

import math
import warnings
from pathlib import Path
from typing import Any

from gymnasium.vector import AutoresetMode
from stable_baselines3 import A2C, DDPG, PPO, SAC, TD3

from cacheenv.agents.learned.bidder import Bidder
from cacheenv.bidding.env import BiddingEnv
from cacheenv.bidding.shortlist import shortlist_shapes
from cacheenv.registration import make
from cacheenv.scenario import Scenario
from cacheenv.train.bid_env import BidVecEnv
from cacheenv.train.learner import mean_reward, times_larger
from cacheenv.train.recipe import Recipe
from cacheenv.train.sb3 import Sb3Learner
from cacheenv.train.task import TrainingTask

ALGORITHMS = {"ppo": PPO, "a2c": A2C, "sac": SAC, "td3": TD3, "ddpg": DDPG}


class Bidding(Sb3Learner):
    """Learns to bid, from the pairs' observations and credit alone.

    Args:
        task: What to train and validate on.
        recipe: How to train.
        seed: The training seed.
    """

    kind = "bids"
    spacing = 2  # most is learned early

    def __init__(self, task: TrainingTask, recipe: Recipe, seed: int) -> None:
        super().__init__(task, recipe, seed)
        if recipe.algorithm not in ALGORITHMS:
            raise ValueError(f"bids take {', '.join(ALGORITHMS)}, not {recipe.algorithm}")
        if recipe.imitation:
            raise ValueError("bids are learned from scratch, with no imitation")
        networks = [make(task.env, task.training) for _ in range(recipe.n_envs)]
        networks += recipe.other_envs()
        mode = AutoresetMode.SAME_STEP
        pairs = BiddingEnv(networks, recipe.local, recipe.shortlist, mode, recipe.features)
        self.timesteps_per_slot = pairs.num_envs / len(networks)
        with warnings.catch_warnings():  # no one batch size divides every network's pairs
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            # These policies have no memory, so an episode goes on when a new pair replaces one.
            self.build_stock(ALGORITHMS[recipe.algorithm], BidVecEnv(pairs, split_episodes=False))

    @classmethod
    def size_factor(cls, recipe: Recipe, scenario: Scenario) -> int:
        return times_larger(sum(map(math.prod, shortlist_shapes(scenario, recipe.shortlist))))

    def validate(self, episodes: int) -> float:
        """The mean reward per slot, over all the recipe's scenarios.

        Args:
            episodes: The number of validation episodes of each.
        """
        layers = self.weights()

        class Candidate(Bidder):
            def _load(self, path: Path) -> dict[str, Any]:
                return layers

        envs = [make(self.task.env, self.task.validation), *self.recipe.other_envs()]
        return mean_reward(envs, Candidate, episodes)
