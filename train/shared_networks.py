"""The base of the `VecEnv` classes whose sub-environments are parts of one network."""

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from cacheenv.support.arrays import Array, Bools
from cacheenv.train.live_settings import LiveVecEnv
from cacheenv.train.stock_tools import warn_of_wrong_tools


class SharedNetworksVecEnv(LiveVecEnv):
    """Each sub-environment earns a training signal, so its own sum of rewards means nothing.

    Each episode of a network is reported once, as `info["episode"]` with the network's true
    return. It is in the `info` of the network's first sub-environment, except under
    `evaluate_policy`.

    Args:
        counts: The number of sub-environments in each network.
        observation_space: That of one sub-environment.
        action_space: Likewise.
    """

    interface: str
    """The interface's name in a warning."""

    def __init__(
        self, counts: Sequence[int], observation_space: gym.Space[Any], action_space: gym.Space[Any]
    ) -> None:
        self.render_mode = None
        super().__init__(int(sum(counts)), observation_space, action_space)
        self._firsts = np.cumsum([0, *counts[:-1]])  # each network's first sub-environment
        # Of each network's episode so far.
        self._returns, self._lengths = np.zeros(len(counts)), np.zeros(len(counts), int)
        self._started = time.time()
        self._evaluation_is_next = self._evaluating = False
        self._unreported: deque[dict[str, float]] = deque()
        self._reporter = self.num_envs - 1

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """True for `Monitor`, whose work this class does. `evaluate_policy` asks this just before
        its reset, which is how this class knows of it.

        Args:
            wrapper_class: The wrapper to look for.
            indices: The sub-environments to answer for; by default all.
        """
        if monitored := wrapper_class is Monitor:
            self._evaluation_is_next = True
            warn_of_wrong_tools(self.interface)
        return [monitored for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Array | None]:
        return [None] * self.num_envs

    def _after_reset(self) -> None:
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0, 0
        self._evaluating, self._evaluation_is_next = self._evaluation_is_next, False
        self._unreported.clear()
        self._reporter = self.num_envs - 1

    def _report_episodes(self, ended: Bools, infos: list[dict[str, Any]]) -> None:
        """Write the episodes that have ended into `infos`.

        To score n episodes, `evaluate_policy` waits for one from each of the last n
        sub-environments, and goes round again if n is larger than their number. So under it, the
        sub-environments take turns to report, from the last one backwards.
        """
        for network in np.flatnonzero(ended[self._firsts]):
            total, length = float(self._returns[network]), int(self._lengths[network])
            episode = {"r": total, "l": length, "t": time.time() - self._started}
            self._returns[network], self._lengths[network] = 0, 0
            if self._evaluating:
                self._unreported.append(episode)
            else:
                infos[self._firsts[network]]["episode"] = episode
        while self._unreported and ended[self._reporter] and "episode" not in infos[self._reporter]:
            infos[self._reporter]["episode"] = self._unreported.popleft()
            self._reporter = (self._reporter - 1) % self.num_envs
