"""The Gymnasium environment in which cells and users take turns."""

from typing import Any, Self

import gymnasium as gym
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from cacheenv.curriculum import LiveSettingsEnv
from cacheenv.discrete.features import FEATURES
from cacheenv.discrete.rounds import N_ACTIONS, Rounds
from cacheenv.discrete.spaces import Credit, by_name, checked_action, observation_space
from cacheenv.discrete.turns import Turns
from cacheenv.env import CacheEnv
from cacheenv.interfaces import Registered
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Bools
from cacheenv.support.checking import check


class DiscreteEnv(Registered, LiveSettingsEnv, gym.Env[Any, Any]):
    """Each step is the turn of one cell or one user. A slot is played after its last turn.

    `info` names the agent that the observation is for: `cell` is its number or -1, and so is
    `user`. `slot` is the number of slots played, and `network_reward` is the true reward of the
    slot that this step played, or 0.

    Args:
        scenario: A scenario class, or its name as "module:Class". `gym.make` passes it.
        render_mode: "rgb_array", "human" or None.
        actions: The interface. Any but 'discrete' gives an environment of another class.
        credit: With None, a slot's last turn earns the slot's reward. With "hindsight", each turn
            earns what its choice adds on the coming requests. An episode's sum is the same.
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
        **settings: Any,
    ) -> None:
        self._hindsight = check("credit", credit, Credit) == "hindsight"
        self._build(CacheEnv(scenario, render_mode, **settings))

    @classmethod
    def over(cls, env: gym.Env[Any, Any]) -> Self:
        """This interface to an existing environment, with the true reward.

        Args:
            env: An environment whose step is a slot.
        """
        interface = cls.__new__(cls)
        interface._hindsight = False
        interface._build(env)
        return interface

    def _build(self, env: Any) -> None:
        self._slots: gym.Env[Any, Any] = env
        self.network: CacheEnv = env.unwrapped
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
        self._slots.reset(seed=seed, options=options)
        super().reset(seed=seed)
        self._turns = turns = Turns(Rounds(self._slots), self._hindsight)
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

    def _report(self, turns: Turns, true_reward: float) -> tuple[Any, dict[str, Any]]:
        agent = turns.agent
        observation, user = turns.rounds.observations[agent].copy(), agent - self._n_cells
        info = {
            "cell": agent if user < 0 else -1,
            "user": user if user >= 0 else -1,
            "slot": turns.slot,
            "network_reward": true_reward,
        }
        return by_name(observation) if self._named else observation, info

    def _playing(self) -> Turns:
        if self._turns is None:
            raise ResetNeeded("call reset() first")
        return self._turns
