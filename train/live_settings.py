"""Stable-Baselines3's ways to change an environment, for all of our `VecEnv` classes."""

from typing import Any

from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from cacheenv.curriculum import ADVICE, LiveSettings

Options = dict[str, Any]


class LiveVecEnv(LiveSettings, VecEnv):
    """A `VecEnv` on which `set_attr` changes a setting, and automatic resets heed `set_options`."""

    def set_options(self, options: list[Options] | Options | None = None) -> None:
        """Give settings to the episode that the next `reset()` starts, and to every episode that
        starts by itself before then.

        Args:
            options: Settings for all sub-environments, or a list with those of each.
        """
        each = options if isinstance(options, list) else [options or {}] * self.num_envs
        if len(each) != self.num_envs:
            raise ValueError(f"give one dictionary of options, or {self.num_envs}, not {len(each)}")
        self._check_options(each)  # now, since an error in an automatic reset would lose a step
        super().set_options(each)
        self._pass_on_options()

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Change a setting for all later episodes.

        Args:
            attr_name: The setting.
            value: Its new value.
            indices: None, or all sub-environments, since they share their settings.
        """
        if not self._is_setting(attr_name):
            raise NotImplementedError(f"{attr_name!r} is not a setting; {ADVICE}")
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise NotImplementedError(f"the sub-environments share their settings; {ADVICE}")
        self._set_settings({attr_name: value})

    def _reset_options(self) -> None:
        super()._reset_options()
        self._pass_on_options()

    def _check_options(self, options: list[Options]) -> None:
        """Raise the error that a reset with each sub-environment's options would raise."""
        raise NotImplementedError

    def _pass_on_options(self) -> None:
        """Hand `_options` to whatever makes the automatic resets."""
        raise NotImplementedError
