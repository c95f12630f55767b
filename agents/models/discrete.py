"""The adapters for models that were trained with `actions="discrete"`."""

from typing import Any

import gymnasium as gym
import numpy as np

from cacheenv.agents.models.adapter import Adapter, Decide
from cacheenv.discrete.env import DiscreteEnv
from cacheenv.discrete.playing import SlotPlayer
from cacheenv.discrete.rounds import Rounds
from cacheenv.discrete.spaces import agent_names, by_name, checked_action
from cacheenv.support.arrays import Bools, Floats, Ints


class DiscreteAdapter(Adapter):
    """One model for all the cells and users, which take turns as in `gym.make`."""

    name = "discrete"

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self.interface = DiscreteEnv.over(env)
        self._named = self.interface.scenario.observation == "dict"
        self._shown: Any = None  # the agents that the model is deciding for
        self.reset()

    def reset(self) -> None:
        self._player, self._started = SlotPlayer(self.interface.network), False

    def act(self, observation: Any, decide: Decide) -> Floats:
        choose = self._together if self.in_batches else self._in_turn
        return self._player.act(lambda rounds: choose(rounds, decide))

    def masks(self, interface: Any, agent: str | None) -> Bools | None:
        if self._player.rounds is None:  # the model plays inside its wrappers
            return super().masks(interface, agent)
        return self._player.rounds.masks[self._shown]

    def _in_turn(self, rounds: Rounds, decide: Decide) -> Ints:
        actions = np.zeros(len(rounds.masks), np.int64)
        for self._shown in np.flatnonzero(rounds.has_turn):
            actions[self._shown] = checked_action(decide(self._observed(rounds, self._shown)))
        return actions

    def _together(self, rounds: Rounds, decide: Decide) -> Ints:
        self._shown, starts = slice(None), np.full(len(rounds.masks), not self._started)
        self._started = True
        return decide(self._observed(rounds, self._shown), starts)

    def _observed(self, rounds: Rounds, agents: Any) -> Any:
        rows = rounds.observations[agents]
        return by_name(rows) if self._named else rows


class DiscreteAgentsAdapter(DiscreteAdapter):
    """A model for each cell and user, as in `parallel_env`."""

    per_cell, takes_wrappers = True, False

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._numbers = {name: i for i, name in enumerate(agent_names(self.interface.scenario))}

    def agents(self, interface: Any) -> list[str | None]:
        return list(self._numbers)

    def act(self, observation: Any, decide: Decide) -> Floats:
        return self._player.act(lambda rounds: self._by_agent(rounds, decide))

    def masks(self, interface: Any, agent: str | None) -> Bools | None:
        self._shown = self._numbers[str(agent)]
        return super().masks(interface, agent)

    def _by_agent(self, rounds: Rounds, decide: Decide) -> Ints:
        """A model with memory also sees the rounds in which it has no turn, as in training."""
        asked = {
            name: self._observed(rounds, number)
            for name, number in self._numbers.items()
            if self.has_memory or rounds.has_turn[number]
        }
        actions = np.zeros(len(rounds.masks), np.int64)
        for name, action in decide(asked).items():
            actions[self._numbers[name]] = checked_action(action, f"the action of {name}")
        return actions
