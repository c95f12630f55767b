"""`Team`: all the agents of one network, choosing at the same time."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from cacheenv.discrete.rounds import Rounds
from cacheenv.discrete.signals import Contribution, HindsightCredit
from cacheenv.discrete.spaces import Credit, agent_names
from cacheenv.support.arrays import Floats, Ints
from cacheenv.support.checking import check


class Team:
    """Plays one round in each step. The PettingZoo and Stable-Baselines3 environments wrap it.

    Args:
        network: The environment whose step is a slot.
        shared_reward: Whether every agent earns the network's reward. Otherwise each earns what its
            own choice added in a slot, in units of a typical request's value.
        credit: None judges a choice by the slot that follows it, and "hindsight" by many.

    Attributes:
        names: The agents' names.
    """

    def __init__(self, network: Any, shared_reward: bool, credit: Credit) -> None:
        self.network = network
        self.names = agent_names(self.network.unwrapped.scenario)
        self._shared = check("shared_reward", shared_reward, bool)
        self._hindsight = check("credit", credit, Credit) == "hindsight"
        if self._shared and self._hindsight:
            raise ValueError(
                "credit='hindsight' pays each agent for its own choice, so it needs "
                "shared_reward=False"
            )
        self._rounds: Rounds | None = None
        self._signal: Contribution | HindsightCredit | None = None

    @property
    def rounds(self) -> Rounds:
        """The episode in play."""
        if self._rounds is None:
            raise ResetNeeded("call reset() first")
        return self._rounds

    def reset(self, seed: int | None, options: dict[str, Any] | None) -> None:
        """Start an episode with empty caches.

        Args:
            seed: Seeds the world and its requests.
            options: Settings for this episode alone.
        """
        self.network.reset(seed=seed, options=options)
        self._rounds = Rounds(self.network)
        if not self._shared:
            self._signal = (HindsightCredit if self._hindsight else Contribution)(self._rounds)

    def step(self, actions: Ints) -> tuple[Floats, float, bool]:
        """Play a round. Return each agent's reward, the network's, and whether the episode ended.

        Args:
            actions: Each agent's action, as `Rounds.end_round` takes them.
        """
        rounds, signal = self.rounds, self._signal
        rewards: Floats = np.zeros(len(actions))
        true_reward, truncated = 0.0, False
        if isinstance(signal, HindsightCredit):
            for agent in np.flatnonzero(actions).tolist():
                rewards[agent] = signal.choose(agent, int(actions[agent])) / signal.request_value
            actions = np.zeros_like(actions)
        if rounds.end_round(actions):
            if isinstance(signal, Contribution):
                signal.before_play()
            true_reward, truncated = rounds.play_slot()
            if signal is None:
                rewards[:] = true_reward
            elif isinstance(signal, Contribution):
                rewards = signal.after_slot() / signal.request_value
            rounds.begin_slot()
            if signal is not None:
                signal.begin_slot()
        return rewards, true_reward, truncated
