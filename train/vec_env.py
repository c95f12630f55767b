"""`make_vec_env`, and the native batch as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from cacheenv.curriculum import ADVICE
from cacheenv.interfaces import builder
from cacheenv.registration import default_actions, env_spec, scenario_class
from cacheenv.support.arrays import Array, Bools
from cacheenv.train.live_settings import LiveVecEnv, Options
from cacheenv.vector import CacheVectorEnv
from cacheenv.view import View
from cacheenv.wrappers import CHOICES, state_of

Actions = str
"""The name of a row of `cacheenv.interfaces.INTERFACES`."""


def make_vec_env(
    env: str,
    n_envs: int = 1,
    seed: int | None = None,
    *,
    actions: Actions | None = None,
    threads: int = 1,
    **settings: Any,
) -> VecEnv:
    """A Stable-Baselines3 `VecEnv` that reports each episode's true return, as a monitor does.

    Args:
        env: An environment's ID, short or full, or a scenario as `file.py:Class` or
            `module:Class`.
        n_envs: The number of copies of the network.
        seed: Gives copy i the seed `seed` + i at the first reset.
        actions: The interface: "discrete", "bids", "evict", "scores", "admit" or "swap". By
            default it is the one that `gym.make` gives.
        threads: The number of threads that share the copies, for the last three interfaces.
        **settings: The scenario's settings. Bids also take `local`, `shortlist` and `features`, as
            `bidding_env` does, and `split_episodes`, as `BidVecEnv` does. Discrete choices take
            `shared_reward` and `credit`, as `parallel_env` does.
    """
    if "autoreset_mode" in settings:
        raise TypeError("a VecEnv always resets in the same step; autoreset_mode is gym.make_vec's")
    actions = default_actions(env) if actions is None else actions
    vec_env = builder("make_vec_env", actions)(env, n_envs, actions, threads, **settings)
    vec_env.seed(seed)
    return vec_env


def native_vec_env(env: str, n_envs: int, actions: str, threads: int, **settings: Any) -> VecEnv:
    """Build `make_vec_env` over the native batch.

    Args:
        env: An environment's ID, short or full.
        n_envs: The number of copies.
        actions: "scores", "admit" or "swap".
        threads: The number of threads that share the copies.
        **settings: The scenario's settings.
    """
    batch = CacheVectorEnv(
        scenario_class(env), n_envs, AutoresetMode.SAME_STEP, threads, **settings
    )
    spec = env_spec(env)
    batch.spec = replace(spec, kwargs=spec.kwargs | settings)
    return NativeVecEnv(batch, actions)


class NativeVecEnv(LiveVecEnv):
    """Steps all copies in one compiled call.

    Args:
        batch: The copies, with `autoreset_mode="SameStep"`.
        actions: "scores", "admit" or "swap".
    """

    def __init__(self, batch: CacheVectorEnv, actions: str) -> None:
        self.batch, self.scenario, self.render_mode = batch, batch.scenario, None
        self.spec = batch.spec
        self._views = [View(batch._simulator, index) for index in range(batch.num_envs)]
        self._choices = CHOICES[actions](batch.scenario) if actions in CHOICES else None
        space = self._choices.space if self._choices else batch.single_action_space
        super().__init__(batch.num_envs, batch.single_observation_space, space)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._started = time.time()

    def reset(self) -> Any:
        options = self._options
        if all(each == options[0] for each in options):
            observations, info = self.batch.reset(seed=self._seeds, options=options[0])
        else:  # a copy can be left out of a reset only once it has started
            self.batch.reset(seed=self._seeds)
            for own, mask in zip(options, np.eye(self.num_envs, dtype=bool), strict=True):
                own = own | {"reset_mask": mask}
                observations, _ = self.batch.reset(seed=self._seeds, options=own)
            info = self.batch._info(self.batch._everyone)
        self._reset_seeds()
        self._reset_options()
        self._begin(info, np.ones(self.num_envs, bool))
        return observations

    def step_async(self, actions: Array) -> None:
        if self._choices:
            actions, space = np.asarray(actions), self._choices.space
            if actions.shape != (self.num_envs, *(space.shape or ())):
                raise ValueError(f"give each of {self.num_envs} copies one action in {space}")
            limits = space.n if isinstance(space, gym.spaces.Discrete) else space.nvec  # type: ignore[attr-defined]
            if actions.dtype.kind not in "iu" or ((actions < 0) | (actions >= limits)).any():
                raise ValueError(f"the actions {actions!r} are not all in {space}")
            actions = self._choices.scores(state_of(self._views), actions)
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, _, ended, info = self.batch.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos = self._listed(info)
        if ended.any():
            seconds, finals = time.time() - self._started, self._listed(info["final_info"])
            for index in np.flatnonzero(ended):
                total, length = float(self._returns[index]), int(self._lengths[index])
                infos[index] = finals[index] | {
                    "terminal_observation": info["final_obs"][index],
                    "TimeLimit.truncated": True,
                    "episode": {"r": total, "l": length, "t": seconds},
                }
            self._begin(info, ended)
        return observations, rewards.astype(np.float32), ended, infos

    @property
    def action_masks(self) -> Callable[[], Bools]:
        """Absent for scores: sb3-contrib takes this attribute as a claim to have masks."""
        if (choices := self._choices) is None:
            raise AttributeError('masks need actions="admit" or actions="swap"')
        return lambda: choices.masks(state_of(self._views))

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self.scenario if self._is_setting(attr_name) else self
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of some copies, and return each one's result.

        Args:
            method_name: "action_masks" or "reset".
            *args: The method's arguments.
            indices: The copies; by default all.
            **kwargs: The method's keyword arguments.
        """
        chosen = list(self._get_indices(indices))
        if method_name == "reset":
            return [self._reset_one(index, *args, **kwargs) for index in chosen]
        if method_name != "action_masks":
            raise AttributeError(
                f"a copy has action_masks and reset, but no {method_name!r}; {ADVICE}"
            )
        masks = self.action_masks(*args, **kwargs)
        return [masks[index] for index in chosen]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """True for `Monitor`, whose work this class does.

        Args:
            wrapper_class: The wrapper to look for.
            indices: The copies to answer for; by default all.
        """
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Array | None]:
        return [None] * self.num_envs

    def _set_settings(self, settings: dict[str, Any]) -> None:
        self.batch._set_settings(settings)

    def _check_options(self, options: list[Options]) -> None:
        for own in options:
            self.batch._simulator.variants.choose(own)

    def _pass_on_options(self) -> None:
        self.batch._autoreset_options = self._options

    def _reset_one(
        self, index: int, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        mask = np.zeros(self.num_envs, bool)
        mask[index] = True
        options = {**(options or {}), "reset_mask": mask}
        rows, info = self.batch.reset(seed=[seed] * self.num_envs, options=options)
        self._begin(info, mask)
        own = {k: v[index] for k, v in rows.items()} if isinstance(rows, dict) else rows[index]
        return own, self.reset_infos[index]

    def _begin(self, info: dict[str, Any], mask: Bools) -> None:
        self._returns[mask], self._lengths[mask] = 0, 0
        infos = self._listed(info)
        for index in np.flatnonzero(mask):
            self.reset_infos[index] = infos[index]

    def _listed(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        keys = [key for key in info if not key.startswith(("_", "final_"))]
        columns = [info[key].tolist() if info[key].ndim == 1 else info[key] for key in keys]
        return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
