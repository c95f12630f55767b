"""What the learners with a `Discrete` action share."""

from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecEnv

from cacheenv.train.recipe import Recipe
from cacheenv.train.sb3 import Sb3Learner
from cacheenv.train.task import TrainingTask

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "a2c": A2C, "dqn": DQN, "maskable-ppo": MaskablePPO}


class ChoiceLearner(Sb3Learner):
    """A stock algorithm that picks one of a few actions. A subclass calls `build_chooser`.

    Args:
        task: What to train and validate on.
        recipe: How to train.
        seed: The training seed.
    """

    subject: str
    """What it chooses, for an error message."""

    def __init__(self, task: TrainingTask, recipe: Recipe, seed: int) -> None:
        super().__init__(task, recipe, seed)
        if recipe.algorithm not in ALGORITHMS:
            raise ValueError(f"{self.subject} take {', '.join(ALGORITHMS)}, not {recipe.algorithm}")
        self.refuse_special_keys(self.subject)

    def build_chooser(self, envs: VecEnv) -> None:
        """Make `model` and `network`. The network's buffer `masked` says whether it heeds masks.

        Args:
            envs: The environment to train on.
        """
        self.build_stock(ALGORITHMS[self.recipe.algorithm], envs)
        self.network.register_buffer("masked", torch.tensor(isinstance(self.model, MaskablePPO)))
