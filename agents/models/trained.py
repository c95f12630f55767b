"""`Trained`: a policy with what it was trained under, and the agent that plays it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import gymnasium as gym

from cacheenv.agents.base import Agent, Player
from cacheenv.agents.models.adapters import Adapter, adapters_for
from cacheenv.agents.models.misses import answering
from cacheenv.agents.models.predictor import Predictor, form
from cacheenv.support.checking import check

Actions = Literal["bids", "local bids"] | None


class Trained:
    """A model or a function, with what it was trained under.

    `wrappers` each take an environment and return it wrapped, innermost first. `vec_env` is the
    `VecNormalize` or `VecFrameStack` of a model that no longer holds its own. A dictionary of
    policies by cell plays `parallel_env`; so does one policy for all cells, with `per_cell`. A
    function has no spaces to go by, so one that bids for a batch of pairs must say so in `actions`.
    """

    def __init__(
        self,
        policy: Any,
        *,
        wrappers: Sequence[Callable[[Any], Any]] = (),
        vec_env: Any = None,
        per_cell: bool = False,
        actions: Actions = None,
    ) -> None:
        if not isinstance(wrappers, Sequence) or not all(map(callable, wrappers)):
            raise TypeError("wrappers must be a list of functions that wrap an environment")
        by_cell = policy if isinstance(policy, Mapping) else {None: policy}
        self._wrappers = list(wrappers)
        self._actions = check("actions", actions, Actions)
        if actions and (wrappers or per_cell or isinstance(policy, Mapping)):
            raise ValueError("one policy bids for all pairs, and takes no wrappers")
        self._per_cell = check("per_cell", per_cell, bool) or isinstance(policy, Mapping)
        self._predictors = {
            cell: Predictor(each, vec_env, bool(wrappers)) for cell, each in by_cell.items()
        }
        self.__name__ = getattr(policy, "__name__", type(policy).__name__)
        if isinstance(policy, Mapping):
            self.__name__ = "cells"

    def _match(self, env: gym.Env[Any, Any]) -> tuple[Adapter, Any]:
        """The adapter that has the policy's spaces, and its interface under the wrappers."""
        offered: list[str] = []
        for kind in adapters_for(env):
            if kind.per_cell != self._per_cell and (self._per_cell or self._wrappers):
                continue
            if self._actions not in (None, kind.name) or (
                self._wrappers and not kind.takes_wrappers
            ):
                continue
            try:
                adapter = kind(env)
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
    def __init__(self, env: gym.Env[Any, Any], trained: Trained, **parameters: Any) -> None:
        super().__init__(env, **parameters)
        self._trained, self._inside = trained, False
        self._adapter, self._interface = trained._match(self._env)
        self._cells = self._interface.possible_agents if self._adapter.per_cell else [None]
        if trained._predictors.keys() not in ({None}, set(self._cells)):
            given = list(trained._predictors)
            raise ValueError(f"give a policy for each of {self._cells}, not for {given}")
        self.reset()

    def wrap(self, env: gym.Env[Any, Any]) -> Any:
        if not self._trained._wrappers:
            return env
        (self._adapter, self._interface), self._inside = self._trained._match(env), True
        return self._interface

    def reset(self) -> None:
        given = self._trained._predictors
        self._deciders = {
            cell: (given.get(cell) or given[None]).start(self._masks) for cell in self._cells
        }

    def act(self, observation: Any) -> Any:
        if self._inside:
            return self._decide(observation)
        if self._trained._wrappers:
            raise ValueError("a policy with wrappers plays in agent.wrap(env), not in env")
        return self._adapter.act(observation, self._decide)

    def _by_request(self, seed: int) -> Player | None:
        if not self._adapter.per_miss:
            return None
        self.reset()
        return answering(self._interface, seed, self._decide)

    def _decide(self, observation: Any) -> Any:
        if self._adapter.per_cell:
            return {cell: decide(observation[cell]) for cell, decide in self._deciders.items()}
        return self._deciders[None](observation)

    def _masks(self) -> Any:
        masked = not self._adapter.per_cell and self._interface.has_wrapper_attr("action_masks")
        return self._interface.get_wrapper_attr("action_masks")() if masked else None
