"""`Trained`: a policy with what it was trained under, and the agent that plays it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import gymnasium as gym
import numpy as np

from cacheenv.agents.base import Agent, Player
from cacheenv.agents.models.adapters import Adapter, adapters_for
from cacheenv.agents.models.misses import answering
from cacheenv.agents.models.predictor import Predictor, form
from cacheenv.support.arrays import Bools
from cacheenv.support.checking import Count, check

Actions = Literal["discrete", "bids", "local bids", "count bids"] | None
TRAINED_ADVICE = (
    "cacheenv.agents.Trained says what a policy was trained on, as in "
    'Trained(policy, actions="bids"); see docs/evaluating.md'
)


class Trained:
    """A model or a function, with what it was trained under.

    Args:
        policy: A Stable-Baselines3 model, a function from observation to action, or a
            `torch.nn.Module`. A dictionary of them by agent plays `parallel_env`. Its keys are
            the agents' names, or "cell" and "user" for all agents of that kind.
        wrappers: Functions that each take an environment and return it wrapped, innermost first.
        vec_env: The `VecEnv` of a model that no longer holds its own. Its `VecNormalize`,
            `VecFrameStack` and settings for bids are used.
        per_cell: Whether all agents of `parallel_env` share this one policy.
        actions: The interface of a function or a module. With "discrete", it gets one agent's
            observation and returns its action. With "bids", it gets the features of all pairs,
            pairs x features, and returns one score for each pair. "local bids" and "count bids" are
            the same with `local=True` and with `features="counts"`.
        shortlist: The `shortlist` that a policy for bids was trained with. By default it is that
            of the model's `VecEnv`, or else that of `bidding_env`.
        split_episodes: Likewise, `make_vec_env`'s argument of this name. It matters to a recurrent
            policy for bids, and to a stack of frames.
    """

    def __init__(
        self,
        policy: Any,
        *,
        wrappers: Sequence[Callable[[Any], Any]] = (),
        vec_env: Any = None,
        per_cell: bool = False,
        actions: Actions = None,
        shortlist: int | None = None,
        split_episodes: bool | None = None,
    ) -> None:
        if not isinstance(wrappers, Sequence) or not all(map(callable, wrappers)):
            raise TypeError("wrappers must be a list of functions that wrap an environment")
        by_agent = policy if isinstance(policy, Mapping) else {None: policy}
        self._wrappers = list(wrappers)
        self._actions = check("actions", actions, Actions)
        given = {
            "shortlist": check("shortlist", shortlist, Count | None),
            "split_episodes": check("split_episodes", split_episodes, bool | None),
        }
        self._bid_settings = {key: value for key, value in given.items() if value is not None}
        bids = actions not in (None, "discrete") or self._bid_settings
        if bids and (wrappers or per_cell or isinstance(policy, Mapping)):
            raise ValueError("one policy bids for all pairs, and takes no wrappers")
        self._per_cell = check("per_cell", per_cell, bool) or isinstance(policy, Mapping)
        self._predictors = {
            agent: Predictor(each, vec_env, bool(wrappers)) for agent, each in by_agent.items()
        }
        for each in self._predictors.values():
            self._bid_settings = each.bid_settings | self._bid_settings
        self.__name__ = getattr(policy, "__name__", type(policy).__name__)
        if isinstance(policy, Mapping):
            self.__name__ = "cells"

    def _policies(self) -> list[Any]:
        return [each.model for each in self._predictors.values()]

    def _by_agent(self, agents: list[str | None]) -> dict[str | None, Predictor]:
        """Each agent's predictor: that of its name, or else of its kind, or else the only one."""
        keys = {
            agent: key
            for agent in agents
            for key in (None, agent and agent.partition("_")[0], agent)
            if key in self._predictors
        }
        if len(keys) < len(agents) or self._predictors.keys() - {*agents, None, "cell", "user"}:
            raise ValueError(
                f"give a policy for each of {agents}, not for {list(self._predictors)}"
            )
        return {agent: self._predictors[key] for agent, key in keys.items()}

    def _match(self, env: gym.Env[Any, Any]) -> tuple[Adapter, Any]:
        """The adapter that has the policy's spaces, and its interface under the wrappers."""
        offered: list[str] = []
        for kind in adapters_for(env):
            if kind.per_cell != self._per_cell and (self._per_cell or self._wrappers):
                continue
            if self._bid_settings and not kind.bids:
                continue
            if self._actions not in (None, kind.name) or (
                self._wrappers and not kind.takes_wrappers
            ):
                continue
            try:
                adapter = kind(env, **self._bid_settings)
                interface = adapter.interface
                for wrapper in self._wrappers:
                    interface = wrapper(interface)
            except (ImportError, ValueError, TypeError, AssertionError):
                if not offered:
                    raise
                continue
            spaces = adapter.spaces(interface)
            if all(each.fits(*spaces) for each in self._predictors.values()):
                return adapter, interface
            offered.append(f"{adapter.name} has {form(spaces[0])} and {form(spaces[1])}")
        own = {
            f"{form(each.observation_space)} and acts in {form(each.action_space)}"
            for each in self._predictors.values()
        }
        raise ValueError(
            f"the model observes {' or '.join(sorted(own))}, but here {'; '.join(offered)}. Give "
            "the settings that it was trained with, and any wrappers as Trained(model, ...)"
        )


class TrainedAgent(Agent):
    """Plays a `Trained` policy through the adapter that matches its spaces.

    Args:
        env: The environment to play in.
        trained: The policy.
        **parameters: There are none; any that is given is refused by name.
    """

    def __init__(self, env: gym.Env[Any, Any], trained: Trained, **parameters: Any) -> None:
        super().__init__(env, **parameters)
        self._trained, self._wrapped = trained, False
        self._adapter, self._interface = trained._match(self._env)
        self._predictors = trained._by_agent(self._adapter.agents(self._interface))
        self._adapter.in_batches = all(each.takes_batches for each in self._predictors.values())
        self._adapter.has_memory = any(each.has_memory for each in self._predictors.values())
        if self._adapter.bids and "shortlist" not in trained._bid_settings:
            _check_shortlist(trained._policies()[0], self._interface)
        self.reset()

    def wrap(self, env: gym.Env[Any, Any]) -> Any:
        if not self._trained._wrappers:
            return env
        (self._adapter, self._interface), self._wrapped = self._trained._match(env), True
        return self._interface

    def reset(self) -> None:
        self._adapter.reset()
        self._deciders = {
            agent: predictor.start(partial(self._masks, agent))
            for agent, predictor in self._predictors.items()
        }

    def act(self, observation: Any) -> Any:
        if self._wrapped:
            return self._decide(observation)
        if self._trained._wrappers:
            raise ValueError("a policy with wrappers plays in agent.wrap(env), not in env")
        if (
            self._adapter.name == Adapter.name
            and self._trained._predictors[None].action_space is None
        ):
            return self._scores_with_advice(observation)
        return self._adapter.act(observation, self._decide)

    def _scores_with_advice(self, observation: Any) -> Any:
        """A policy without spaces may have been made for another interface. If so, say how."""
        try:
            scores = self._decide(observation)
        except Exception as error:
            error.add_note(f"The policy got the whole network's observation. {TRAINED_ADVICE}")
            raise
        shape = self._interface.action_space.shape
        if isinstance(scores, np.ndarray) and scores.size != shape[0]:
            raise ValueError(
                f"the action must have shape {shape}, not {scores.shape}. {TRAINED_ADVICE}"
            )
        return scores

    def _by_request(self, seed: int) -> Player | None:
        if not self._adapter.per_miss:
            return None
        self.reset()
        return answering(self._interface, seed, self._decide)

    def _decide(self, observation: Any, starts: Bools | None = None) -> Any:
        if self._adapter.per_cell:
            return {agent: self._deciders[agent](own) for agent, own in observation.items()}
        return self._deciders[None](observation, starts)

    def _masks(self, agent: str | None) -> Any:
        return self._adapter.masks(self._interface, agent)


def _check_shortlist(model: Any, bids: Any) -> None:
    """A saved model does not keep its shortlist, but it does keep its number of pairs."""
    if (n_pairs := getattr(model, "n_envs", None)) and n_pairs % bids.num_envs:
        warnings.warn(
            f"this model was trained on {n_pairs:,} pairs, and here a network has "
            f"{bids.num_envs:,}; give its shortlist, as in Trained(model, shortlist=...)",
            stacklevel=2,
        )
