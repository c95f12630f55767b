"""What `graph-ppo` and `graph-es` share."""

from typing import Any, TypeVar, get_type_hints

import torch
from gymnasium.vector import AutoresetMode

from cacheenv.agents.graph.agent import GraphAgent, best_device, new_network
from cacheenv.agents.graph.auction import Auctions
from cacheenv.agents.graph.inputs import Graph, Reader
from cacheenv.registration import make, scenario_class
from cacheenv.support.checking import check_all
from cacheenv.train.learner import Learner, mean_reward
from cacheenv.vector import CacheVectorEnv

Options = TypeVar("Options")


class OnGraphs(Learner):
    """A learner whose network reads graphs, and plays the full action in a batch of networks."""

    network: Any

    def read_options(self, kind: type[Options], **defaults: Any) -> Options:
        """Check the recipe, and return its options.

        Args:
            kind: The dataclass of the options.
            **defaults: Defaults that replace the dataclass's own.
        """
        self.refuse_special_keys(self.recipe.algorithm)
        types = get_type_hints(kind, include_extras=True)
        return kind(**defaults | check_all("option", self.recipe.options, types))

    def build(self, network: str | None, built_in: type, **settings: Any) -> None:
        """Make the network, its optimiser and the environments.

        Args:
            network: The user's class, or None.
            built_in: The class to use where the user names none.
            **settings: Settings that training needs, beside the task's.
        """
        torch.manual_seed(self.seed)
        self.network = new_network(network, self.recipe.width, built_in)
        self.optimizer = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99))
        scenario, settings = scenario_class(self.task.env), self.task.training | settings
        self.envs = CacheVectorEnv(scenario, self.recipe.n_envs, AutoresetMode.DISABLED, **settings)

    def start_episodes(self, seed: int | list[int] | None = None) -> Graph:
        """Reset every network, and return the first graph.

        Args:
            seed: The first network's seed, or one for each.
        """
        scenario = self.envs.scenario
        self.reader = Reader(scenario, best_device())
        self.auctions = Auctions(self.reader.facts, scenario.misses_cross_backhaul)
        return self.reader.read(self.envs.reset(seed=seed)[0])

    def validate(self, episodes: int) -> float:
        env = make(self.task.env, self.task.validation)
        return mean_reward([env], lambda env, seed: GraphAgent(env, seed, self.network), episodes)

    def resumable(self) -> dict[str, Any]:
        return {"network": self.network, "optimizer": self.optimizer}
