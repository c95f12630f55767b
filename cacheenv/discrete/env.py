"""The Gymnasium environment in which cells and users take turns."""

import os
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from cacheenv.curriculum import LiveSettingsEnv
from cacheenv.discrete.advances import ADVANCE, Advances
from cacheenv.discrete.features import FEATURES
from cacheenv.discrete.rounds import N_ACTIONS, Rounds
from cacheenv.discrete.signals import HindsightCredit
from cacheenv.discrete.spaces import Credit, by_name, checked_action, observation_space
from cacheenv.env import CacheEnv
from cacheenv.interfaces import Registered
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Bools
from cacheenv.support.checking import Count, check

# Moves are undone sooner than swaps, and each has a larger effect.
_MOVE_ADVANCE = ADVANCE / float(os.environ.get("MOV", 4))


class DiscreteEnv(Registered, LiveSettingsEnv, gym.Env[Any, Any]):
    """Each step is the turn of one cell or one user. A slot is played after its last turn.

    `info` names the agent that the observation is for: `cell` is its number or -1, and so is
    `user`. `slot` is the number of slots played, and `network_reward` is the true reward of the slot
    that this step played, or 0.

    Args:
        scenario: A scenario class, or its name as "module:Class". `gym.make` passes it.
        render_mode: "rgb_array", "human" or None.
        actions: The interface. Any but 'discrete' gives an environment of another class.
        credit: With None, a slot's last turn earns the slot's reward. With "hindsight", each turn
            earns what its choice adds on the coming requests. An episode's sum is the same.
        rounds: The least number of turns that each cell has in a slot. By default it follows the
            traffic.
        **settings: The scenario's settings.

    Attributes:
        feature_names: The name of each column of an observation.
        network: The environment whose step is a slot. Its `view` shows the network.
    """

    metadata = dict(CacheEnv.metadata)
    feature_names = FEATURES
    _entry_point = "gym.make"

    def __init__(
        self,
        scenario: str | type[Scenario],
        render_mode: str | None = None,
        *,
        actions: str | None = None,
        credit: Credit = None,
        rounds: int | None = None,
        **settings: Any,
    ) -> None:
        self._hindsight = check("credit", credit, Credit) == "hindsight"
        self._n_rounds = check("rounds", rounds, Count | None)
        self.network = CacheEnv(scenario, render_mode, **settings)
        self.render_mode = self.network.render_mode
        self.observation_space = observation_space(self.scenario)
        self.action_space = spaces.Discrete(N_ACTIONS)
        self._named, self._n_cells = self.scenario.observation == "dict", self.scenario.n_cells
        self._turns: Turns | None = None

    @property
    def scenario(self) -> Scenario:
        """The settings. One that is written here holds from the next reset on."""
        return self.network.scenario

    def _set_settings(self, settings: dict[str, Any]) -> None:
        self.network._set_settings(settings)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode with empty caches.

        Args:
            seed: Seeds the world and its requests. None goes on from the last episode's
                generator.
            options: Settings for this episode alone. They must fit the network as it was built.
        """
        self.network._simulator.variants.choose(options, quiet=True)  # refuse before any change
        super().reset(seed=seed)
        self._turns, self.network.np_random = None, self.np_random
        self.network.reset(options=options)
        self._turns = turns = Turns(Rounds(self.network, self._n_rounds), self._hindsight)
        return self._report(turns, 0.0)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take one turn.

        Args:
            action: 0 changes nothing. For a cell, 1 to 4 are its swaps. For a user, 1 to 3 join
                its strongest other cells, and 4 the macro cell.
        """
        turns = self._playing()
        reward, true_reward, truncated = turns.take(checked_action(action))
        observation, info = self._report(turns, true_reward)
        return observation, reward, False, truncated, info

    def action_masks(self) -> Bools:
        """One boolean for each action: False where it is not possible, and so acts as 0."""
        turns = self._playing()
        return turns.rounds.masks[turns.agent].copy()

    def render(self) -> Array | None:
        """The network as the last slot left it."""
        return self.network.render()

    def close(self) -> None:
        self.network.close()

    def _report(self, turns: "Turns", true_reward: float) -> tuple[Any, dict[str, Any]]:
        agent = turns.agent
        observation, user = turns.rounds.observations[agent].copy(), agent - self._n_cells
        info = {
            "cell": agent if user < 0 else -1,
            "user": user if user >= 0 else -1,
            "slot": turns.slot,
            "network_reward": true_reward,
        }
        return by_name(observation) if self._named else observation, info

    def _playing(self) -> "Turns":
        if self._turns is None:
            raise ResetNeeded("call reset() first")
        return self._turns


class Turns:
    """The agents of each round, one after another.

    Args:
        rounds: An episode's rounds, in its first slot.
        hindsight: Whether choices are paid in advance.

    Attributes:
        agent: The agent whose turn it is.
        slot: The number of slots played.
    """

    def __init__(self, rounds: Rounds, hindsight: bool) -> None:
        self.rounds, self.slot, view = rounds, 0, rounds.network.view
        self._n_cells, self._actions = view.n_cells, np.zeros(len(rounds.masks), np.int64)
        self._credit = HindsightCredit(rounds) if hindsight else None
        self._advances = Advances(view.horizon)
        self._begin_round()

    def take(self, action: int) -> tuple[float, float, bool]:
        """Play one turn. Return its reward, the true reward, and whether the episode has ended.

        Args:
            action: The action of the agent whose turn it is.
        """
        reward, credit, rounds = 0.0, self._credit, self.rounds
        if credit is None:
            self._actions[self.agent] = action
        else:
            gain = credit.choose(self.agent, action)
            slots = ADVANCE if self.agent < self._n_cells else _MOVE_ADVANCE
            reward = self._advances.pay_turn(gain and gain / credit.divisor, slots)
        if self._waiting:
            self.agent = self._waiting.pop()
            return reward, 0.0, False

        true_reward, truncated = 0.0, False
        if rounds.end_round(self._actions):
            true_reward, truncated = rounds.play_slot()
            self.slot += 1
            if credit is None:
                reward = true_reward
            else:
                self._advances.end_slot(true_reward, rounds.n_turns)
                if truncated:
                    reward += self._advances.close()
                credit.begin_slot()
        self._begin_round()
        return reward, true_reward, truncated

    def _begin_round(self) -> None:
        self._waiting = self.rounds.has_turn.nonzero()[0][::-1].tolist()
        self.agent = self._waiting.pop()
