"""An imitation start: fit the score network to what `oracle` decides in the learner's own states.

That is DAgger (Ross, Gordon and Bagnell). The oracle plays at first, and hands over to the network.
"""

import numpy as np
import torch
from torch.nn import functional

from cacheenv.agents import make_agent
from cacheenv.agents.learned.features import Shape, extract
from cacheenv.agents.learned.networks import Scores
from cacheenv.agents.learned.policy import Actor
from cacheenv.registration import make
from cacheenv.train.learner import Learner, Tick, descend

_MEAN_EPISODE = 100  # slots; cutting episodes short shows the network more worlds
_BUFFER_FLOATS = 60_000_000
_BATCH_SCORES = 25_000


def imitate(
    learner: Learner,
    network: Scores,
    optimizer: torch.optim.Optimizer,
    done: int,
    until: int,
    tick: Tick,
) -> None:
    """Train a network to make the oracle's decisions.

    Args:
        learner: Gives the task, the recipe and the seed.
        network: The network to train.
        optimizer: Its optimiser.
        done: The steps already made.
        until: The step at which imitation ends.
        tick: Called with the steps made so far, whenever the networks can be saved.
    """
    task, recipe = learner.task, learner.recipe
    rng = np.random.default_rng([learner.seed, done])
    envs = [make(task.env, task.training) for _ in range(recipe.n_envs)]
    oracles = [make_agent("oracle", env, learner.seed + i, effort=1) for i, env in enumerate(envs)]
    actor = Actor(network, "scores", task.scenario())
    seen = np.stack([env.reset(seed=learner.first_seed(done) + i)[0] for i, env in enumerate(envs)])
    for oracle in oracles:
        oracle.reset()
    n_scores = actor(seen[:1]).size
    n_rows = max(min(_BUFFER_FLOATS // seen.shape[1], until - done), len(envs))
    states = np.zeros((n_rows, seen.shape[1]), np.float32)
    labels = np.zeros((n_rows, n_scores), bool)
    batch, stored = min(max(_BATCH_SCORES // n_scores, 2), 64), 0

    while done < until:
        own = actor(seen)
        for i, (env, oracle) in enumerate(zip(envs, oracles, strict=True)):
            advice = oracle.act(seen[i])
            states[stored % n_rows], labels[stored % n_rows] = seen[i], advice > 0
            stored += 1
            # After a quarter of the steps, the network makes every decision.
            action = own[i] if rng.random() < 4 * done / until else advice
            seen[i], _, _, truncated, _ = env.step(action)
            if truncated or rng.random() < 1 / _MEAN_EPISODE:
                seen[i], _ = env.reset()
                oracle.reset()
        rows = rng.integers(min(stored, n_rows), size=batch)
        loss = _loss(network, actor.shape, torch.tensor(states[rows]), torch.tensor(labels[rows]))
        descend(optimizer, loss, recipe.supervised_rate, done / until)
        done = min(done + len(envs), until)
        tick(done)


def _loss(
    network: Scores, shape: Shape, states: torch.Tensor, labels: torch.Tensor
) -> torch.Tensor:
    """Cross-entropy of which items each cell holds, and of which cell each user joins."""
    seen = extract(states, shape)
    items, links = network.logits(seen)
    held, joined = labels.float().split([items[0].numel(), links[0].numel()], dim=1)
    loss = functional.binary_cross_entropy_with_logits(items.flatten(1), held)
    chances = torch.log_softmax(links.masked_fill(~seen.in_range, -1e4), dim=2)
    return loss - (chances.flatten(1) * joined).sum() / joined.sum().clamp(min=1)
