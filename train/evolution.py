"""`graph-es`: evolution strategies for the policy, and supervised learning for the forecast.

A pair's credit misses what the pair teaches the other caches, and the queue that it leaves to later
slots. The reward of a whole episode misses nothing, but it is one noisy number. So it can train a
few dozen weights, from many episodes.
"""

from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor

from cacheenv.agents.graph.inputs import Graph
from cacheenv.agents.graph.memory import LOOKAHEAD, Forecast, MemoryNetwork
from cacheenv.scenario import Scenario
from cacheenv.support.checking import Count, NonNegative, Positive
from cacheenv.train.graph_base import OnGraphs
from cacheenv.train.graph_loss import demand_loss
from cacheenv.train.learner import Tick, descend
from cacheenv.train.recipe import Recipe
from cacheenv.train.task import TrainingTask

_SAMPLE_EVERY = 16  # slots from one sample for the groups' shares to the next


@dataclass(frozen=True)
class EvolutionOptions:
    """The recipe's `options`. docs/open-tasks.md has a table of them."""

    network: str | None = None
    noise_std: Positive = 0.1
    step_size: NonNegative = 0.06
    learning_rate: Positive = 1e-2
    n_updates: Count = 16
    batch_size: Count = 96


class _Episodes(NamedTuple):
    """One episode in each network of the batch.

    Attributes:
        rewards: B. Each episode's sum of rewards.
        counts: Slots x (B x I). Each item's requests, as they were seen before each slot.
        watched: The same shape. The share of the groups whose requests would have been seen.
        samples: For a few slots of the first network: the graph before, and the graph after.
    """

    rewards: Tensor
    counts: Tensor
    watched: Tensor
    samples: list[tuple[Graph, Graph]]


def uphill(noise: Tensor, rewards: Tensor) -> Tensor:
    """The direction in which the reward seems to rise. Its entries are about 1 in size.

    Args:
        noise: Pairs x weights, standard normal.
        rewards: The rewards with each noise added to the weights, and then with each subtracted.
    """
    gains = rewards[: len(noise)] - rewards[len(noise) :]
    return gains @ noise / (gains.norm() + 1e-12)


def memory_loss(forecast: Forecast, counts: Tensor, watched: Tensor) -> Tensor:
    """Poisson losses for the two rates, and a negative binomial one for the doubt.

    Args:
        forecast: Slots x items. The forecast after each slot.
        counts: Slots x items. The requests that were seen in each slot.
        watched: The same shape. The share of the requests that would have been seen.
    """
    rate, coming, seen = forecast.rate[:-1], counts[1:], watched[1:]
    shape = forecast.doubt[:-1] ** -2
    odds = ((rate * seen).detach() + 1e-6) / shape
    spread = torch.distributions.NegativeBinomial(shape, logits=odds.log(), validate_args=False)
    loss = demand_loss(rate, coming, seen) - spread.log_prob(coming).sum() / (coming.sum() + 1)

    # A copy that earns nothing is soon dropped, so only windows that were mostly watched count.
    sums = [each.cumsum(0) for each in (counts, watched)]
    coming, seen = (each[LOOKAHEAD:] - each[:-LOOKAHEAD] for each in sums)
    mostly = seen > 0.75 * LOOKAHEAD
    return loss + demand_loss(forecast.later[:-LOOKAHEAD], coming * mostly, seen * mostly)


class EvolutionLearner(OnGraphs):
    """Trains a `MemoryNetwork` on the full action, from rewards and the requests seen.

    Args:
        task: What to train and validate on.
        recipe: How to train.
        seed: The training seed.
    """

    kind = "graph-memory"

    def __init__(self, task: TrainingTask, recipe: Recipe, seed: int) -> None:
        super().__init__(task, recipe, seed)
        if recipe.n_envs % 2:
            raise ValueError(
                f"graph-es plays in pairs, so n_envs must be even, not {recipe.n_envs}"
            )
        self.options = self.read_options(EvolutionOptions)
        self.build(self.options.network, MemoryNetwork)
        if not isinstance(self.network, MemoryNetwork):
            raise TypeError("the network of graph-es must be a subclass of MemoryNetwork")

    @classmethod
    def recipe_changes(cls, recipe: Recipe, scenario: Scenario) -> dict[str, Any]:
        factor = cls.size_factor(recipe, scenario)
        n_pairs = max(recipe.n_envs // 2 // factor, 1)  # memory grows with each network played
        return super().recipe_changes(recipe, scenario) | {"n_envs": 2 * n_pairs}

    def learn(self, done: int, imitated: int, tick: Tick, folder: Path) -> int:
        options, total, policy = self.options, self.recipe.steps, self.network.policy
        while done < total:
            first, n_pairs = self.first_seed(done), self.recipe.n_envs // 2
            torch.manual_seed(first)
            noise = torch.randn(n_pairs, len(policy), device=policy.device)
            policies = policy + options.noise_std * torch.cat([noise, -noise])
            # Both episodes of a pair have the same requests, so only their policies differ.
            played = self._play(policies, 2 * list(range(first, first + n_pairs)))
            policy += options.step_size * (1 - done / total) * uphill(noise, played.rewards)
            self._fit_demand(played, done / total)
            done += (len(played.counts) - 1) * self.recipe.n_envs
            if done < total:
                tick(done)
        return done

    @torch.no_grad()
    def _play(self, policies: Tensor, seeds: list[int]) -> _Episodes:
        """Play one episode with each policy."""
        graph = self.start_episodes(seeds)
        rewards, samples = policies.new_zeros(len(seeds)), []
        counts, watched = [graph.requests.sum(1)], [graph.watched.mean(1)]
        for slot in count():
            scores = self.network(graph, self.reader.facts, policies).scores
            if not scores.isfinite().all():
                raise ValueError("training diverged; lower options.learning_rate")
            actions = self.auctions.sell(graph, scores).actions
            observations, reward, _, truncated, _ = self.envs.step(actions)
            before, graph = graph, self.reader.read(observations)
            rewards += rewards.new_tensor(reward)
            counts.append(graph.requests.sum(1))
            watched.append(graph.watched.mean(1))
            if slot % _SAMPLE_EVERY == 1:
                samples.append((_first(before), _first(graph)))
            if truncated.any():
                break
        all_counts, all_watched = (torch.stack(each).flatten(1) for each in (counts, watched))
        return _Episodes(rewards, all_counts, all_watched, samples)

    def _fit_demand(self, played: _Episodes, share_done: float) -> None:
        """Train the items' memory on whole episodes, and the groups' shares on single slots."""
        options, network = self.options, self.network
        n_slots, n_items = played.counts.shape
        slots = torch.arange(n_slots, device=played.counts.device)[:, None]
        for update in range(options.n_updates):
            items = torch.randint(n_items, (options.batch_size,))
            counts, watched = played.counts[:, items], played.watched[:, items]
            loss = memory_loss(network.memory(counts, watched, slots)[0], counts, watched)
            for before, after in played.samples[update :: options.n_updates]:
                shares = network.shares(before) * after.watched + 1e-9
                shares = shares / shares.sum(1, keepdim=True)  # among the groups that were watched
                loss = loss - (after.requests * shares.log()).sum() / (after.requests.sum() + 1)
            descend(self.optimizer, loss, options.learning_rate, share_done)


def _first(graph: Graph) -> Graph:
    """A copy of the batch's first network, so that the others can be freed."""
    return Graph(*(tensor[:1].clone() for tensor in graph))
