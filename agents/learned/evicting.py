"""A stock network that was trained to choose what to drop, as an agent. It needs no torch."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from cacheenv.agents.base import Agent, Player
from cacheenv.agents.learned.perceptron import forward
from cacheenv.agents.learned.weights import load_arrays
from cacheenv.agents.models.misses import ADVICE, answering
from cacheenv.eviction.candidates import FEATURES
from cacheenv.eviction.env import EvictionEnv
from cacheenv.support.arrays import Array, Floats


class Evicting(Agent):
    """Takes its network's best choice at each miss, among as many candidates as it was trained
    with.

    Args:
        env: The environment in which it acts.
        seed: Not used, since it makes no random choice.
        arrays: The network's layers, in place of the file `weights`.
        **parameters: `weights`, the path of a run's .npz file.
    """

    weights: str = ""

    def __init__(
        self,
        env: gym.Env[Any, Any],
        seed: int | None = None,
        arrays: dict[str, Array] | None = None,
        **parameters: Any,
    ) -> None:
        super().__init__(env, seed, **parameters)
        self._layers = arrays or load_arrays(Path(self.weights))[1]
        try:
            self._masked = bool(self._layers["masked"])
            width = self._layers["0.weight"].shape[-1]
            n_actions = len(forward(self._layers, np.zeros((width, 1))))
            if n_actions < 2 or width != n_actions * len(FEATURES):
                raise ValueError
        except (KeyError, ValueError, TypeError) as error:
            raise ValueError(f"{self.weights} does not hold the weights of a policy") from error
        self._interface = EvictionEnv.over(self._env, n_actions - 1)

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
