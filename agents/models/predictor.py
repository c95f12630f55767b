"""One model or function, called as its user's own loop would call it."""

import copy
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from cacheenv.agents.models.stages import Stage, each_part, stacks_frames, stages_of
from cacheenv.agents.models.tensors import as_array, is_module, on_arrays
from cacheenv.support.arrays import Bools

# Wrappers that leave observations and actions alone, or whose work is found from the spaces.
_NEUTRAL = {
    *("Monitor", "TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics"),
    *("NormalizeReward", "ActionMasker", "AdmitAction", "SwapAction"),
}


class Predictor:
    """A model or a function, with what its `VecEnv` did to observations.

    Args:
        model: An object with Stable-Baselines3's `predict`, a function or a `torch.nn.Module`.
        vec_env: The `VecEnv` that it was trained on, or None for the one that it holds.
        wrapped: Whether the user has named its Gymnasium wrappers.
    """

    def __init__(self, model: Any, vec_env: Any, wrapped: bool) -> None:
        if inspect.isclass(model) or not (hasattr(model, "predict") or callable(model)):
            raise TypeError(f"{model!r} is not a model or a function")
        if hasattr(model, "get_env"):
            if vec_env is None:
                vec_env = model.get_env()
                _warn_of_missing_wrappers(model, vec_env, wrapped)
            model = copy.copy(model)  # without what only training needs, and cannot be pickled
            for name in ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger"):
                setattr(model, name, None)
        self.model = model
        self._stages: list[Stage] = []
        self.observation_space = getattr(model, "observation_space", None)
        self.action_space = getattr(model, "action_space", None)
        self.bid_settings: dict[str, Any] = {}
        """For `BidAdapter`: what its `VecEnv` tells of the bids that it was trained on."""
        if vec_env is not None:
            self._stages, self.observation_space = stages_of(vec_env)
            self.bid_settings = _bid_settings(vec_env)
        recurrent = hasattr(getattr(model, "policy", None), "lstm_actor")
        self.has_memory = recurrent or any(map(stacks_frames, self._stages))
        """Whether its action depends on its earlier observations."""
        as_team = vec_env is not None and hasattr(_innermost(vec_env), "teams")
        self.takes_batches = hasattr(model, "get_env") and (as_team or not self.has_memory)
        """For discrete choices: whether it may decide for all agents in one call. A model with
        memory does so only if it was trained that way."""

    def fits(self, observation_space: gym.Space[Any], action_space: gym.Space[Any]) -> bool:
        """Whether it was made for these spaces, as far as it says.

        Args:
            observation_space: What one model would observe.
            action_space: What it would choose from.
        """
        pairs = [(self.observation_space, observation_space), (self.action_space, action_space)]
        return all(form(own) == form(other) for own, other in pairs if isinstance(own, gym.Space))

    def start(self, masks: Callable[[], Bools]) -> Callable[..., Any]:
        """A function from observation to action, with the memory of one episode.

        For a batch of observations, that function also takes `starts`: a boolean for each row,
        which is true where the row's history begins.

        Args:
            masks: Gives the valid actions, for a policy that takes `action_masks`.
        """
        stages, is_model = copy.deepcopy(self._stages), hasattr(self.model, "predict")
        function: Any = self.model.predict if is_model else self.model
        signed = function
        if is_module(function):
            function, signed = on_arrays(function), function.forward
        try:
            taken = set(inspect.signature(signed).parameters)
        except ValueError:  # a compiled function
            taken = set()
        state, first = None, True

        def decide(observation: Any, starts: Bools | None = None) -> Any:
            nonlocal state, first
            single, begun = starts is None, np.array([first]) if starts is None else starts
            if stages:
                batch = each_part(observation, lambda part: part[None]) if single else observation
                for stage in stages:
                    batch = stage(batch, begun)
                observation = each_part(batch, lambda part: part[0]) if single else batch
            first = False
            extra: dict[str, Any] = {"action_masks": masks()} if "action_masks" in taken else {}
            if not is_model:
                return as_array(function(observation, **extra))
            memory = {"state": state, "episode_start": begun}
            extra |= {key: value for key, value in memory.items() if key in taken}
            action, *rest = function(observation, deterministic=True, **extra)
            state = rest[0] if rest else None
            return action

        return decide


def _innermost(vec_env: Any) -> Any:
    while inner := vars(vec_env).get("venv"):
        vec_env = inner
    return vec_env


def _bid_settings(vec_env: Any) -> dict[str, Any]:
    vec_env = _innermost(vec_env)
    if (shortlist := getattr(vars(vec_env).get("pairs"), "shortlist", None)) is None:
        return {}
    return {"shortlist": shortlist, "split_episodes": getattr(vec_env, "_split_episodes", True)}


def form(space: Any) -> str:
    """A space as text, without its bounds, which settings change.

    Args:
        space: A Gymnasium space.
    """
    if isinstance(space, gym.spaces.Dict):
        return f"Dict({', '.join(f'{name}: {form(space[name])}' for name in sorted(space))})"
    return f"Box{space.shape}" if isinstance(space, gym.spaces.Box) else str(space)


def _warn_of_missing_wrappers(model: Any, vec_env: Any, wrapped: bool) -> None:
    if vec_env is None:
        # An on-policy model keeps this observation only under VecNormalize.
        on_policy = not hasattr(model, "replay_buffer_class")
        if on_policy and getattr(model, "_last_original_obs", None) is not None:
            advice = "give Trained(model, vec_env=VecNormalize.load(...))"
            warnings.warn(f"this model was trained under VecNormalize; {advice}", stacklevel=2)
        return
    env, names = getattr(vec_env.unwrapped, "envs", [None])[0], []
    while isinstance(env, gym.Wrapper) and not wrapped:
        if type(env).__name__ not in _NEUTRAL and not isinstance(env, gym.RewardWrapper):
            names.append(type(env).__name__)
        env = env.env
    if names:
        advice = "if that changes what it sees or does, give Trained(model, wrappers=[...])"
        warnings.warn(f"this model was trained under {', '.join(names)}; {advice}", stacklevel=2)
