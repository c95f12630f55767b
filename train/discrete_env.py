"""Discrete choices as a Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from cacheenv.curriculum import ADVICE, set_settings
from cacheenv.discrete.features import FEATURES
from cacheenv.discrete.rounds import N_ACTIONS
from cacheenv.discrete.spaces import Credit, by_name, observation_space
from cacheenv.discrete.team import Team
from cacheenv.registration import make
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.support.checking import Count, check
from cacheenv.sync_vector import check_one_thread
from cacheenv.train.live_settings import Options
from cacheenv.train.shared_networks import SharedNetworksVecEnv


class DiscreteVecEnv(SharedNetworksVecEnv):
    """Each agent of `parallel_env` is a sub-environment, so that all share one policy.

    Args:
        env: An environment's ID, short or full.
        n_envs: The number of networks.
        actions: Always "discrete".
        threads: Has no effect here, and gives a warning above 1.
        shared_reward: As in `parallel_env`.
        credit: As in `parallel_env`.
        **settings: The scenario's settings.

    Attributes:
        feature_names: The name of each column of an observation.
    """

    interface = "discrete choices"
    feature_names = FEATURES

    def __init__(
        self,
        env: str,
        n_envs: int,
        actions: str = "discrete",
        threads: int = 1,
        shared_reward: bool = False,
        credit: Credit = None,
        **settings: Any,
    ) -> None:
        check_one_thread(threads, actions)
        n_networks = check("n_envs", n_envs, Count)
        self.teams = [Team(make(env, settings), shared_reward, credit) for _ in range(n_networks)]
        self._n_agents, self._named = len(self.teams[0].names), self.scenario.observation == "dict"
        observed = observation_space(self.scenario)
        super().__init__([self._n_agents] * n_networks, observed, spaces.Discrete(N_ACTIONS))

    @property
    def scenario(self) -> Scenario:
        """The first network's settings. `set_settings` changes those of all networks."""
        return self.teams[0].network.unwrapped.scenario

    def reset(self) -> Any:
        seed = self._seeds[0]
        for index, team in enumerate(self.teams):
            team.reset(None if seed is None else seed + index, self._options[self._firsts[index]])
        self._after_reset()
        return self._observations()

    def step_wait(self) -> Any:
        rewards = np.zeros((len(self.teams), self._n_agents), np.float32)
        ended = np.zeros(rewards.shape, bool)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for index, (team, actions) in enumerate(zip(self.teams, self._checked(), strict=True)):
            rewards[index], true_reward, truncated = team.step(actions)
            self._returns[index] += true_reward
            self._lengths[index] += 1
            if truncated:
                ended[index], first = True, self._firsts[index]
                for agent, last in enumerate(team.rounds.observations, first):
                    last = self._presented(last)
                    infos[agent] = {"terminal_observation": last, "TimeLimit.truncated": True}
                team.reset(None, self._options[first])
        if ended.any():
            self._report_episodes(ended.ravel(), infos)
        return self._observations(), rewards.ravel(), ended.ravel(), infos

    def action_masks(self) -> Bools:
        """Sub-environments x actions: False where an action is not possible, and so acts as 0."""
        return np.concatenate([team.rounds.masks for team in self.teams])

    def close(self) -> None:
        for team in self.teams:
            team.network.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self.scenario if self._is_setting(attr_name) else self, attr_name)
        return [value for _ in self._get_indices(indices)]

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of some sub-environments, and return each one's result.

        Args:
            method_name: "action_masks", since an agent has no other method of its own.
            *args: The method's arguments.
            indices: The sub-environments; by default all.
            **kwargs: The method's keyword arguments.
        """
        if method_name != "action_masks":
            raise AttributeError(f"an agent has action_masks, but no {method_name!r}; {ADVICE}")
        return list(self.action_masks(*args, **kwargs)[list(self._get_indices(indices))])

    def _checked(self) -> Ints:
        """Networks x agents. Bad actions are refused before anything changes."""
        actions = np.asarray(self._actions)
        valid = actions.dtype.kind in "iu" and actions.shape == (self.num_envs,)
        if not (valid and actions.min() >= 0 and actions.max() < N_ACTIONS):
            raise ValueError(
                f"give each of {self.num_envs} agents a whole number from 0 to {N_ACTIONS - 1}, "
                f"not {actions!r}"
            )
        return actions.astype(np.int64).reshape(len(self.teams), -1)

    def _observations(self) -> Any:
        return self._presented(np.concatenate([team.rounds.observations for team in self.teams]))

    def _presented(self, observations: Floats) -> Any:
        return by_name(observations) if self._named else observations

    def _set_settings(self, settings: dict[str, Any]) -> None:
        for team in self.teams:
            set_settings(team.network, **settings)

    def _check_options(self, options: list[Options]) -> None:
        for first, team in zip(self._firsts, self.teams, strict=True):
            if any(other != options[first] for other in options[first : first + self._n_agents]):
                raise ValueError("the agents of one network must share their options")
            team.network.unwrapped._simulator.variants.choose(options[first])

    def _pass_on_options(self) -> None:
        """Automatic resets read `_options` themselves."""
