"""`graph-ppo`: play some slots, and then learn from them, in turn."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from torch import Tensor

from cacheenv.agents.graph.agent import GraphAgent, best_device, new_network
from cacheenv.agents.graph.auction import Auctions
from cacheenv.agents.graph.inputs import Graph, Reader
from cacheenv.registration import make, scenario_class
from cacheenv.support.checking import About, Count, NonNegative, Positive, Share, check_all
from cacheenv.train.graph_loss import Batch, advantages_of, demand_loss, policy_loss, value_loss
from cacheenv.train.learner import Learner, Tick, descend, mean_reward
from cacheenv.train.recipe import Recipe
from cacheenv.train.task import TrainingTask
from cacheenv.vector import CacheVectorEnv


@dataclass(frozen=True)
class GraphOptions:
    """The recipe's `options`. docs/graph.md has a table of them."""

    network: str | None = None
    learning_rate: Positive = 5e-3
    gamma: Annotated[float, About(least=0, most=0.999)] = 0.97
    gae_lambda: Share = 0.9
    clip_range: Positive = 0.2
    n_steps: Count = 32
    batch_size: Count = 8
    n_epochs: Count = 1
    first_std: Positive = 0.12
    last_std: Positive = 0.04
    bonus: float = 1.0
    critic_first: Share = 0.25
    policy_weight: NonNegative = 1.0
    value_weight: NonNegative = 0.5
    demand_weight: NonNegative = 1.0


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
        for key in ("imitation", "local", "also"):
            if getattr(recipe, key):
                raise ValueError(f"the recipe key {key} does not apply to graph-ppo")
        types = get_type_hints(GraphOptions, include_extras=True)
        self.options = GraphOptions(**check_all("option", recipe.options, types))
        torch.manual_seed(seed)
        self.network = new_network(self.options.network, recipe.width)
        self.optimizer = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99))
        self._envs = CacheVectorEnv(
            scenario_class(task.env),
            recipe.n_envs,
            AutoresetMode.DISABLED,
            **task.training | {"credit": "pairs"},
        )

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
        self._auctions = Auctions(self._reader.layout, scenario.misses_cross_backhaul)
        self._graph = self._reader.read(self._envs.reset(seed=seed)[0])

    def _play(self, std: float) -> tuple[Graph, Batch]:
        """Play `n_steps` slots in each network, or up to the end of the episodes."""
        options, reader, ended = self.options, self._reader, False
        graphs, rows, rewards, values = [], [], [], []
        while len(rows) < options.n_steps and not ended:
            graph = self._graph
            output = self.network(graph, reader.layout)
            if not output.scores.isfinite().all():
                raise ValueError("training diverged; lower options.learning_rate")
            noise = std * torch.randn_like(output.scores)
            scores = output.scores + noise
            sale = self._auctions.sell(graph, scores)
            mirrored = self._auctions.sell(graph, output.scores - noise)
            observations, _, _, truncated, info = self._envs.step(sale.actions)
            self._graph, ended = reader.read(observations), bool(truncated.any())

            reward = info["credit"] * info["credit_scale"][:, None] - sale.prices
            took_part = torch.as_tensor((sale.actions > -1) != (mirrored.actions > -1), device=scores.device)
            graphs.append(graph)
            rows.append((scores, output.scores, took_part, reader.requests, reader.watched))
            reward = scores.new_tensor(reward.astype(np.float32))
            if reader.layout.hidden:
                g, lay = self._graph, reader.layout
                size = g.sizes / g.sizes.mean(1, True)
                worth = reader.requests.sum(1) * (1 + lay.size_share * (size - 1)) * lay.cluster_gain
                bonus = g.first_copy * (g.cached.sum(1, True) > 1) * worth[:, None] * options.bonus
                reward[:, : bonus[0].numel()] += bonus.flatten(1)
            rewards.append(reward)
            values.append(output.values)
        values.append(self.network(self._graph, reader.layout).values)
        if ended:
            self._start_episodes()

        expected = torch.stack(values)
        advantages = advantages_of(torch.stack(rewards), expected, options.gamma, options.gae_lambda)
        returns, advantages = (advantages + expected[:-1]).flatten(0, 1), advantages.flatten(0, 1)
        scores, means, took_part, requests, watched = _joined(rows)
        advantages = advantages / (advantages[took_part].square().sum() / (took_part.sum() + 1) + 1e-9).sqrt()
        batch = Batch(scores, means, took_part, advantages, returns, requests, watched)
        return Graph(*_joined(graphs)), batch

    def _update(self, graphs: Graph, batch: Batch, std: float, share_done: float) -> None:
        options = self.options
        for _ in range(options.n_epochs):
            for slots in torch.randperm(len(batch.scores)).split(options.batch_size):
                part = Batch(*(tensor[slots] for tensor in batch))
                output = self.network(Graph(*(t[slots] for t in graphs)), self._reader.layout)
                loss = (
                    options.policy_weight * (share_done > options.critic_first) * policy_loss(output, part, std, options.clip_range)
                    + options.value_weight * value_loss(output, part)
                    + options.demand_weight * demand_loss(output, part)
                )
                descend(self.optimizer, loss, options.learning_rate, share_done)


def _joined(rows: list[Any]) -> list[Tensor]:
    """From a tuple of tensors for each step to one tensor for each place in the tuple."""
    return [torch.cat(column) for column in zip(*rows, strict=True)]
