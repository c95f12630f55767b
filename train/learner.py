"""What the training loop asks of a way of learning."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from cacheenv.agents import Agent
from cacheenv.evaluation.play.episode import TRAINING_SEED, VALIDATION_SEED, play
from cacheenv.support.arrays import Array
from cacheenv.train.recipe import Recipe
from cacheenv.train.task import Task

Arrays = dict[str, Array]
Tick = Callable[[int], None]
"""Called with the steps made so far, whenever the networks are fit to be saved."""

_SEEDS_PER_RUN = 10**12
_SEEDS_PER_STEP = 1000


class Learner:
    kind: str
    """What the weights are, for `cacheenv.agents.learned.runs`."""
    network: torch.nn.Module
    spacing = 1
    """Validation k of n comes after (k / n) ** spacing of the steps."""

    def __init__(self, task: Task, recipe: Recipe, seed: int) -> None:
        self.task, self.recipe, self.seed = task, recipe, seed

    def learn(self, done: int, imitated: int, tick: Tick, folder: Path) -> int:
        """Go on from `done` steps, imitating up to `imitated`. Return the steps made in all,
        which pass the recipe's by up to one rollout."""
        raise NotImplementedError

    def validate(self, episodes: int) -> float:
        """The mean reward per slot on the validation episodes."""
        raise NotImplementedError

    def resumable(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        """All that a checkpoint must hold."""
        raise NotImplementedError

    def export(self, folder: Path) -> None:
        """Write the network in any other form that is of use."""

    def first_seed(self, done: int) -> int:
        """Episodes from here on are new to this run, and to runs with other seeds."""
        return TRAINING_SEED + self.seed * _SEEDS_PER_RUN + done * _SEEDS_PER_STEP

    def weights(self) -> Arrays:
        return {key: value.numpy().copy() for key, value in self.network.state_dict().items()}

    def set_weights(self, weights: Arrays) -> None:
        self.network.load_state_dict({key: torch.tensor(a) for key, a in weights.items()})

    def state(self) -> Arrays:
        arrays: Arrays = {}
        for name, part in self.resumable().items():
            tensors = part.state_dict()
            if isinstance(part, torch.optim.Optimizer):
                moments = tensors["state"].items()
                tensors = {f"{i}/{key}": t for i, entry in moments for key, t in entry.items()}
            arrays |= {f"{name}/{key}": t.numpy().copy() for key, t in tensors.items()}
        return arrays

    def set_state(self, arrays: Arrays) -> None:
        for name, part in self.resumable().items():
            tensors: Any = {key: torch.tensor(a) for key, a in under(name, arrays).items()}
            if isinstance(part, torch.optim.Optimizer):
                indices = {key.partition("/")[0] for key in tensors}
                moments = {int(index): under(index, tensors) for index in indices}
                tensors = {**part.state_dict(), "state": moments}
            part.load_state_dict(tensors)


def mean_reward(envs: Iterable[Any], agent: Callable[[Any, int], Agent], episodes: int) -> float:
    """Over the validation episodes of `envs`, each played by `agent(env, seed)`."""
    seeds = range(VALIDATION_SEED, VALIDATION_SEED + episodes)
    played = [play(env, agent(env, seed), seed) for env in envs for seed in seeds]
    return float(np.mean([episode.measures["reward"] for episode in played]))


def under(name: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """The entries whose keys start with `name/`, without that start."""
    prefix = f"{name}/"
    return {key.removeprefix(prefix): a for key, a in arrays.items() if key.startswith(prefix)}


def descend(
    optimizer: torch.optim.Optimizer, loss: torch.Tensor, rate: float, share: float
) -> None:
    """One step, at a learning rate that falls from `rate` to 0 as `share` goes to 1."""
    for group in optimizer.param_groups:
        group["lr"] = rate * (1 + np.cos(np.pi * min(share, 1))) / 2
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
