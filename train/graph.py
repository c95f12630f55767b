"""`graph-ppo`: play some slots, and then learn from them, in turn."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import torch
from torch import Tensor

from cacheenv.agents.graph.inputs import Graph
from cacheenv.agents.graph.network import GraphNetwork
from cacheenv.agents.graph.shortlist import SHORTEST
from cacheenv.scenario import Scenario
from cacheenv.support.checking import About, Count, NonNegative, Positive, Share
from cacheenv.train.graph_base import OnGraphs
from cacheenv.train.graph_loss import (
    Experience,
    advantages_of,
    demand_loss,
    discovery_bonus,
    policy_loss,
    value_loss,
)
from cacheenv.train.learner import Tick, descend, times_larger
from cacheenv.train.recipe import Recipe
from cacheenv.train.task import TrainingTask


@dataclass(frozen=True)
class GraphOptions:
    """The recipe's `options`. docs/graph.md has a table of them."""

    network: str | None = None
    learning_rate: Positive = 5e-3
    gamma: Annotated[float, About(least=0, most=0.999)] = 0.9
    gae_lambda: Share = 0.7
    clip_range: Positive = 0.2
    episode_slots: Count | None = None
    n_steps: Count = 16
    batch_size: Count = 8
    n_epochs: Count = 1
    first_std: Positive = 0.2
    last_std: Positive = 0.05
    critic_first: Share = 0.1
    policy_weight: NonNegative = 1.0
    demand_weight: NonNegative = 1.0


_WHERE_HIDDEN = {"gamma": 0.99, "gae_lambda": 0.95, "n_steps": 64, "critic_first": 0.2}
"""Other defaults where misses are hidden: to try an item pays only in the long run."""
_WHERE_USERS_STAND = {"episode_slots": 100}
"""Users who never move are grouped in an episode's first slots, so training needs many starts."""
_VALUE_WEIGHT = 0.5
_MOST_PAIRS = 5_000_000  # in all the slots between two updates, which is about 1.5 GB
_FEWEST_SLOTS = 250  # a demand head learns little from fewer


def _defaults(scenario: Scenario) -> dict[str, Any]:
    defaults: dict[str, Any] = {}
    if scenario.feedback == "hits":
        defaults |= _WHERE_HIDDEN
    if scenario.associates and scenario.mobility == "static":
        defaults |= _WHERE_USERS_STAND
    return defaults


class _Step(NamedTuple):
    """One slot in each network of the batch. The fields are as in `Experience`."""

    scores: Tensor
    means: Tensor
    mattered: Tensor
    requests: Tensor
    watched: Tensor
    rewards: Tensor
    values: Tensor


class GraphLearner(OnGraphs):
    """Trains a graph network on the full action, from `credit="pairs"` and the requests seen.

    Args:
        task: What to train and validate on.
        recipe: How to train.
        seed: The training seed.
    """

    kind = "graph"
    spacing = 2  # most is learned early

    def __init__(self, task: TrainingTask, recipe: Recipe, seed: int) -> None:
        super().__init__(task, recipe, seed)
        self.options = self.read_options(GraphOptions, **_defaults(task.scenario()))
        self.build(self.options.network, GraphNetwork, credit="pairs")

    @classmethod
    def recipe_changes(cls, recipe: Recipe, scenario: Scenario) -> dict[str, Any]:
        factor = cls.size_factor(recipe, scenario)
        if factor <= 2:
            return {}
        # Memory grows with the slots that are played between two updates.
        n_envs = max(recipe.n_envs // factor, 1)
        room = _MOST_PAIRS // (n_envs * scenario.n_cells * scenario.n_items)
        return {
            "steps": max(recipe.steps // factor, min(recipe.steps, _FEWEST_SLOTS)),
            "n_envs": n_envs,
            "options.n_steps": min(max(room, 16), 128 // n_envs),
            "options.batch_size": 2,  # so that few slots still give many gradient steps
        }

    @classmethod
    def size_factor(cls, recipe: Recipe, scenario: Scenario) -> int:
        listed = min(scenario.n_items, SHORTEST)
        items = listed + (scenario.n_items - listed) // 16  # an unlisted item is only counted
        return times_larger(scenario.n_cells * (items + scenario.n_users * scenario.associates))

    def learn(self, done: int, imitated: int, tick: Tick, folder: Path) -> int:
        options, total = self.options, self.recipe.steps
        torch.manual_seed(self.first_seed(done))
        self._graph = self.start_episodes(self.first_seed(done))
        while done < total:
            std = options.first_std + (options.last_std - options.first_std) * done / total
            with torch.no_grad():
                graphs, batch = self._play(std)
            self._update(graphs, batch, std, done / total)
            done += len(batch.scores)
            if done < total:
                tick(done)
        return done

    def _play(self, std: float) -> tuple[Graph, Experience]:
        """Play `n_steps` slots in each network, or up to the end of the episodes."""
        options, steps, ended = self.options, [], False
        graphs: list[Graph] = []
        while len(graphs) < options.n_steps and not ended:
            graphs.append(self._graph)
            step, ended = self._step(std)
            steps.append(step)
        last_values = self.network(self._graph, self.reader.facts).values
        if ended:
            self._graph = self.start_episodes()

        played = _Step(*(torch.stack(column) for column in zip(*steps, strict=True)))
        values = torch.cat([played.values, last_values[None]])
        advantages = advantages_of(played.rewards, values, options.gamma, options.gae_lambda)
        spread = (advantages[played.mattered].square().sum() / (played.mattered.sum() + 1)).sqrt()
        batch = Experience(
            scores=played.scores,
            means=played.means,
            mattered=played.mattered,
            advantages=advantages / (spread + 1e-6),
            returns=advantages + played.values,
            requests=played.requests,
            watched=played.watched,
        )
        joined = Graph(*(torch.cat(column) for column in zip(*graphs, strict=True)))
        return joined, Experience(*(tensor.flatten(0, 1) for tensor in batch))

    def _step(self, std: float) -> tuple[_Step, bool]:
        """Play one slot with noisy scores. Also say whether the episodes have ended."""
        graph, reader = self._graph, self.reader
        means, values, _ = self.network(graph, reader.facts)
        if not means.isfinite().all():
            raise ValueError("training diverged; lower options.learning_rate")
        noise = std * torch.randn_like(means)
        sale, opposite = (self.auctions.sell(graph, means + each) for each in (noise, -noise))
        observations, _, _, truncated, info = self.envs.step(sale.actions)
        self._graph = reader.read(observations)

        rewards = means.new_tensor(info["credit"] * info["credit_scale"][:, None] - sale.prices)
        bonus = discovery_bonus(self._graph, reader.facts).flatten(1)
        rewards[:, : bonus.shape[1]] += bonus
        mattered = means.new_tensor((sale.actions > -1) != (opposite.actions > -1)).bool()
        seen = self._graph.requests, self._graph.watched
        ended = bool(truncated.any() or self._graph.slot[0] == self.options.episode_slots)
        return _Step(means + noise, means, mattered, *seen, rewards, values), ended

    def _update(self, graphs: Graph, batch: Experience, std: float, share_done: float) -> None:
        options = self.options
        policy_weight = options.policy_weight if share_done >= options.critic_first else 0.0
        for _ in range(options.n_epochs):
            for slots in torch.randperm(len(batch.scores)).split(options.batch_size):
                part = Experience(*(tensor[slots] for tensor in batch))
                output = self.network(Graph(*(t[slots] for t in graphs)), self.reader.facts)
                loss = (
                    policy_weight * policy_loss(output, part, std, options.clip_range)
                    + _VALUE_WEIGHT * value_loss(output, part)
                    + options.demand_weight * demand_loss(output.rates, part.requests, part.watched)
                )
                descend(self.optimizer, loss, options.learning_rate, share_done)
