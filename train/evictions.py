"""Stock algorithms with their stock networks, choosing what to drop at each miss."""

from functools import partial
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from cacheenv.agents.learned.evicting import Evicting
from cacheenv.eviction.env import EvictionEnv
from cacheenv.registration import make, scenario_class
from cacheenv.train.learner import mean_reward
from cacheenv.train.recipe import Recipe
from cacheenv.train.sb3 import Sb3Learner
from cacheenv.train.task import TrainingTask

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "a2c": A2C, "dqn": DQN, "maskable-ppo": MaskablePPO}


class Evictions(Sb3Learner):
    """Learns to evict, from the observations and the reward that the setting `credit` names.

    Args:
        task: What to train and validate on.
        recipe: How to train.
        seed: The training seed.
    """

    kind = "evict"

    def __init__(self, task: TrainingTask, recipe: Recipe, seed: int) -> None:
        super().__init__(task, recipe, seed)
        if recipe.algorithm not in ALGORITHMS:
            raise ValueError(f"evictions take {', '.join(ALGORITHMS)}, not {recipe.algorithm}")
        for key in ("imitation", "local", "also"):
            if getattr(recipe, key):
                raise ValueError(f"the recipe key {key} does not apply to evictions")
        make_copy = partial(EvictionEnv, scenario_class(task.env), **task.training)
        envs = VecMonitor(DummyVecEnv([make_copy] * recipe.n_envs))
        self.build_stock(ALGORITHMS[recipe.algorithm], envs)
        self.network.register_buffer("masked", torch.tensor(isinstance(self.model, MaskablePPO)))
        self._validation = make(task.env, task.validation)

    def validate(self, episodes: int) -> float:
        return mean_reward([self._validation], partial(Evicting, arrays=self.weights()), episodes)
