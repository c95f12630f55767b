"""`Turns`: the agents of each round, one after another."""

import numpy as np

from cacheenv.discrete.advances import Advances
from cacheenv.discrete.rounds import Rounds
from cacheenv.discrete.signals import HindsightCredit


class Turns:
    """Plays one turn in each step. The Gymnasium environment wraps it.

    Args:
        rounds: An episode's rounds, in its first slot.
        hindsight: Whether choices are paid in advance.

    Attributes:
        agent: The agent whose turn it is.
        slot: The number of slots played.
    """

    agent: int

    def __init__(self, rounds: Rounds, hindsight: bool) -> None:
        self.rounds, self.slot, view = rounds, 0, rounds.network.view
        self._actions = np.zeros(len(rounds.masks), np.int64)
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
            reward = self._advances.pay_turn(gain / credit.divisor if gain else 0.0)
        if self._waiting:
            self.agent = self._waiting.pop()
            return reward, 0.0, False

        true_reward, truncated = 0.0, False
        if rounds.end_round(self._actions):
            true_reward, truncated = rounds.play_slot()
            rounds.begin_slot()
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
