"""What Stable-Baselines3's `VecEnv` wrappers do to an observation on its way to a model."""

import copy
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from cacheenv.support.arrays import Bools

Stage = Callable[[Any, Bools], Any]
"""From a batch of observations, and which of them start an episode, to a new batch."""
_NEUTRAL = ("VecMonitor", "VecCheckNan", "VecVideoRecorder")


def stages_of(vec_env: Any) -> tuple[list[Stage], Any]:
    """The stages, innermost first, and the observation space that the first of them reads.

    They hold no environment, so they can go to another process. A new copy starts an episode.

    Args:
        vec_env: The outermost `VecEnv` that a model was trained on.
    """
    from stable_baselines3.common import vec_env as sb3

    if not isinstance(vec_env, sb3.VecEnv):
        raise TypeError(f"vec_env must be a Stable-Baselines3 VecEnv, not {vec_env!r}")
    stages: list[Stage] = []
    while isinstance(vec_env, sb3.VecEnvWrapper):
        if isinstance(vec_env, sb3.VecNormalize):
            if vec_env.norm_obs:
                stages.insert(0, _Normalize(vec_env))
        elif isinstance(vec_env, sb3.VecFrameStack):
            stages.insert(0, _Stack(vec_env))
        elif type(vec_env).__name__ not in _NEUTRAL:
            raise ValueError(
                f"cannot repeat what {type(vec_env).__name__} does; give Trained a vec_env "
                "without it, and Gymnasium wrappers in its place"
            )
        if vec_env.venv is None:  # a VecNormalize that was unpickled
            break
        vec_env = vec_env.venv
    return stages, vec_env.observation_space


def stacks_frames(stage: Stage) -> bool:
    """Whether a stage keeps earlier observations.

    Args:
        stage: One of those that `stages_of` returns.
    """
    return isinstance(stage, _Stack)


class _Normalize:
    def __init__(self, normal: Any) -> None:
        self._moments = copy.deepcopy(normal.obs_rms)
        self._epsilon, self._clip = normal.epsilon, normal.clip_obs

    def __call__(self, observation: Any, starts: Bools) -> Any:
        if isinstance(self._moments, dict):
            scaled = {key: self._scale(observation[key], m) for key, m in self._moments.items()}
            return observation | scaled
        return self._scale(observation, self._moments)

    def _scale(self, values: Any, moments: Any) -> Any:
        scaled = (values - moments.mean) / np.sqrt(moments.var + self._epsilon)
        return np.clip(scaled, -self._clip, self._clip).astype(np.float32)


class _Stack:
    def __init__(self, stack: Any) -> None:
        old, space = stack.stacked_obs, stack.venv.observation_space
        parts = getattr(old, "sub_stacked_observations", None)
        order = {key: _order(part) for key, part in parts.items()} if parts else _order(old)
        self._kind, self._arguments = type(old), (old.n_stack, space, order)
        self._frames: Any = None

    def __call__(self, observation: Any, starts: Bools) -> Any:
        if self._frames is None:
            self._frames = self._kind(len(starts), *self._arguments)
            return self._frames.reset(observation)
        # `update` empties the history of a row that starts again, and wants its last observation.
        infos: list[dict[str, Any]] = [{} for _ in starts]
        for row in np.flatnonzero(starts):
            infos[row]["terminal_observation"] = each_part(observation, itemgetter(row))
        return self._frames.update(observation, starts, infos)[0]


def _order(frames: Any) -> str:
    return "first" if frames.channels_first else "last"


def each_part(observation: Any, change: Callable[[Any], Any]) -> Any:
    """Apply a function to an array, or to each array of a dictionary.

    Args:
        observation: The array or the dictionary.
        change: The function.
    """
    if isinstance(observation, dict):
        return {name: change(part) for name, part in observation.items()}
    return change(observation)
