"""`graph-ppo`: play some slots, and then learn from them, in turn."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_type_hints

import torch
from gymnasium.vector import AutoresetMode
from torch import Tensor

from cacheenv.agents.graph.agent import GraphAgent, best_device, new_network
from cacheenv.agents.graph.auction import Auctions
from cacheenv.agents.graph.inputs import Graph, Reader
from cacheenv.registration import make, scenario_class
from cacheenv.scenario import Scenario
from cacheenv.support.checking import About, Count, NonNegative, Positive, Share, check_all
from cacheenv.train.graph_loss import (
    Experience,
    advantages_of,
    demand_loss,
    discovery_bonus,
    policy_loss,
    value_loss,
)
from cacheenv.train.learner import Learner, Tick, descend, mean_reward
from cacheenv.train.recipe import Recipe
from cacheenv.train.task import TrainingTask
from cacheenv.vector import CacheVectorEnv


@dataclass(frozen=True)
class GraphOptions:
    """The recipe's `options`. docs/graph.md has a table of them."""

    network: str | None = None
    learning_rate: Positive = 5e-3
    gamma: Annotated[float, About(least=0, most=0.999)] = 0.9
    gae_lambda: Share = 0.7
    clip_range: Positive = 0.2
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
_VALUE_WEIGHT = 0.5
_FEWEST_SLOTS = 250  # a demand head learns little from fewer


class _Step(NamedTuple):
    """One slot in each network of the batch. The fields are as in `Experience`."""

    scores: Tensor
    means: Tensor
    mattered: Tensor
    requests: Tensor
    watched: Tensor
    rewards: Tensor
    values: Tensor


class GraphLearner(Learner):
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
        self.refuse_special_keys("graph-ppo")
        defaults: dict[str, Any] = _WHERE_HIDDEN if task.scenario().feedback == "hits" else {}
        types = get_type_hints(GraphOptions, include_extras=True)
        self.options = GraphOptions(**defaults | check_all("option", recipe.options, types))
        torch.manual_seed(seed)
        self.network = new_network(self.options.network, recipe.width)
        self.optimizer = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99))
        settings: dict[str, Any] = task.training | {"credit": "pairs"}
        self._envs = CacheVectorEnv(
            scenario_class(task.env), recipe.n_envs, AutoresetMode.DISABLED, **settings
        )

    @classmethod
    def recipe_changes(cls, recipe: Recipe, scenario: Scenario) -> dict[str, Any]:
        factor = cls.size_factor(recipe, scenario)
        if factor <= 2:
            return {}
        return {
            "steps": max(recipe.steps // factor, min(recipe.steps, _FEWEST_SLOTS)),
            "n_envs": max(recipe.n_envs // factor, 1),  # memory grows with each network played
        }

    def learn(self, done: int, imitated: int, tick: Tick, folder: Path) -> int:
        options, total = self.options, self.recipe.steps
        torch.manual_seed(self.first_seed(done))
        self._start_episodes(self.first_seed(done))
        while done < total:
            std = options.first_std + (options.last_std - options.first_std) * done / total
            with torch.no_grad():
                graphs, batch = self._play(std)
            self._update(graphs, batch, std, done / total)
            done += len(batch.scores)
            if done < total:
                tick(done)
        return done

    def validate(self, episodes: int) -> float:
        env = make(self.task.env, self.task.validation)
        return mean_reward([env], lambda env, seed: GraphAgent(env, seed, self.network), episodes)

    def resumable(self) -> dict[str, Any]:
        return {"network": self.network, "optimizer": self.optimizer}

    def _start_episodes(self, seed: int | None = None) -> None:
        scenario = self._envs.scenario
        self._reader = Reader(scenario, best_device())
        self._auctions = Auctions(self._reader.facts, scenario.misses_cross_backhaul)
        self._graph = self._reader.read(self._envs.reset(seed=seed)[0])

    def _play(self, std: float) -> tuple[Graph, Experience]:
        """Play `n_steps` slots in each network, or up to the end of the episodes."""
        options, steps, ended = self.options, [], False
        graphs: list[Graph] = []
        while len(graphs) < options.n_steps and not ended:
            graphs.append(self._graph)
            step, ended = self._step(std)
            steps.append(step)
        last_values = self.network(self._graph, self._reader.facts).values
        if ended:
            self._start_episodes()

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
        graph, reader = self._graph, self._reader
        means, values, _ = self.network(graph, reader.facts)
        if not means.isfinite().all():
            raise ValueError("training diverged; lower options.learning_rate")
        noise = std * torch.randn_like(means)
        sale, opposite = (self._auctions.sell(graph, means + each) for each in (noise, -noise))
        observations, _, _, truncated, info = self._envs.step(sale.actions)
        self._graph = reader.read(observations)

        rewards = means.new_tensor(info["credit"] * info["credit_scale"][:, None] - sale.prices)
        bonus = discovery_bonus(self._graph, reader.facts, reader.requests).flatten(1)
        rewards[:, : bonus.shape[1]] += bonus
        mattered = means.new_tensor((sale.actions > -1) != (opposite.actions > -1)).bool()
        seen = reader.requests, reader.watched
        return _Step(means + noise, means, mattered, *seen, rewards, values), bool(truncated.any())

    def _update(self, graphs: Graph, batch: Experience, std: float, share_done: float) -> None:
        options = self.options
        policy_weight = options.policy_weight if share_done >= options.critic_first else 0.0
        for _ in range(options.n_epochs):
            for slots in torch.randperm(len(batch.scores)).split(options.batch_size):
                part = Experience(*(tensor[slots] for tensor in batch))
                output = self.network(Graph(*(t[slots] for t in graphs)), self._reader.facts)
                loss = (
                    policy_weight * policy_loss(output, part, std, options.clip_range)
                    + _VALUE_WEIGHT * value_loss(output, part)
                    + options.demand_weight * demand_loss(output, part)
                )
                descend(self.optimizer, loss, options.learning_rate, share_done)
