"""Playing a policy for discrete choices in the environment whose step is a slot."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cacheenv.discrete.rounds import Rounds
from cacheenv.env import CacheEnv
from cacheenv.support.arrays import Floats


class SlotPlayer:
    """Turns a policy's choices into one action for each slot.

    Args:
        network: The environment. Make a new player after each of its resets.
    """

    def __init__(self, network: CacheEnv) -> None:
        self._network = network
        self.rounds: Rounds | None = None

    def act(self, choose: Callable[[Rounds], Any]) -> Floats:
        """The action for the coming slot.

        Args:
            choose: From the open round to the actions of all agents.
        """
        if self.rounds is None:
            self.rounds = Rounds(self._network)
        else:
            self.rounds.begin_slot()
        while not self.rounds.end_round(np.asarray(choose(self.rounds), np.int64)):
            pass
        return self.rounds.action.copy()
