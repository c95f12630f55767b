"""`make_vec_env` for an interface whose copies cannot share one compiled step."""

from typing import Any

import gymnasium as gym
from stable_baselines3.common import monitor
from stable_baselines3.common.vec_env import DummyVecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from cacheenv.curriculum import set_settings
from cacheenv.registration import env_spec
from cacheenv.scenario import Scenario
from cacheenv.support.checking import Count, check
from cacheenv.sync_vector import check_one_thread
from cacheenv.train.live_settings import LiveVecEnv, Options


class SyncVecEnv(LiveVecEnv, DummyVecEnv):
    """Stable-Baselines3's `DummyVecEnv` over what `gym.make` gives, with a monitor on each copy.

    Args:
        env: An environment's ID, short or full.
        n_envs: The number of copies.
        actions: The interface. Its environment must have `true_return` and `_check_options`.
        threads: Has no effect here, and gives a warning above 1.
        **settings: The scenario's settings, and the other arguments of `gym.make`.
    """

    def __init__(self, env: str, n_envs: int, actions: str, threads: int, **settings: Any) -> None:
        check_one_thread(threads, actions)
        spec, n_envs = env_spec(env), check("n_envs", n_envs, Count)
        self._copies = [Monitor(gym.make(spec, actions=actions, **settings)) for _ in range(n_envs)]
        builders: list[Any] = [lambda copy=copy: copy for copy in self._copies]
        super().__init__(builders)

    @property
    def scenario(self) -> Scenario:
        """The first copy's settings. `set_settings` changes those of all copies."""
        return self._copies[0].get_wrapper_attr("scenario")

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Change a setting for all later episodes, or else set an attribute.

        Args:
            attr_name: The setting or attribute.
            value: Its new value.
            indices: The copies to change; by default all.
        """
        self.env_method("set_wrapper_attr", attr_name, value, indices=indices)

    def _set_settings(self, settings: dict[str, Any]) -> None:
        for copy in self._copies:
            set_settings(copy, **settings)

    def _check_options(self, options: list[Options]) -> None:
        for copy, own in zip(self._copies, options, strict=True):
            copy.get_wrapper_attr("_check_options")(own)

    def _pass_on_options(self) -> None:
        for copy, own in zip(self._copies, self._options, strict=True):
            copy.waiting_options = own


class Monitor(monitor.Monitor[Any, Any]):
    """Reports the true return, also where the rewards are a training signal. A reset that is given
    no options uses `waiting_options`.

    Args:
        env: One copy.
    """

    waiting_options: Options = {}

    def reset(self, **kwargs: Any) -> Any:
        return super().reset(**{"options": self.waiting_options, **kwargs})

    def step(self, action: Any) -> Any:
        *result, info = super().step(action)
        if "episode" in info:
            info["episode"]["r"] = self.get_wrapper_attr("true_return")()
        return *result, info
