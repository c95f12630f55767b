"""Stock algorithms with their stock networks, choosing what to drop at each miss."""

from functools import partial
from typing import Any

from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from cacheenv.agents.learned.evicting import Evicting
from cacheenv.eviction.env import EvictionEnv
from cacheenv.registration import make, scenario_class
from cacheenv.scenario import Scenario
from cacheenv.scenarios.eviction import hindsight_half_life
from cacheenv.train.choices import ALGORITHMS, ChoiceLearner
from cacheenv.train.learner import mean_reward
from cacheenv.train.recipe import Recipe
from cacheenv.train.task import TrainingTask

__all__ = ["ALGORITHMS", "Evictions"]


class Evictions(ChoiceLearner):
    """Learns to evict, from the observations and the reward that the setting `credit` names.

    Args:
        task: What to train and validate on.
        recipe: How to train.
        seed: The training seed.
    """

    kind, subject = "evict", "evictions"

    def __init__(self, task: TrainingTask, recipe: Recipe, seed: int) -> None:
        super().__init__(task, recipe, seed)
        make_copy = partial(EvictionEnv, scenario_class(task.env), **task.training)
        envs = VecMonitor(DummyVecEnv([make_copy] * recipe.n_envs))
        self.build_chooser(envs)
        self._validation = make(task.env, task.validation)

    @classmethod
    def recipe_changes(cls, recipe: Recipe, scenario: Scenario) -> dict[str, Any]:
        # The spaces are the same on any network, so nothing shrinks. A reward with hindsight
        # already counts later requests, so later rewards are not added to it.
        return {"options.gamma": 0.0} if hindsight_half_life(scenario) else {}

    def validate(self, episodes: int) -> float:
        return mean_reward([self._validation], partial(Evicting, arrays=self.weights()), episodes)
