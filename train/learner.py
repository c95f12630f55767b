"""The base class of all learners, as the training loop uses it."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from cacheenv.agents import Agent
from cacheenv.evaluation.play.episode import TRAINING_SEED, VALIDATION_SEED, play
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array
from cacheenv.train.recipe import Recipe
from cacheenv.train.task import TrainingTask

Arrays = dict[str, Array]
Tick = Callable[[int], None]
"""Called with the steps made so far, whenever the networks are fit to be saved."""

_SEEDS_PER_RUN = 10**12
_SEEDS_PER_STEP = 1000
_USUAL_SCORES = 1500  # recipes are written for actions of up to this size


class Learner:
    """A network, and how to train and validate it.

    Args:
        task: What to train and validate on.
        recipe: How to train.
        seed: The training seed.
    """

    kind: str
    """What the weights are, for `cacheenv.agents.learned.runs`."""
    network: torch.nn.Module
    spacing = 1
    """Validation k of n comes after (k / n) ** spacing of the steps."""

    def __init__(self, task: TrainingTask, recipe: Recipe, seed: int) -> None:
        self.task, self.recipe, self.seed = task, recipe, seed

    @classmethod
    def recipe_changes(cls, recipe: Recipe, scenario: Scenario) -> dict[str, Any]:
        """New values for a built-in recipe's keys, which adapt it to a scenario. By default a
        large network gets fewer steps, so that it takes no more time than a small one.

        Args:
            recipe: The recipe as it was read.
            scenario: The scenario to train on.
        """
        return {"steps": max(recipe.steps // cls.size_factor(recipe, scenario), 1)}

    @classmethod
    def size_factor(cls, recipe: Recipe, scenario: Scenario) -> int:
        """How many times larger the scenario is than those that the recipes are written for.

        Args:
            recipe: The recipe as it was read.
            scenario: The scenario to train on.
        """
        scores = scenario.n_cells * (scenario.n_items + scenario.n_users * scenario.associates)
        return times_larger(scores)

    def refuse_special_keys(self, subject: str) -> None:
        """Raise an error if the recipe sets `imitation`, `local` or `also`.

        Args:
            subject: What is being trained, for the message.
        """
        for key in ("imitation", "local", "also"):
            if getattr(self.recipe, key):
                raise ValueError(f"the recipe key {key} does not apply to {subject}")

    def learn(self, done: int, imitated: int, tick: Tick, folder: Path) -> int:
        """Train to the recipe's number of steps. Return the steps made in all, which may be more
        by up to one rollout.

        Args:
            done: The steps already made.
            imitated: The step at which imitation ends.
            tick: Called with the steps made so far, whenever the networks can be saved.
            folder: The run folder, for logs.
        """
        raise NotImplementedError

    def validate(self, episodes: int) -> float:
        """The mean reward per slot on the validation episodes.

        Args:
            episodes: The number of validation episodes.
        """
        raise NotImplementedError

    def resumable(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        """All that a checkpoint must hold."""
        raise NotImplementedError

    def export(self, folder: Path) -> None:
        """Write the network in any other useful form.

        Args:
            folder: The run folder.
        """

    def first_seed(self, done: int) -> int:
        """The first of a range of episode seeds that no earlier step, and no run with another
        seed, has used.

        Args:
            done: The steps already made.
        """
        return TRAINING_SEED + self.seed * _SEEDS_PER_RUN + done * _SEEDS_PER_STEP

    def weights(self) -> Arrays:
        """A copy of the network's weights, by name."""
        return {key: t.cpu().numpy().copy() for key, t in self.network.state_dict().items()}

    def set_weights(self, weights: Arrays) -> None:
        """Load weights into the network.

        Args:
            weights: What `weights` returned.
        """
        self.network.load_state_dict({key: torch.tensor(a) for key, a in weights.items()})

    def state(self) -> Arrays:
        """A copy of all networks and optimisers, for a checkpoint."""
        arrays: Arrays = {}
        for name, part in self.resumable().items():
            tensors = part.state_dict()
            if isinstance(part, torch.optim.Optimizer):
                moments = tensors["state"].items()
                tensors = {f"{i}/{key}": t for i, entry in moments for key, t in entry.items()}
            arrays |= {f"{name}/{key}": t.cpu().numpy().copy() for key, t in tensors.items()}
        return arrays

    def set_state(self, arrays: Arrays) -> None:
        """Load a checkpoint.

        Args:
            arrays: What `state` returned.
        """
        for name, part in self.resumable().items():
            tensors: Any = {key: torch.tensor(a) for key, a in under(name, arrays).items()}
            if isinstance(part, torch.optim.Optimizer):
                indices = {key.partition("/")[0] for key in tensors}
                moments = {int(index): under(index, tensors) for index in indices}
                tensors = {**part.state_dict(), "state": moments}
            part.load_state_dict(tensors)


def times_larger(size: int, usual: int = _USUAL_SCORES) -> int:
    """The first of 1, 2, 4, 8, ... that is more than `size` / `usual`.

    Args:
        size: A size in this scenario, such as the number of scores in an action.
        usual: The size up to which the recipes need no change.
    """
    return 1 << (size // usual).bit_length()


def mean_reward(envs: Iterable[Any], agent: Callable[[Any, int], Agent], episodes: int) -> float:
    """An agent's mean reward per slot on the validation episodes.

    Args:
        envs: The environments to play.
        agent: Makes the agent, from an environment and a seed.
        episodes: The number of episodes of each environment.
    """
    seeds = range(VALIDATION_SEED, VALIDATION_SEED + episodes)
    played = [play(env, agent(env, seed), seed) for env in envs for seed in seeds]
    return float(np.mean([episode.measures["reward"] for episode in played]))


def under(name: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """The entries whose keys start with `name/`, without that start.

    Args:
        name: The first part of the keys.
        arrays: The entries to pick from.
    """
    prefix = f"{name}/"
    return {key.removeprefix(prefix): a for key, a in arrays.items() if key.startswith(prefix)}


def descend(
    optimizer: torch.optim.Optimizer, loss: torch.Tensor, rate: float, share: float
) -> None:
    """Make one gradient step, at the learning rate `rate` x (1 + cos(pi x `share`)) / 2.

    Args:
        optimizer: The optimiser.
        loss: What to minimise.
        rate: The first learning rate.
        share: The share of training that is done, from 0 to 1.
    """
    for group in optimizer.param_groups:
        group["lr"] = rate * (1 + np.cos(np.pi * min(share, 1))) / 2
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
