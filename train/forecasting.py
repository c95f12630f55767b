"""Fitting the demand forecast to the demand that came next.

Requests do not depend on actions, so no planner runs while the data is gathered. The targets are
the simulator's true rates, or a trace's later counts. Only training reads them.
"""

from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch

from cacheenv.agents.learned.forecast import N_FEATURES, Learned, features
from cacheenv.agents.learned.networks import mlp
from cacheenv.estimation.demand import DemandModel
from cacheenv.registration import make
from cacheenv.support.arrays import Floats
from cacheenv.train.learner import Learner, Tick, descend, mean_reward
from cacheenv.train.recipe import Recipe
from cacheenv.train.task import TrainingTask

_STRIDE = 4  # slots between samples, which would otherwise be nearly the same
_ROWS_PER_SAMPLE = 200
_BUFFER_ROWS = 1_500_000
_BATCH_ROWS = 1024


class Forecasting(Learner):
    """Fits the demand forecast, by Poisson loss.

    Args:
        task: What to train and validate on.
        recipe: How to train.
        seed: The training seed.
    """

    kind = "forecast"

    def __init__(self, task: TrainingTask, recipe: Recipe, seed: int) -> None:
        super().__init__(task, recipe, seed)
        if recipe.options or recipe.imitation:
            raise ValueError("the forecast takes neither `options` nor `imitation`")
        torch.manual_seed(seed)
        self.network = mlp(N_FEATURES, recipe.width, 1)
        self.optimizer = torch.optim.Adam(self.network.parameters())
        self.envs = [make(task.env, task.training) for _ in range(recipe.n_envs)]
        self.envs += recipe.other_envs()

    def learn(self, done: int, imitated: int, tick: Tick, folder: Path) -> int:
        recipe, rng = self.recipe, np.random.default_rng([self.seed, done])
        streams = [
            examples(env, self.first_seed(done) + i, recipe.lookahead, rng)
            for i, env in enumerate(self.envs)
        ]
        buffer, stored = np.empty((_BUFFER_ROWS, N_FEATURES + 1), np.float32), 0
        while done < recipe.steps:
            for stream in streams:
                rows = next(stream)
                buffer[np.arange(stored, stored + len(rows)) % _BUFFER_ROWS] = rows
                stored += len(rows)
            for _ in range(max(len(streams) // 8, 1) if stored else 0):
                chosen = rng.integers(min(stored, _BUFFER_ROWS), size=_BATCH_ROWS)
                batch = torch.from_numpy(buffer[chosen])
                log_rate = batch[:, 0] + self.network(batch[:, :-1])[:, 0]
                loss = torch.nn.functional.poisson_nll_loss(log_rate, batch[:, -1])
                descend(self.optimizer, loss, recipe.supervised_rate, done / recipe.steps)
            done += len(streams)
            if done < recipe.steps:
                tick(done)
        return done

    def validate(self, episodes: int) -> float:
        def candidate(env: Any, seed: int) -> Learned:
            agent = Learned(env, seed)
            agent.layers = self.weights()
            return agent

        return mean_reward([make(self.task.env, self.task.validation)], candidate, episodes)

    def resumable(self) -> dict[str, Any]:
        return {"network": self.network, "optimizer": self.optimizer}


def examples(env: Any, seed: int, lookahead: float, rng: np.random.Generator) -> Iterator[Floats]:
    """Play without end. For each slot, yield the rows of features whose target is now known.

    Args:
        env: The environment.
        seed: The first episode's seed.
        lookahead: The number of slots over which a target is averaged.
        rng: Draws the slots and pairs that become rows.
    """
    view, truth = env.unwrapped.view, env.unwrapped.truth()
    idle = np.full(env.action_space.shape, -1, np.float32)
    keep, span = 1 - 1 / lookahead, min(round(3 * lookahead), max(view.horizon // 2, 1))
    env.reset(seed=seed)
    while True:
        model = DemandModel(view.n_users, view.n_items, rng)
        waiting: deque[tuple[int, Floats, Floats, Floats]] = deque()
        for slot in range(view.horizon):
            if slot and rng.random() < 1 / _STRIDE:
                inputs = features(model.items)
                waiting.append((slot, inputs, model.belief, np.zeros(inputs.shape[1:])))
            if waiting:
                weights, popularity = truth.factors()
            for born, _, belief, demand in waiting:
                demand += keep ** (slot - born) * (belief.T @ weights) @ popularity
            if waiting and slot - waiting[0][0] + 1 >= span:
                _, inputs, _, demand = waiting.popleft()
                yield _rows(inputs, demand, rng)
            else:
                yield np.zeros((0, N_FEATURES + 1), np.float32)
            env.step(idle)
            model.add(view.requests.user, view.requests.item)
        env.reset()


def _rows(inputs: Floats, demand: Floats, rng: np.random.Generator) -> Floats:
    """Random (taste, item) pairs, with tastes drawn by their demand. The target comes last."""
    totals, n_items = demand.sum(axis=1), demand.shape[1]
    if not totals.any():
        return np.zeros((0, N_FEATURES + 1), np.float32)
    taste = rng.choice(len(totals), _ROWS_PER_SAMPLE, p=totals / totals.sum())
    item = rng.integers(n_items, size=_ROWS_PER_SAMPLE)
    target = demand[taste, item] / totals[taste] * n_items
    return np.vstack([inputs[:, taste, item], target]).T
