"""`parallel_env`, and the PettingZoo environment in which each cell scores items and users."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from cacheenv import observation
from cacheenv.curriculum import LiveSettings
from cacheenv.engine.limits import estimated_bytes
from cacheenv.env import CacheEnv
from cacheenv.interfaces import builder
from cacheenv.registration import make
from cacheenv.support.arrays import Array, Floats
from cacheenv.support.checking import check, unknown
from cacheenv.support.extras import needing_extras

with needing_extras():
    from pettingzoo import ParallelEnv

ByCell = dict[str, Any]

# How a cell's share is cut from each part of the network's observation. Parts that are not listed
# are cells x items, and a cell gets its row.
_COMMON = ("sizes", "elapsed")
_USERS_BY_CELLS = ("link_quality", "association", "association_cost")
_USERS_BY_ITEMS = ("user_requests", "user_requests_average")
_BYTES_PER_NUMBER = 12  # two float32 observations, and one part on its way


def parallel_env(
    env_id: str, *, actions: str = "scores", shared_reward: bool = False, **settings: Any
) -> Any:
    """Any scenario as a PettingZoo `ParallelEnv`.

    Args:
        env_id: An environment's ID, short or full, or a scenario as `file.py:Class` or
            `module:Class`.
        actions: With "scores", each cell is an agent that scores every item and user. With
            "discrete", cells and users are agents that make small choices; learners need that.
        shared_reward: Whether each agent earns the network's whole reward, and not its own part.
        **settings: The scenario's settings, and the other arguments of `gym.make`. Discrete
            choices also take `credit="hindsight"`.
    """
    shared_reward = check("shared_reward", shared_reward, bool)
    kind = builder("parallel_env", actions)
    own = {name: settings.pop(name) for name in kind.own_arguments if name in settings}
    return kind(make(env_id, settings), shared_reward, **own)


class ParallelBase(LiveSettings, ParallelEnv):
    """What the PettingZoo environments share. A subclass sets the spaces, and plays the steps.

    Args:
        network: The single environment that the agents play together.
        names: The agents' names.
    """

    def __init__(self, network: CacheEnv, names: list[str]) -> None:
        self._network = network
        self.scenario, self.render_mode = network.scenario, network.render_mode
        self.possible_agents = names
        self.agents: list[str] = []

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """An agent's observation space.

        Args:
            agent: The agent's name.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """An agent's action space.

        Args:
            agent: The agent's name.
        """
        return self.action_spaces[agent]

    def render(self) -> Array | None:
        """The network as the last slot left it."""
        return self._network.render()

    def close(self) -> None:
        self._network.close()

    def _set_settings(self, settings: dict[str, Any]) -> None:
        self._network._set_settings(settings)

    def _check_playing(self) -> None:
        if not self.agents:
            raise ResetNeeded("call reset() before step(), and again when an episode has ended")

    def _check_names(self, actions: Mapping[str, Any]) -> None:
        if not isinstance(actions, Mapping):
            raise TypeError(
                f"actions must map each agent's name to its action, not {type(actions)}"
            )
        for agent in actions:
            if agent not in self.action_spaces:
                raise ValueError(unknown("agent", agent, self.agents))

    @staticmethod
    def _real_options(options: dict[str, Any] | None) -> dict[str, Any] | None:
        """Drop the dummy that PettingZoo's API test sends to `reset`. It names no setting."""
        return None if options == {"options": 1} else options


class CellsEnv(ParallelBase):
    """The agents are "cell_0", "cell_1" and so on, and all have equal spaces.

    An action is a score for each item and then, where cells associate, a bid for each user. An
    observation has the parts of the network's, cut down to the cell and the users in its range.

    Args:
        network: The single environment that the cells play together.
        shared_reward: Whether each cell earns the network's whole reward, and not its own part.
    """

    metadata = {**CacheEnv.metadata, "name": "cacheenv", "is_parallelizable": True}
    own_arguments = ()

    def __init__(self, network: gym.Env[Any, Any], shared_reward: bool) -> None:
        core: Any = network.unwrapped
        self._built = scenario = core._simulator.scenario
        super().__init__(core, [f"cell_{cell}" for cell in range(scenario.n_cells)])
        self._limited = network  # under any `max_episode_steps`
        self._shared_reward = shared_reward
        self._network_parts = observation.parts(scenario)
        self._parts = _cell_parts(self._network_parts)
        self._width = max(part.span.stop for part in self._parts.values())
        self._n_scores = scenario.n_items + scenario.n_users * scenario.associates
        self._latest: Any = None
        self._check_size()

        # An observation space can be large, so the cells share one. Action spaces are sampled and
        # seeded one by one, so each cell has its own.
        observed = observation.space_of(self._parts, scenario.observation == "dict")
        self.observation_spaces = dict.fromkeys(self.possible_agents, observed)
        self.action_spaces = {
            agent: spaces.Box(-1.0, 1.0, (self._n_scores,), np.float32)
            for agent in self.possible_agents
        }
        self.state_space = spaces.flatten_space(core.observation_space)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByCell, ByCell]:
        """Start an episode with empty caches.

        Args:
            seed: Seeds the world and its requests. None goes on from the last episode's
                generator.
            options: Settings for this episode alone. They must leave the spaces as they are.
        """
        self._latest, info = self._limited.reset(seed=seed, options=self._real_options(options))
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos(info)

    def step(self, actions: Mapping[str, Floats]) -> tuple[ByCell, ByCell, ByCell, ByCell, ByCell]:
        """Play one slot.

        Args:
            actions: Each cell's scores, by the cell's name.
        """
        self._check_playing()
        agents = self.possible_agents
        self._latest, reward, _, truncated, info = self._limited.step(self._joint(actions))
        rewards = [reward] * len(agents) if self._shared_reward else info["cell_rewards"].tolist()
        if truncated:
            self.agents = []
        return (
            self._observations(),
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, truncated),
            self._infos(info),
        )

    def state(self) -> Floats:
        """The single-agent environment's flat observation, for a central critic."""
        if self._latest is None:
            raise ResetNeeded("call reset() before state()")
        return np.asarray(spaces.flatten(self._network.observation_space, self._latest))

    def _joint(self, actions: Mapping[str, Floats]) -> Floats:
        """The network's action. A bad one is refused before anything changes."""
        self._check_names(actions)
        scores = np.array([self._checked(agent, actions.get(agent)) for agent in self.agents])
        n_items = self._built.n_items
        return np.concatenate([scores[:, :n_items].ravel(), scores[:, n_items:].T.ravel()])

    def _checked(self, agent: str, action: Floats | None) -> Floats:
        if action is None:
            raise ValueError(f"there is no action for {agent}; every cell acts in every slot")
        action, shape = np.asarray(action), (self._n_scores,)
        if action.shape != shape:
            raise ValueError(f"the action of {agent} must have shape {shape}, not {action.shape}")
        if action.dtype.kind not in "fiub" or not np.isfinite(action).all():
            raise ValueError(f"the action of {agent} must hold finite real numbers")
        return action

    def _observations(self) -> ByCell:
        named = self._latest
        if not isinstance(named, dict):
            named = observation.split(named, self._network_parts)
        rows = np.empty((self._built.n_cells, self._width), np.float32)
        for name, out in observation.split(rows, self._parts).items():
            if name in _USERS_BY_ITEMS:
                in_range = self._network.view.link_quality.T > 0
                np.multiply(in_range[:, :, None], named[name], out=out)
            else:
                out[:] = named[name].T if name in _USERS_BY_CELLS else named[name]
        as_dict = self._built.observation == "dict"
        return {
            agent: observation.split(row, self._parts) if as_dict else row
            for agent, row in zip(self.possible_agents, rows, strict=True)
        }

    def _infos(self, info: dict[str, Any]) -> ByCell:
        """The network's measures, for logging, and the cell's own part of the reward."""
        measures = {name: value for name, value in info.items() if name != "cell_rewards"}
        return {
            agent: {**measures, "cell_reward": reward}
            for agent, reward in zip(
                self.possible_agents, info["cell_rewards"].tolist(), strict=True
            )
        }

    def _check_size(self) -> None:
        scenario = self._built
        observed = _BYTES_PER_NUMBER * scenario.n_cells * self._width
        gigabytes = (estimated_bytes(scenario, 1) + observed) / 1e9
        if gigabytes > scenario.memory_limit:
            raise ValueError(
                f"{scenario.n_cells:,} cells that each observe {self._width:,} numbers need about "
                f"{gigabytes:,.1f} GB of memory, above memory_limit={scenario.memory_limit:g} GB; "
                "set observe_users=False, choose a smaller size or raise the limit"
            )


def _cell_parts(network: dict[str, observation.Part]) -> dict[str, observation.Part]:
    """The parts of one cell's observation, given those of the network's."""
    listed = {}
    for name, (shape, high, _) in network.items():
        if name in _USERS_BY_CELLS:
            shape = shape[:1]
        elif name not in _COMMON + _USERS_BY_ITEMS:
            shape = shape[1:]
        listed[name] = shape, high
    return observation.lay_out(listed)
