"""A stock network that was trained on discrete choices, as an agent. It needs no torch."""

from typing import Any

import numpy as np

from cacheenv.agents.learned.perceptron import forward
from cacheenv.agents.learned.stored import StoredPolicy
from cacheenv.discrete.features import FEATURES
from cacheenv.discrete.playing import SlotPlayer
from cacheenv.discrete.rounds import N_ACTIONS, Rounds
from cacheenv.support.arrays import Floats, Ints


class Choosing(StoredPolicy):
    """Every cell and user takes the best choice of one shared network."""

    def _check_layers(self) -> None:
        if len(forward(self._layers, np.zeros((len(FEATURES), 1)))) != N_ACTIONS:
            raise ValueError

    def reset(self) -> None:
        self._player = SlotPlayer(self._env)

    def act(self, observation: Any) -> Floats:
        return self._player.act(self._choose)

    def _choose(self, rounds: Rounds) -> Ints:
        values = forward(self._layers, rounds.observations.T).T
        return (np.where(rounds.masks, values, -np.inf) if self._masked else values).argmax(axis=1)
