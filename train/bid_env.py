"""Bids as a Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from cacheenv.bidding.env import BiddingEnv, bidding_env
from cacheenv.curriculum import ADVICE
from cacheenv.scenario import Scenario
from cacheenv.support.checking import check
from cacheenv.train.live_settings import Options
from cacheenv.train.shared_networks import SharedNetworksVecEnv


def bid_vec_env(
    env: str, n_envs: int, actions: str, threads: int, split_episodes: bool = True, **settings: Any
) -> "BidVecEnv":
    """Build `make_vec_env(actions="bids")`.

    Args:
        env: An environment's ID, short or full.
        n_envs: The number of networks.
        actions: Always "bids".
        threads: Must be 1.
        split_episodes: As in `BidVecEnv`.
        **settings: The scenario's settings, and `bidding_env`'s `local`, `shortlist` and
            `features`.
    """
    if threads != 1:
        raise ValueError("threads has no effect on bids")
    mode = AutoresetMode.SAME_STEP
    pairs = bidding_env(env, n_networks=n_envs, actions=actions, autoreset_mode=mode, **settings)
    return BidVecEnv(pairs, split_episodes)


class BidVecEnv(SharedNetworksVecEnv):
    """Each pair is a sub-environment. There are thousands, so an `info` is empty unless `done`.

    Args:
        pairs: The environment, with `autoreset_mode="SameStep"`.
        split_episodes: Whether a sub-environment is also `done` when it is given another pair.
            That clears a recurrent policy's memory and a stack of frames.
    """

    interface = "bids"

    def __init__(self, pairs: BiddingEnv, split_episodes: bool = True) -> None:
        self.pairs = pairs
        self._split_episodes = check("split_episodes", split_episodes, bool)
        super().__init__(pairs._counts, pairs.single_observation_space, pairs.single_action_space)
        self._observations = np.zeros(pairs.observation_space.shape or (), np.float32)

    @property
    def scenario(self) -> Scenario:
        """The first network's settings. `set_settings` changes those of all networks."""
        return self.pairs.scenario

    def reset(self) -> Any:
        observations, _ = self.pairs.reset(seed=self._seeds[0], options=self._options[0])
        self._after_reset()
        self._observations = observations.copy()
        return observations

    def step_wait(self) -> Any:
        observations, credit, _, ended, info = self.pairs.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        self._returns += info["network_reward"][self._firsts]
        self._lengths += 1
        done = ended
        if self._split_episodes:
            # A pair that leaves the shortlist earns nothing more, so this end is no truncation.
            done = ended | info["new_pair"]
            for index in np.flatnonzero(done & ~ended).tolist():
                last = self._observations[index]
                infos[index] = {"terminal_observation": last, "TimeLimit.truncated": False}
            self._observations = observations.copy()
        if ended.any():
            self._returns += info["final_info"]["network_reward"][self._firsts]
            for index in np.flatnonzero(ended).tolist():
                last = info["final_obs"][index]
                infos[index] = {"terminal_observation": last, "TimeLimit.truncated": True}
            self._report_episodes(ended, infos)
        return observations, credit.astype(np.float32), done, infos

    def close(self) -> None:
        self.pairs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self if hasattr(self, attr_name) else self.pairs
        value = getattr(self.scenario if self._is_setting(attr_name) else owner, attr_name)
        return [value for _ in self._get_indices(indices)]

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise AttributeError(
            f"a pair is no environment of its own, and has no {method_name}(); {ADVICE}"
        )

    def _set_settings(self, settings: dict[str, Any]) -> None:
        self.pairs._set_settings(settings)

    def _check_options(self, options: list[Options]) -> None:
        if any(other != options[0] for other in options):
            raise ValueError("the pairs share their networks, so they must share their options")
        self.pairs._check_options(options[0])

    def _pass_on_options(self) -> None:
        self.pairs._autoreset_options = self._options[0]
