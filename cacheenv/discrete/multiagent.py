"""The PettingZoo environment with an agent for each cell and, where it chooses, each user."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from cacheenv.discrete.features import BOUND, FEATURES
from cacheenv.discrete.rounds import N_ACTIONS
from cacheenv.discrete.spaces import Credit, by_name, checked_action, observation_space
from cacheenv.discrete.team import Team
from cacheenv.env import CacheEnv
from cacheenv.multiagent import ParallelBase
from cacheenv.support.arrays import Array, Floats

ByAgent = dict[str, Any]


class AgentsEnv(ParallelBase):
    """The agents are "cell_0", "cell_1", ... and "user_0", "user_1", ... All have equal spaces.

    A step is a round. An agent without a turn observes zeros, and can only choose 0. Each `info`
    has that agent's `action_mask`, the `slot`, and the true reward as `network_reward`.

    Args:
        network: The single environment that the agents play together.
        shared_reward: Whether every agent earns the network's reward, and not its own contribution.
        credit: None judges a contribution by the slot that follows it, and "hindsight" by many.

    Attributes:
        feature_names: The name of each column of an observation.
        state_names: The name of each column of `state()`.
    """

    metadata = {**CacheEnv.metadata, "name": "cacheenv_discrete", "is_parallelizable": True}
    own_arguments = ("credit",)
    feature_names = FEATURES
    state_names = (*FEATURES, "elapsed", "last_reward")

    def __init__(
        self, network: gym.Env[Any, Any], shared_reward: bool, credit: Credit = None
    ) -> None:
        self._team = Team(network, shared_reward, credit)
        super().__init__(self._team.network.unwrapped, list(self._team.names))
        self._named, self._last_reward = self.scenario.observation == "dict", 0.0
        observed = observation_space(self.scenario)
        self.observation_spaces = dict.fromkeys(self.possible_agents, observed)
        self.action_spaces = {agent: spaces.Discrete(N_ACTIONS) for agent in self.possible_agents}
        self.state_space = spaces.Box(-BOUND, BOUND, (len(self.state_names),))

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode with empty caches.

        Args:
            seed: Seeds the world and its requests. None goes on from the last episode's
                generator.
            options: Settings for this episode alone. They must fit the network as it was built.
        """
        self._team.reset(seed, self._real_options(options))
        self.agents, self._last_reward = list(self.possible_agents), 0.0
        return self._observations(), self._infos(0.0)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Play one round, and the slot if that was its last.

        Args:
            actions: Each agent's action, by its name. An agent without a turn may be left out.
        """
        self._check_playing()
        agents, slot = self.possible_agents, self._network.view.slot
        rewards, true_reward, truncated = self._team.step(self._joint(actions))
        if self._network.view.slot > slot:
            self._last_reward = true_reward
        if truncated:
            self.agents = []
        return (
            self._observations(),
            dict(zip(agents, rewards.tolist(), strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, truncated),
            self._infos(true_reward),
        )

    def state(self) -> Floats:
        """For a central critic: the mean observation of the agents that have a turn, the share of
        the episode that has passed, and asinh of the last slot's reward."""
        rounds, view = self._team.rounds, self._network.view
        mean = rounds.observations[rounds.has_turn].mean(axis=0)
        state = np.append(mean, [view.slot / view.horizon, np.arcsinh(self._last_reward)])
        return state.clip(-BOUND, BOUND).astype(np.float32)

    def _joint(self, actions: Mapping[str, Any]) -> Array:
        """All agents' actions in order. A bad one is refused before anything changes."""
        self._check_names(actions)
        joint, has_turn = np.zeros(len(self.agents), np.int64), self._team.rounds.has_turn
        for index, agent in enumerate(self.agents):
            if agent in actions:
                joint[index] = checked_action(actions[agent], f"the action of {agent}")
            elif has_turn[index]:
                raise ValueError(f"there is no action for {agent}, which has a turn")
        return joint

    def _observations(self) -> ByAgent:
        rows = self._team.rounds.observations.copy()
        observations = map(by_name, rows) if self._named else rows
        return dict(zip(self.possible_agents, observations, strict=True))

    def _infos(self, true_reward: float) -> ByAgent:
        masks, slot = self._team.rounds.masks.astype(np.int8), self._network.view.slot
        return {
            agent: {"action_mask": mask, "slot": slot, "network_reward": true_reward}
            for agent, mask in zip(self.possible_agents, masks, strict=True)
        }
