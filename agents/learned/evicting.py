"""A stock network that was trained to choose what to drop, as an agent. It needs no torch."""

from typing import Any

import numpy as np

from cacheenv.agents.base import Player
from cacheenv.agents.learned.perceptron import forward
from cacheenv.agents.learned.stored import StoredPolicy
from cacheenv.agents.models.misses import ADVICE, answering
from cacheenv.eviction.candidates import FEATURES
from cacheenv.eviction.env import EvictionEnv
from cacheenv.support.arrays import Floats


class Evicting(StoredPolicy):
    """Takes its network's best choice at each miss, among as many candidates as it was trained
    with."""

    def _check_layers(self) -> None:
        width = self._layers["0.weight"].shape[-1]
        self._n_actions = len(forward(self._layers, np.zeros((width, 1))))
        if self._n_actions < 2 or width != self._n_actions * len(FEATURES):
            raise ValueError

    def _prepare(self) -> None:
        self._interface = EvictionEnv.over(self._env, self._n_actions - 1)

    def act(self, observation: Any) -> Floats:
        raise ValueError(ADVICE)

    def _by_request(self, seed: int) -> Player:
        return answering(self._interface, seed, self._choose)

    def _choose(self, observation: Any) -> int:
        if isinstance(observation, dict):
            observation = np.stack([observation[name] for name in FEATURES], axis=1).ravel()
        values = forward(self._layers, observation[:, None])[:, 0]
        if self._masked:
            values = values[self._interface.action_masks()]
        return int(values.argmax())
