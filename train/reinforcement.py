"""The six deep RL algorithms, from Stable-Baselines3, on the shared-weight networks."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3

from cacheenv.agents.learned.features import Shape
from cacheenv.agents.learned.policy import Actor
from cacheenv.evaluation.play.episode import VALIDATION_SEED
from cacheenv.registration import scenario_class
from cacheenv.scenario import Scenario
from cacheenv.support.checking import check
from cacheenv.train.imitation import imitate
from cacheenv.train.learner import Tick
from cacheenv.train.policies import AdmitPolicy, SacPolicy, ScorePolicy, SwapPolicy, Td3Policy
from cacheenv.train.recipe import Recipe
from cacheenv.train.sb3 import Sb3Learner
from cacheenv.train.task import TrainingTask
from cacheenv.train.vec_env import Actions, make_vec_env
from cacheenv.vector import CacheVectorEnv


class Algorithm(NamedTuple):
    model: Callable[..., Any]
    policy: type
    actions: Actions


ALGORITHMS = {
    "ppo": Algorithm(PPO, ScorePolicy, "scores"),
    "a2c": Algorithm(A2C, ScorePolicy, "scores"),
    "sac": Algorithm(SAC, SacPolicy, "scores"),
    "td3": Algorithm(TD3, Td3Policy, "scores"),
    "dqn": Algorithm(DQN, AdmitPolicy, "admit"),
    "maskable-ppo": Algorithm(MaskablePPO, SwapPolicy, "swap"),
}


class Reinforcement(Sb3Learner):
    """Learns the full action, with one small network that all pairs share.

    Args:
        task: What to train and validate on.
        recipe: How to train.
        seed: The training seed.
    """

    def __init__(self, task: TrainingTask, recipe: Recipe, seed: int) -> None:
        super().__init__(task, recipe, seed)
        if recipe.algorithm not in ALGORITHMS or recipe.local:
            wanted = "local" if recipe.local else recipe.algorithm
            raise ValueError(f'{wanted} needs the recipe key actions = "bids"')
        algorithm = ALGORITHMS[recipe.algorithm]
        self.kind = algorithm.actions
        if recipe.actions not in (None, self.kind):
            fitting = [name for name, each in ALGORITHMS.items() if each.actions == recipe.actions]
            raise ValueError(
                f"actions={recipe.actions!r} takes {', '.join(fitting)}, not {recipe.algorithm}"
            )
        if recipe.imitation and self.kind != "scores":
            raise ValueError(f"imitation needs an algorithm on scores, not {recipe.algorithm}")
        if recipe.also:
            raise ValueError("a recipe's `also` is for the forecast and for bids")
        env = make_vec_env(task.env, recipe.n_envs, actions=algorithm.actions, **task.training)
        policy = {"shape": Shape.of(task.scenario()), "width": recipe.width}
        self.build(algorithm.model, algorithm.policy, env, policy)
        self.network: Any = self.model.policy.network
        self.imitator = torch.optim.Adam(self.network.parameters())

    @classmethod
    def recipe_changes(cls, recipe: Recipe, scenario: Scenario) -> dict[str, Any]:
        changes = super().recipe_changes(recipe, scenario)
        factor = cls.size_factor(recipe, scenario)
        for key in ("batch_size", "n_steps"):  # memory grows with these
            if key in recipe.options:
                changes[f"options.{key}"] = max(check(key, recipe.options[key], int) // factor, 2)
        return changes

    def learn(self, done: int, imitated: int, tick: Tick, folder: Path) -> int:
        model = self.model
        if done < imitated:
            imitate(self, self.network, self.imitator, done, imitated, tick)
            if hasattr(model, "actor_target"):
                model.actor_target.load_state_dict(model.actor.state_dict())
        return super().learn(max(done, imitated), imitated, tick, folder)

    def validate(self, episodes: int) -> float:
        batch = CacheVectorEnv(scenario_class(self.task.env), episodes, **self.task.validation)
        actor = Actor(self.network, self.kind, batch.scenario)
        observations, _ = batch.reset(seed=VALIDATION_SEED)
        total = 0.0
        for _ in range(batch.scenario.horizon):
            observations, rewards, *_ = batch.step(actor(observations))
            total += rewards.mean()
        return total / batch.scenario.horizon

    def resumable(self) -> dict[str, Any]:
        return {**super().resumable(), "imitator": self.imitator}
