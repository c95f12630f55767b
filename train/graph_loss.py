"""The loss of `graph-ppo`: PPO for every pair, and a Poisson loss for the demand head.

Each pair is treated as a small agent of its own. Its reward is its credit less its price.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import huber_loss

from cacheenv.agents.graph.inputs import Facts, Graph, hit_values
from cacheenv.agents.graph.network import Output


class Experience(NamedTuple):
    """What happened in some slots. The first five are slots x pairs.

    Attributes:
        scores: The scores that were played: the network's, plus Gaussian noise.
        means: The network's scores at that time.
        mattered: True where the opposite noise would have given the opposite decision.
        advantages: How much better a pair did than its critic expected.
        returns: The critic's targets.
        requests: Slots x groups x items. The requests that came in each slot.
        watched: The same shape. 1 where a request would have been seen.
    """

    scores: Tensor
    means: Tensor
    mattered: Tensor
    advantages: Tensor
    returns: Tensor
    requests: Tensor
    watched: Tensor


def discovery_bonus(graph: Graph, facts: Facts) -> Tensor:
    """B x C x I: what the copy that first showed an item earns, beside its credit.

    Once an item has two copies, either could serve the cluster, so neither gets credit for that.
    But where misses are hidden, the item would be unknown without its first copy.

    Args:
        graph: What is known after the slot.
        facts: What the settings fix.
    """
    worth = graph.requests.sum(1) * hit_values(graph, facts) * facts.cluster_gain * facts.hidden
    return graph.first_copy * (graph.cached.sum(1, keepdim=True) > 1) * worth[:, None]


def advantages_of(rewards: Tensor, values: Tensor, gamma: float, gae_lambda: float) -> Tensor:
    """Generalised advantage estimation: A[t] = r[t] + g V[t + 1] - V[t] + g lambda A[t + 1].

    Args:
        rewards: T x B x pairs.
        values: (T + 1) x B x pairs. The last row is the value after the last slot.
        gamma: The discount, g.
        gae_lambda: From 0, which trusts the critic, to 1, which trusts the rewards.
    """
    advantages = rewards + gamma * values[1:] - values[:-1]
    for t in reversed(range(len(rewards) - 1)):
        advantages[t] += gamma * gae_lambda * advantages[t + 1]
    return advantages


def policy_loss(output: Output, batch: Experience, std: float, clip_range: float) -> Tensor:
    """PPO's clipped objective, with its sign turned, as a mean over the pairs whose noise
    mattered. The others' advantages say nothing about their scores.

    Args:
        output: The network's output now.
        batch: What happened.
        std: The standard deviation of the noise that was added to the scores.
        clip_range: How far a score's probability may change before it earns nothing more.
    """
    log_ratio = (batch.scores - batch.means) ** 2 - (batch.scores - output.scores) ** 2
    ratio = (log_ratio / (2 * std**2)).clamp(max=3).exp()
    clipped = ratio.clamp(1 - clip_range, 1 + clip_range)
    gain = torch.minimum(ratio * batch.advantages, clipped * batch.advantages)
    return -(gain * batch.mattered).sum() / (batch.mattered.sum() + 1)


def value_loss(output: Output, batch: Experience) -> Tensor:
    """The critic's error. A few pairs earn far more than the rest, so large errors count linearly.

    Args:
        output: The network's output now.
        batch: What happened.
    """
    return huber_loss(output.values, batch.returns, delta=20.0)


def demand_loss(rates: Tensor, requests: Tensor, watched: Tensor) -> Tensor:
    """Minus the Poisson log-likelihood of the requests that could be seen, for each request.

    Args:
        rates: The requests that were expected.
        requests: The requests that came.
        watched: How many slots each entry was watched for.
    """
    loss = rates * watched - requests * (rates + 1e-9).log()
    return loss.sum() / (requests.sum() + 1)
